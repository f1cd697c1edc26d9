"""A user's object as a setting."""

import types
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from linksim.plugins.fingerprint import Fingerprint
from linksim.plugins.loading import name_of


@dataclass(frozen=True, eq=False)
class Plugin:
    target: Any
    name: str
    key: str  # a digest of its code and state
    modules: frozenset[types.ModuleType] = frozenset()  # the user's, which travel with it
    importable: frozenset[types.ModuleType] = frozenset()  # those of them that it may import as it runs

    @classmethod
    def of(cls, target: Any) -> "Plugin":
        found = Fingerprint(target)
        return cls(target, name_of(target), found.digest, frozenset(found.modules), frozenset(found.named))

    def __reduce__(self) -> tuple[Any, ...]:
        return Plugin, (self.target, self.name, self.key)


def unwrapped(choice: Any) -> Any:
    """Return a plug-in's own object, or a built-in's name."""
    return choice.target if isinstance(choice, Plugin) else choice


def holds_any(values: Iterable[Any]) -> bool:
    """Whether a plug-in is among these settings, or in a tuple among them."""
    return any(holds_any(value) if type(value) is tuple else isinstance(value, Plugin) for value in values)
