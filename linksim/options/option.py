"""What a declaration says about an option."""

import enum
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from linksim.options import values


class Stage(enum.IntEnum):
    """The results of a point, each resting on those before it."""

    BOUND = 1
    DESIGN = 2
    COUNTS = 3


@dataclass(frozen=True)
class Option:
    """`affects` is the first stage whose result it can change. It is in the store's keys from there on, and a column.

    Such an option takes a list, which `sweep` reads, and the run is the product of all the lists.
    """

    kind: values.Kind
    help: str
    default: Any = None  # as a user would write it
    affects: Stage | None = None
    sweep: Callable[[values.Kind], values.Kind] | None = values.several  # None: a list is one value
    excludes: tuple[str, ...] = ()  # options that it contradicts

    @property
    def swept(self) -> bool:
        return bool(self.affects and self.sweep)

    @functools.cached_property
    def given_as(self) -> values.Kind:
        return self.sweep(self.kind) if self.affects and self.sweep else self.kind

    @functools.cached_property
    def usual(self) -> Any:
        """Its value at a point if it is not given."""
        return None if self.default is None else self.kind.parse(self.default)

    @property
    def description(self) -> str:
        default = "" if self.default in (None, "") else f" Default: {str(self.default).lower()}."
        return self.help + (f" Takes {self.kind.allowed}." if self.kind.allowed else "") + default
