"""numba compilation with a cache that survives damage and notices edits to the SIMD helpers.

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

from linksim.base import cache

Kernel = Callable[..., Any]


@functools.cache
def _source_digest(folder: Path) -> str:
    """A kernel may use code from its own sub-package and from this one."""
    sources = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        source = _source_digest(Path(function.__code__.co_filename).parent)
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
