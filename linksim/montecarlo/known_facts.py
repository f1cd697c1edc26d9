"""Keeps bounds, designs and their tables in the user's cache, so that another run need not find them again."""

import functools
import hashlib
import json
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import scipy

from linksim.files import cache

Table = TypeVar("Table")


@functools.cache
def _software() -> str:
    """A store's key trusts the engine's revision. A cache that all checkouts share must notice any edit."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return f"{hashlib.sha256(b''.join(map(Path.read_bytes, sources))).hexdigest()} {np.__version__} {scipy.__version__}"


def _is_off() -> bool:
    return bool(os.environ.get("LINKSIM_RECALCULATE"))


def recall(key: str) -> dict[str, Any] | None:
    content = None if _is_off() else cache.read(f"facts {key} {_software()}")
    return json.loads(content) if content else None


def remember(key: str, facts: dict[str, Any]) -> None:
    if not _is_off():
        cache.write(f"facts {key} {_software()}", json.dumps(facts).encode())


def tabulated(key: str, build: Callable[[], Table]) -> Table:
    """Return a table that many points share, and build it if the cache has none."""
    if _is_off():
        return build()
    content = cache.read_or_build(f"table {key} {_software()}", lambda: pickle.dumps(build()))
    return cast(Table, pickle.loads(content))
