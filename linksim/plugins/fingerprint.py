"""A digest of a plug-in's code and state, so that an edited plug-in never meets its old version's results.

It covers what is in memory before a run; `witness` covers what is loaded during it. Pickles will not do: they name a
function instead of holding it, or differ from one process to the next.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
import types
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from linksim.plugins import models
from linksim.plugins.origin import is_users, library_version, users_modules

_CLASS_BOOKKEEPING = {"__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl"}
_IMPORTS_BY_A_COMPUTED_NAME = {"import_module", "__import__", "modules", "eval", "exec"}
# A plug-in that names a public class keeps its key when that class moves to another module.
_FORMER_NAMES = {f"linksim.detection.{name}": f"linksim.channel.{name}" for name in ("observation", "estimation")}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(Ellipsis))


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _captured(function: types.FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # not assigned yet
            yield cell.cell_contents


class Fingerprint:
    """Follows everything that the object refers to, down to installed libraries, which count by version."""

    def __init__(self, plugin: object) -> None:
        self.modules: set[types.ModuleType] = set()  # the user's, which workers may not be able to import
        self.named: set[types.ModuleType] = set()  # those of them that a function may import as it runs
        self._loaded = users_modules()
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, object]] = {}  # holding each object keeps its id from being reused
        self._add(plugin)
        # A plug-in inside an installed package can be edited, too.
        self._add_source(sys.modules.get(getattr(plugin, "__module__", None) or ""))
        self.digest = self._hash.hexdigest()

    def _note(self, *parts: object) -> None:
        self._hash.update(repr(parts).encode())

    def _add_source(self, module: types.ModuleType | None) -> None:
        file = getattr(module, "__file__", None)
        if module and module.__name__ != "__main__" and file and Path(file).is_file():
            self._hash.update(Path(file).read_bytes())

    def _add(self, value: Any) -> None:
        if type(value) in _PLAIN:
            self._note(value)
        elif type(value) in (tuple, set, frozenset):
            self._note(type(value).__name__, len(value))
            for item in value if isinstance(value, tuple) else sorted(value, key=repr):
                self._add(item)
        elif id(value) in self._seen:
            self._note("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add(self._parts(value))

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, types.ModuleType):
            return self._module_parts(value)
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
        if isinstance(value, types.FunctionType | type):
            return self._definition_parts(value)
        if (parts := models.parts_of(value)) is not None:
            return parts
        if isinstance(value, dict | types.MappingProxyType):
            return type(value).__name__, *value.items()
        if isinstance(value, list):
            return "list", *value
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return (value.func,)
        if isinstance(value, types.MemberDescriptorType):
            return (value.__name__,)
        if hasattr(value, "__wrapped__") and not is_users(sys.modules.get(type(value).__module__)):
            return type(value).__name__, value.__wrapped__, getattr(value, "__self__", None)  # a cache, numba, a method
        try:
            reduced = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        except Exception:
            return (uuid.uuid4().hex,)  # its state is unknown, so nothing stored may be reused
        parts = (reduced,) if isinstance(reduced, str) else reduced
        return tuple(tuple(x) if isinstance(x, Iterator) else x for x in parts)

    def _module_parts(self, module: types.ModuleType) -> tuple[Any, ...]:
        if not is_users(module):
            package = module.__name__.partition(".")[0]
            version = library_version(package) or str(getattr(sys.modules.get(package), "__version__", ""))
            return _FORMER_NAMES.get(module.__name__, module.__name__), version
        self._take_in(module)
        return tuple(item for item in vars(module).items() if not item[0].startswith("__"))

    def _take_in(self, module: types.ModuleType | None) -> None:
        if module and module.__name__ != "__main__" and module not in self.modules:
            self.modules.add(module)
            self._add_source(module)

    def _definition_parts(self, value: Any) -> tuple[Any, ...]:
        module = sys.modules.get(value.__module__)
        closure = () if isinstance(value, type) else tuple(_captured(value))
        if not is_users(module):
            return module, value.__qualname__, closure
        self._take_in(module)
        if isinstance(value, type):
            # Looking at a class's annotations creates them.
            skipped = _CLASS_BOOKKEEPING | (set() if vars(value).get("__annotations__") else {"__annotations__"})
            members = (item for item in vars(value).items() if item[0] not in skipped)
            return value.__qualname__, value.__bases__, *members
        names = dict.fromkeys(name for part in _nested(value.__code__) for name in part.co_names)
        used = tuple((name, value.__globals__[name]) for name in names if name in value.__globals__)
        imported = self._importable({part for name in names for part in name.split(".")})
        return value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), closure, used, imported

    def _importable(self, names: set[str]) -> tuple[Any, ...]:
        """A loaded module may differ from its file, so it counts if a function so much as mentions its name."""
        any_at_all = not names.isdisjoint(_IMPORTS_BY_A_COMPUTED_NAME)
        modules = [x for name, x in sorted(self._loaded.items()) if any_at_all or name.rpartition(".")[2] in names]
        self.named.update(modules)
        return *modules, *map(library_version, sorted(names))
