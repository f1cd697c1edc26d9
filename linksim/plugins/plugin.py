"""A user's object as a setting."""

import types
from dataclasses import dataclass
from typing import Any

from linksim.plugins.fingerprint import Fingerprint
from linksim.plugins.loading import name_of


@dataclass(frozen=True, eq=False)
class Plugin:
    target: Any
    name: str
    key: str  # a digest of its code and state
    modules: frozenset[types.ModuleType]  # the user's, which travel with it

    @classmethod
    def of(cls, target: Any) -> "Plugin":
        fingerprint = Fingerprint(target)
        return cls(target, name_of(target), fingerprint.digest, frozenset(fingerprint.modules))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"modules": frozenset()}


def unwrapped(choice: Any) -> Any:
    """A plug-in's own object, or a built-in's name."""
    return choice.target if isinstance(choice, Plugin) else choice
