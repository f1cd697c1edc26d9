"""numba compilation with a cache that survives damage and notices an edit to anything that a kernel calls.

numba's own cache raises on a torn file, watches only the kernel's file, and cannot tell closures apart.
"""

import functools
import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.runtime import rtsys

from linksim.files import cache

Kernel = Callable[..., Any]
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *from (linksim[\w.]*) import (\([^)]*\)|.*)", re.M)  # the one form that linksim uses


@functools.cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """Return a file's text, and the files of linksim that it imports, anywhere in it."""
    text, imported = path.read_bytes(), []
    for module, names in _IMPORT.findall(text.decode()):
        base = _ROOT.joinpath(*module.split("."))
        imported += [base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names))]
    return text, [file for file in imported if file.is_file()]


@functools.cache
def _source_digest(path: Path) -> str:
    """Return a digest of a kernel's file and of all that it can reach through imports."""
    reached = [path]
    for file in reached:
        reached += [other for other in dict.fromkeys(_source(file)[1]) if other not in reached]
    return hashlib.sha256(b"".join(_source(file)[0] for file in reached)).hexdigest()


class _KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        source = _source_digest(Path(function.__code__.co_filename))
        versions = (numba.__version__, llvmlite.__version__, sys.version)
        self._identity = (function.__module__, function.__qualname__, source, versions)

    def _key(self, signature: Any, codegen: Any) -> str:
        return repr((self._identity, str(signature), codegen.magic_tuple()))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        stored = cache.read(self._key(sig, target_context.codegen()))
        if stored is None:
            return None
        rtsys.initialize(target_context)
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(stored))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:
            cache.write(self._key(sig, cres.codegen), serialize.dumps(cres._reduce()))


def _compile(function: Callable[..., Any], **options: Any) -> Kernel:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    dispatcher._cache = _KernelCache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compiles on first use, and caches the machine code."""
    return _compile(function)


def lean_kernel(*variant: object) -> Callable[[Callable[..., Any]], Kernel]:
    """A kernel that allocates nothing, and so pays no reference counting. `variant` names what a closure captures."""

    def decorate(function: Callable[..., Any]) -> Kernel:
        function.__qualname__ += re.sub(r"\W+", "_", repr(variant))
        return _compile(function, _nrt=False)

    return decorate
