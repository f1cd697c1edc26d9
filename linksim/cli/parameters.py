"""Typer's parameters, made from the declared options. Values stay text here, and are parsed as those of files are."""

import inspect
from collections.abc import Callable, Iterable
from glob import escape, glob
from typing import Annotated, Any

import typer

from linksim.files.text import shipped
from linksim.options.declared import HEADINGS, OPTIONS
from linksim.options.manual import Function, dashed

_FLAG_WORDS = ("true", "false", "yes", "no", "on", "off", "0", "1")


def _completing(names: Callable[[], Iterable[str]]) -> Callable[[str], list[str]]:
    return lambda incomplete: [name for name in names() if name.startswith(incomplete)]


def _complete_experiment(incomplete: str) -> list[str]:
    names = sorted(path.stem for path in shipped("experiments").glob("*.toml"))
    return [name for name in names if name.startswith(incomplete)] + glob(escape(incomplete) + "*.toml")


Experiment = Annotated[
    str | None,
    typer.Argument(
        help="A TOML file, or a shipped one such as quickstart.",
        show_default=False,
        autocompletion=_complete_experiment,
    ),
]


def _parameter(key: str) -> inspect.Parameter:
    option, name = OPTIONS[key], dashed(key)
    shown: dict[str, Any] = {"help": option.description, "rich_help_panel": HEADINGS[key], "show_default": False}
    if option.type.metavar or option.swept:
        metavar = option.given_as.metavar if option.type.metavar else "[false,true]"
        has_names = option.type.names is not tuple  # the default, which gives none
        complete = _completing(option.type.names) if has_names else None
        declared = typer.Option(f"--{name}", metavar=metavar, autocompletion=complete, **shown)
        annotation: Any = Annotated[str | None, declared]
    else:
        annotation = Annotated[bool | None, typer.Option(f"--{name}/--no-{name}", **shown)]
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def with_flag_values(words: list[str]) -> list[str]:
    """A flag that can be swept takes a list or nothing, which Typer cannot say. This gives a bare one its value."""
    flags = [dashed(key) for key, option in OPTIONS.items() if option.swept and not option.type.metavar]
    bare = {f"--{flag}": f"--{flag}=True" for flag in flags} | {f"--no-{flag}": f"--{flag}=False" for flag in flags}
    return [
        word if following.partition(",")[0].lower() in _FLAG_WORDS else bare.get(word, word)
        for word, following in zip(words, [*words[1:], ""], strict=True)
    ]


def taking(keys: Iterable[str]) -> Callable[[Function], Function]:
    """Shows Typer these options in the place of a command's `**options`."""

    def decorate(command: Function) -> Function:
        *named, _ = inspect.signature(command).parameters.values()
        command.__signature__ = inspect.Signature([*named, *map(_parameter, keys)])  # type: ignore[attr-defined]
        return command

    return decorate
