"""All that a declaration says about an option: its values, help and default, where it applies, and its label."""

import enum
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

from linksim.options import values


class Stage(enum.IntEnum):
    """The results of a point, each resting on those before it."""

    BOUND = 1
    DESIGN = 2
    COUNTS = 3


# When an option has a column in the results. An empty one would cost a program that calls dropna() all its rows.
Column = enum.Enum("Column", "IF_SET IF_IT_APPLIES ALWAYS")


class Need(NamedTuple):
    """What brings an option into play, and an example of that for the user."""

    test: Callable[..., Any]  # its parameters name other options; one that the command lacks is None
    example: str

    @property
    def options(self) -> tuple[str, ...]:
        return self.test.__code__.co_varnames[: self.test.__code__.co_argcount]

    def is_met(self, point: Mapping[str, Any]) -> bool:
        return bool(self.test(*map(point.get, self.options)))


@dataclass(frozen=True)
class Option:
    """`affects` is the first stage whose result it can change. It is in the store's keys from there on, and a column.

    Such an option takes a list, which `sweep` reads, and the run is the product of all the lists.
    """

    type: values.ValueType
    help: str
    default: Any = None  # as a user would write it
    affects: Stage | None = None
    _: KW_ONLY
    sweep: Callable[[values.ValueType], values.ValueType] | None = values.several  # None: a list is one value
    excludes: tuple[str, ...] = ()  # options that it contradicts
    needs: Need | None = None
    fallback: Any = None  # its value where it applies and is not given; a function gets it from the point
    column: Column = Column.IF_SET
    label: str = ""  # how figures word a value, with {} in its place
    phrases: Mapping[Any, str] = field(default_factory=dict)  # the same for particular values
    unsaid: tuple[Any, ...] = ()  # values that a title need not state, besides the default and a fixed fallback

    @property
    def swept(self) -> bool:
        return bool(self.affects and self.sweep)

    @functools.cached_property
    def given_as(self) -> values.ValueType:
        return self.sweep(self.type) if self.affects and self.sweep else self.type

    @functools.cached_property
    def usual(self) -> Any:
        """Its value at a point if it is not given."""
        return None if self.default is None else self.type.parse(self.default)

    def applies(self, point: Mapping[str, Any]) -> bool:
        return not self.needs or self.needs.is_met(point)

    @property
    def description(self) -> str:
        default = self.default if self.fallback is None or inspect.isfunction(self.fallback) else self.fallback
        stated = "" if default in (None, "") else f" Default: {str(default).lower().removesuffix('.0')}."
        return self.help + (f" Takes {self.type.allowed}." if self.type.allowed else "") + stated
