"""The options in words: for docstrings, for a new experiment file, and for the manual.

Run as a program, it prints docs/reference/options.md.
"""

import inspect
import itertools
import json
import textwrap
import tomllib
from collections.abc import Callable
from typing import Any, TypeVar

from linksim.files.text import shipped
from linksim.options.declared import COMMANDS, HEADINGS, OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])
_PAGE = """# Options

Each is an option of the command line (`--snr-db`), a key of [an experiment file](../how-to/experiment-files.md)
(`snr-db`) and a keyword argument (`snr_db`). One marked *sweep* takes `a,b,c` or a list, and if it is a number also
`start:stop:step`. One marked *key* is part of the keys under which [results are stored](store.md).
"""


def dashed(key: str) -> str:
    return key.replace("_", "-")


def documented(command: str) -> Callable[[Function], Function]:
    """Lists a command's options in the docstring and the signature of a function that takes them as `**options`."""

    def decorate(function: Function) -> Function:
        lines = (f"{key}: {OPTIONS[key].description}" for key in COMMANDS[command])
        listing = "\n".join(textwrap.fill(line, 110, initial_indent="  ", subsequent_indent="      ") for line in lines)
        function.__doc__ = f"{inspect.getdoc(function)}\n\nOptions:\n{listing}"
        signature = inspect.signature(function)
        own = [x for x in signature.parameters.values() if x.kind != x.VAR_KEYWORD]
        options = [inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None) for key in COMMANDS[command]]
        function.__signature__ = signature.replace(parameters=own + options)  # type: ignore[attr-defined]
        return function

    return decorate


def template() -> str:
    """Return the shipped example, then every other key as a comment."""
    lines = [(shipped("experiments") / "template.toml").read_text(encoding="utf-8").rstrip()]
    used = tomllib.loads(lines[0])
    for heading, keys in itertools.groupby((key for key in COMMANDS["run"] if dashed(key) not in used), HEADINGS.get):
        lines += ["", f"# {heading}"]
        for key in keys:
            if key != "scheduler":  # a file may not connect
                option = OPTIONS[key]
                setting = f"{dashed(key)} = {'' if option.default is None else json.dumps(option.default)}"
                lines.append(f"# {setting:24} # {option.help}")
    return "\n".join(lines) + "\n"


def page() -> str:
    lines = [_PAGE.rstrip()]
    for heading, keys in itertools.groupby(OPTIONS, HEADINGS.get):
        lines += ["", f"## {heading}", "", "| option | meaning | commands | marks |", "|---|---|---|---|"]
        for key in keys:
            option, commands = OPTIONS[key], ", ".join(name for name, takes in COMMANDS.items() if key in takes)
            marks = ", ".join(["sweep"] * option.swept + ["key"] * bool(option.affects))
            lines.append(f"| `--{dashed(key)}` | {option.description} | {commands} | {marks} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(page())
