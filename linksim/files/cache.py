"""A disk cache whose loss or damage only costs time."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from linksim.files.text import replacing

_DIGEST_BYTES = hashlib.sha256().digest_size
_WAIT_SECONDS = 300


def directory() -> Path:
    return Path(os.environ.get("LINKSIM_CACHE") or user_cache_path("linksim"))


def _path(key: str) -> Path:
    return directory() / hashlib.sha256(key.encode()).hexdigest()[:40]


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def read(key: str) -> bytes | None:
    """Return the entry, or None if it is absent or damaged."""
    try:
        stored = _path(key).read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST_BYTES:]
    return content if stored[:_DIGEST_BYTES] == _checksum(key, content) else None


def write(key: str, content: bytes) -> None:
    with contextlib.suppress(OSError):
        directory().mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(_path(key)) as draft:
            draft.write_bytes(_checksum(key, content) + content)


def read_or_build(key: str, build: Callable[[], bytes]) -> bytes:
    """Return an entry, and build it if it is missing.

    Of all the processes that share the cache, one builds a missing entry, and the others wait for it.
    """
    if (content := read(key)) is not None:
        return content
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # a time-out too: then each builds its own
            directory().mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(FileLock(_path(key).with_suffix(".lock"), _WAIT_SECONDS))
        if (content := read(key)) is None:
            write(key, content := build())
        return content
