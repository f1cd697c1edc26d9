"""Errors that are meant for the user. Each message is one line: the cause, then the way out."""

import contextlib
from collections.abc import Iterable, Iterator
from difflib import get_close_matches


class LinksimError(Exception):
    """A run could not start or finish."""


class InputError(LinksimError, ValueError):
    """A value, file or plan was refused."""


class PluginError(LinksimError):
    """A plug-in raised an exception or returned something unusable."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """Return the error for a name outside `valid`, with the nearest valid one."""
    choices = list(valid)
    reordered = [choice for choice in choices if sorted(choice) == sorted(str(name))]
    nearest = reordered or get_close_matches(str(name), choices, n=1, cutoff=0.55)
    hint = f"did you mean {nearest[0]!r}? Valid: " if nearest else "use one of "
    return InputError(f"unknown {kind} {name!r}; {hint}{', '.join(choices)}")


@contextlib.contextmanager
def writing_to(place: object, remedy: str = "use another --out") -> Iterator[None]:
    """Turn a failure to write a file or a folder into an error that names it."""
    try:
        yield
    except OSError as error:
        raise LinksimError(f"cannot write to {place} ({error.strerror}); {remedy}") from error
