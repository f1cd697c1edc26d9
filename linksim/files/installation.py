"""Digests of the files that results depend on, to tell whether two machines compute the same."""

import functools
import hashlib
from pathlib import Path

from linksim.files.text import shipped

_PACKAGE = Path(__file__).resolve().parents[1]
_TABLES = (".csv", ".json")
_CLIENT_ONLY = ("cli", "data", "report")


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@functools.cache
def shipped_text(name: str) -> str:
    """Return a table of `codes`. It is read once, so that its digest is of what this process computes with."""
    return (shipped("codes") / name).read_text(encoding="utf-8-sig")


@functools.cache
def manifest() -> dict[str, str]:
    """Return a digest of each source file and table, by its name. Line ends do not count."""
    paths = (path.relative_to(_PACKAGE.parent) for path in sorted(_PACKAGE.rglob("[!.]*.py")))
    texts = {
        path.as_posix(): (_PACKAGE.parent / path).read_text(encoding="utf-8")
        for path in paths
        if path.parts[1] not in _CLIENT_ONLY
    }
    texts |= {
        f"codes/{path.name}": shipped_text(path.name)
        for path in sorted(shipped("codes").glob("[!.]*"))
        if path.suffix in _TABLES
    }
    return {name: digest(text) for name, text in texts.items()}
