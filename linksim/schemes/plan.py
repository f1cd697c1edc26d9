"""A scheme as data: which layers each colour of cells sends, and who decodes what in each phase.

A *colour* is a class of cells that behave alike, repeated over the lattice as in a frequency-reuse pattern.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError, unknown_name

ALL = "all"  # in the place of a distance
SIC, LINEAR, LOCAL, LSFD = COMBININGS = "sic", "linear", "local-mmse", "lsfd"


def _as_tuple(value: Any, single: type) -> tuple[Any, ...]:
    return (value,) if isinstance(value, single) or not hasattr(value, "__iter__") else tuple(value)


def _whole(value: object, low: int, high: int) -> bool:
    return isinstance(value, Integral) and low <= int(value) <= high


@dataclass(frozen=True)
class Layers:
    """Layers of the cells at one distance from a receiver. Make one with `own` or `neighbours`."""

    names: tuple[str, ...]
    distance: int
    colours: tuple[int, ...] | None = None

    def selects(self, distance: int, colour: int, name: str) -> bool:
        named = not self.names or name in self.names
        return named and distance == self.distance and (self.colours is None or colour in self.colours)


def own(*names: str) -> Layers:
    """Select these layers of the receiver's own cell; all of them if none is named."""
    return Layers(names, 0)


def neighbours(*names: str, distance: int = 1, colours: int | Sequence[int] | None = None) -> Layers:
    """Select these layers (all, if none is named) of the cells at exactly `distance`, or only of those of `colours`."""
    if not _whole(distance, 1, limits.RADIUS + 1):
        raise InputError(f"distance={distance!r} is not a whole number from 1 to {limits.RADIUS + 1}; use own() for 0")
    return Layers(names, int(distance), None if colours is None else tuple(map(int, _as_tuple(colours, int))))


@dataclass(frozen=True, init=False)
class Step:
    """The work that every cell of `colours` does in one phase.

    It observes the signals of all cells within the distance `observes`, subtracts what it knows, decodes those of
    `decodes` that it does not know yet, and treats the rest as noise. With `shares`, it then passes the messages to
    every cell that needs them. `subtracts` narrows what is subtracted, from everything known to just those layers.

    With `observes="all"`, one central processor takes the step for all those cells at once, from every signal.
    `combining` is "sic", or "linear" for MMSE filters that cancel nothing of what the step decodes. A central step can
    also have "local-mmse", the sum of each site's own MMSE estimates, or "lsfd", that sum with the best fixed weights.
    """

    colours: tuple[int, ...]
    decodes: tuple[Layers, ...]
    observes: int | str
    shares: bool
    subtracts: tuple[Layers, ...] | None
    combining: str

    def __init__(
        self,
        colours: int | Sequence[int],
        decodes: Layers | Sequence[Layers],
        *,
        observes: int | str = 0,
        shares: bool = False,
        subtracts: Layers | Sequence[Layers] | None = None,
        combining: str = SIC,
    ) -> None:
        if not (is_central := isinstance(observes, str) and observes == ALL) and not _whole(observes, 0, limits.RADIUS):
            raise InputError(
                f"observes={observes!r} is not a distance; use a whole number from 0 to {limits.RADIUS}, or {ALL!r}"
            )
        if combining not in COMBININGS:
            raise unknown_name("combining", combining, COMBININGS)
        if combining in (LOCAL, LSFD) and not is_central:
            raise InputError(f"combining={combining!r} adds up estimates at a central processor; use observes={ALL!r}")
        vars(self).update(
            colours=_as_tuple(colours, int),
            decodes=_as_tuple(decodes, str),
            observes=ALL if is_central else int(observes),
            combining=combining,
            shares=bool(shares),
            subtracts=None if subtracts is None else _as_tuple(subtracts, str),
        )
        for selection in self.selections:
            if not isinstance(selection, Layers):
                raise InputError(f"{selection!r} does not say whose layer it is; write own(...) or neighbours(...)")

    @property
    def selections(self) -> tuple[Layers, ...]:
        return self.decodes + (self.subtracts or ())

    @property
    def reach(self) -> int:
        """The distance of the farthest transmitter that it hears, or in a central step that it names."""
        return 1 + self.observes if isinstance(self.observes, int) else max(1, *(x.distance for x in self.selections))

    def reselected(self, colours: Sequence[int], change: Callable[[Layers], Layers]) -> "Step":
        """Return the step for other colours, with each of its selections changed."""
        decodes, subtracts = ([*map(change, x)] if x else x for x in (self.decodes, self.subtracts))
        how: dict[str, Any] = {"observes": self.observes, "shares": self.shares, "combining": self.combining}
        return Step(colours, decodes or (), subtracts=subtracts, **how)


@dataclass(frozen=True, init=False)
class Plan:
    """A scheme, for both the rate bound and the coded simulation.

    `layers[c]` names the layers that cells of colour c superpose, first-decoded first. Colours repeat along the line;
    on hex there can be 1, 3, 7, 13, ... of them. Each of `phases` is a step, or several that happen at once.
    The colours in a group of `same_split` divide their power alike. With `time_shared`, colours send in turn.

    >>> Plan("in-turn", [["data"], ["data"]], [Step(0, own(), shares=True), Step(1, own())]).colours
    2
    """

    name: str
    layers: tuple[tuple[str, ...], ...]
    phases: tuple[tuple[Step, ...], ...]
    same_split: tuple[tuple[int, ...], ...]
    time_shared: bool

    def __init__(
        self,
        name: str,
        layers: Sequence[Sequence[str]],
        phases: Sequence[Step | Sequence[Step]],
        *,
        same_split: Sequence[Sequence[int]] = (),
        time_shared: bool = False,
    ) -> None:
        vars(self).update(
            name=name,
            layers=tuple(_as_tuple(names, str) for names in _as_tuple(layers, str)),
            phases=tuple(_as_tuple(phase, Step) for phase in _as_tuple(phases, Step)),
            same_split=tuple(_as_tuple(group, int) for group in same_split),
            time_shared=bool(time_shared),
        )
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{name!r} cannot name a plan; give its name first, as text")
        self._check_layers()
        self._check_phases()

    @property
    def colours(self) -> int:
        return len(self.layers)

    @property
    def reach(self) -> int:
        """The distance of the farthest transmitter that a receiver hears."""
        return max(step.reach for phase in self.phases for step in phase)

    @property
    def is_local_sic(self) -> bool:
        """Whether it has no central step, and no linear one with several streams. Only such a plan has symmetries."""
        is_single = all(len(names) == 1 for names in self.layers)
        return all(
            step.observes != ALL and (step.combining == SIC or (is_single and step.decodes == (own(),)))
            for phase in self.phases
            for step in phase
        )

    def recoloured(self, colours: int) -> "Plan":
        """Return the same steps and power splits with more colours, each of which can then have rates of its own.

        `colours` must be a multiple of the plan's. A time-shared plan is refused, since its colours are its time slots.
        """

        def split(group: Sequence[int]) -> tuple[int, ...]:
            return tuple(colour for colour in range(colours) if colour % self.colours in group)

        def step(old: Step) -> Step:
            return old.reselected(split(old.colours), lambda x: replace(x, colours=x.colours and split(x.colours)))

        if colours == self.colours:
            return self
        if self.time_shared or colours % self.colours:
            raise self.refusal(f"only a plan without time sharing can be recoloured, to a multiple of {self.colours}")
        alone = [(colour,) for colour in range(self.colours) if not any(colour in group for group in self.same_split)]
        return Plan(
            self.name,
            self.layers * (colours // self.colours),
            [[step(old) for old in phase] for phase in self.phases],
            same_split=[split(group) for group in sorted([*self.same_split, *alone], key=min)],
        )

    def refusal(self, reason: str) -> InputError:
        return InputError(f"plan {self.name!r}: {reason}")

    def _check_colours(self, colours: Sequence[int]) -> None:
        for colour in colours:
            if not _whole(colour, 0, self.colours - 1):
                raise self.refusal(f"there is no colour {colour!r}; its layers define colours 0 to {self.colours - 1}")

    def _check_layers(self) -> None:
        if not 1 <= self.colours <= limits.COLOURS:
            raise self.refusal(f"it has {self.colours} colours; list the layers of 1 to {limits.COLOURS} colours")
        for colour, names in enumerate(self.layers):
            if not all(isinstance(name, str) for name in names):
                raise self.refusal("layers must be a list with a list of names for each colour, as [['d', 'ud']]")
            if not 1 <= len(set(names)) == len(names) <= limits.LAYERS:
                raise self.refusal(f"colour {colour} has layers {names}; give it 1 to {limits.LAYERS} distinct names")
        grouped = [colour for group in self.same_split for colour in group]
        self._check_colours(grouped)
        if len(set(grouped)) < len(grouped) or any(len({self.layers[c] for c in g}) != 1 for g in self.same_split):
            raise self.refusal("same_split must hold separate groups of colours that have the same layers")

    def _check_phases(self) -> None:
        if not self.phases or not all(phase and all(isinstance(s, Step) for s in phase) for phase in self.phases):
            raise self.refusal("phases must be a list, with a Step or a list of Steps for each phase")
        names = dict.fromkeys(name for layers in self.layers for name in layers)
        for number, phase in enumerate(self.phases, 1):
            active = [colour for step in phase for colour in step.colours]
            self._check_colours(active)
            if len(set(active)) < len(active):
                raise self.refusal(f"a colour has two steps in phase {number}; merge them, or use two phases")
            for selection in (selection for step in phase for selection in step.selections):
                self._check_colours(selection.colours or ())
                for name in selection.names:
                    if name not in names:
                        raise self.refusal(str(unknown_name("layer", name, names)))
