"""Errors that are meant for the user. Each message is one line: the cause, then the way out."""

from collections.abc import Iterable
from difflib import get_close_matches


class LinksimError(Exception):
    """A run could not start or finish."""


class InputError(LinksimError, ValueError):
    """A value, file or plan was refused."""


class PluginError(LinksimError):
    """A plug-in raised an exception or returned something unusable."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name outside `valid`, with the nearest valid one."""
    choices = list(valid)
    reordered = [choice for choice in choices if sorted(choice) == sorted(str(name))]
    nearest = reordered or get_close_matches(str(name), choices, n=1, cutoff=0.55)
    hint = f"did you mean {nearest[0]!r}? Valid: " if nearest else "use one of "
    return InputError(f"unknown {kind} {name!r}; {hint}{', '.join(choices)}")
