"""Notes the user's files that plug-ins load as they run. No inspection beforehand can find them all."""

import contextlib
import functools
import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

from linksim.files import cache
from linksim.plugins import origin

_STARTS_A_PROGRAM = {"subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn"}
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")
_GENERATED = ("__pycache__", "__autograph_generated_file")  # from code that counts already
_thread = threading.local()
# Both last as long as the process, as does what a plug-in has kept of those files.
_imported: dict[str, tuple[object, str]] = {}  # path: the import's spec, which a reload replaces, and the digest
_read: dict[str, tuple[object, str]] = {}  # path: its size and times, and the digest


class LoadedFiles(NamedTuple):
    """Digests by path."""

    modules: dict[str, str]
    other_files: dict[str, str]


@contextlib.contextmanager
def watching() -> Iterator[None]:
    _listen()
    before, _thread.watched = getattr(_thread, "watched", False), True
    try:
        yield
    finally:
        _thread.watched = before


def loaded_files() -> LoadedFiles:
    """Return every module of the user's that is loaded here, as it was then, and every file that a plug-in read."""
    modules = {}
    for name, module in sys.modules.copy().items():
        path = origin.file_of(module)
        if path and not name.startswith("__") and _is_users(path) and not vars(module).get("__guest__"):
            spec = vars(module).get("__spec__")
            if path not in _imported or _imported[path][0] is not spec:
                _imported[path] = spec, digest_on_disk(path)
            modules[path] = _imported[path][1]
    return LoadedFiles(modules, {path: digest for path, (_, digest) in _read.copy().items() if path not in modules})


def digest_on_disk(path: str) -> str:
    """Return a digest of a file, or an empty text if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def _is_users(path: str) -> bool:
    return not origin.is_library(path) or path in origin.locally_installed_files()


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if not getattr(_thread, "watched", False):
        return
    _thread.watched = False  # our own reading raises events too
    try:
        if event in _STARTS_A_PROGRAM:
            _read["another program"] = None, "unknown"  # no file has this digest, so nothing is reused
        elif event == "exec":
            _note(getattr(arguments[0], "co_filename", None))
        elif event == "ctypes.dlopen" or (event == "open" and not arguments[2] & os.O_WRONLY):
            _note(arguments[0])
    finally:
        _thread.watched = True


def _note(name: object) -> None:
    if not isinstance(name, str | bytes | os.PathLike) or not os.path.isfile(
        path := os.path.abspath(os.fsdecode(name))
    ):
        return
    ignored = (*_SYSTEM_FOLDERS, os.path.abspath(cache.directory()) + os.sep)
    if _is_users(path) and not path.startswith(ignored) and not any(part in path for part in _GENERATED):
        status = os.stat(path)
        state = status.st_size, status.st_mtime_ns, status.st_ctime_ns
        if path not in _read or _read[path][0] != state:
            _read[path] = state, digest_on_disk(path)
