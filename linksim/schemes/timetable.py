"""A plan laid out on an array: every stream, and what each receiver knows and decodes in each phase."""

import functools
import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.schemes.catalogue import WYNER
from linksim.schemes.plan import Layers, Plan, Step
from linksim.topology.lattice import DEFAULT_CELLS, CellArray, colour_steps, distance, offsets
from linksim.topology.topology import Topology


class Kind(NamedTuple):
    """A layer of a colour. All its streams have one power and one rate."""

    colour: int
    layer: str
    share: int  # index into the vector of power shares


class Source(NamedTuple):
    """A stream: one layer of one user."""

    user: int
    kind: int


@dataclass(frozen=True)
class Task:
    """One site's step. It subtracts the `known` streams, `decodes` others, and takes the rest for `noise`."""

    phase: int
    site: int
    observed: tuple[int, ...]  # the sites whose samples it uses, its own first
    known: tuple[int, ...]
    decodes: tuple[int, ...]
    noise: tuple[int, ...]
    shares: bool
    role: int  # tasks of one role are translates of each other, with their streams in the same order


@dataclass(frozen=True, eq=False)
class Timetable:
    """All that theory, link design and the simulation need to know of a scheme. Streams are named by their index."""

    name: str
    array: CellArray
    kinds: list[Kind]
    split_sizes: list[int]  # the power shares come in runs of these lengths, each summing to 1
    streams: list[Source]
    tasks: list[Task]  # in order of phase
    destination: list[int]  # for each user, the site at which its message must arrive
    time_slot: list[int]  # for each user

    @property
    def users(self) -> int:
        return len(self.destination)

    @property
    def time_slots(self) -> int:
        return max(self.time_slot) + 1

    @property
    def phases(self) -> int:
        return self.tasks[-1].phase + 1

    @property
    def has_joint_steps(self) -> bool:
        """Whether any site decodes several streams in one step."""
        return any(len(task.decodes) > 1 for task in self.typical_tasks)

    @property
    def failures_spread(self) -> bool:
        """Whether one receiver's failure can cost other cells their messages."""
        return self.phases > 1 or len(self.tasks) < self.users

    @functools.cached_property
    def typical_tasks(self) -> list[Task]:
        """One task of each role."""
        first: dict[int, Task] = {}
        for task in self.tasks:
            first.setdefault(task.role, task)
        return list(first.values())

    @functools.cached_property
    def kind_weights(self) -> list[float]:
        """What a bit per use of each kind adds to the rate per cell."""
        weights = [0.0] * len(self.kinds)
        for stream in self.streams:
            weights[stream.kind] += 1 / (self.users * self.time_slots)
        return weights

    @functools.cached_property
    def kind_phases(self) -> list[int]:
        """The phase in which each kind is first decoded."""
        first = {self.streams[s].kind: task.phase for task in reversed(self.tasks) for s in task.decodes}
        return [first[kind] for kind in range(len(self.kinds))]

    @functools.cached_property
    def wanted_by(self) -> list[list[int]]:
        """For each stream, the cells that subtract it, and its destination."""
        cells = [{self.destination[stream.user]} for stream in self.streams]
        for task in self.tasks:
            for stream in task.known:
                cells[stream].add(task.site)
        return [sorted(group) for group in cells]

    def endangered_by(self, stream: int) -> set[int]:
        """Return the streams that may not arrive if this one fails wherever it is decoded.

        A failure spoils its whole task.
        """
        spoiled, lost = set[int](), set[int]()
        for task in self.tasks:
            if stream in task.decodes or not spoiled.isdisjoint(task.known):
                spoiled.update(task.decodes)
                lost.update(
                    s for s in task.decodes if task.shares or self.destination[self.streams[s].user] == task.site
                )
        return lost


def fitting_array(plan: Plan | None, name: str, cells: int | None = None) -> CellArray:
    """Return the array of `cells` for a plan (None for `wyner`), or by default the smallest from 12 or 21 up."""
    scheme, colours, reach = (plan.name, plan.colours, plan.reach) if plan else (WYNER, 1, 1)
    most = limits.CELLS if plan else limits.WYNER_CELLS
    if not colour_steps(name, colours):
        raise InputError(f"plan {scheme!r}: {colours} colours cannot tile the hex array; use 1, 3, 7, 13, 19 or 21")
    if cells is not None and cells > most:
        raise InputError(f"cells={cells} is above the limit of {most} for {scheme!r}; use fewer cells")

    def first(sizes: range) -> CellArray | None:
        arrays = (array for size in sizes for array in CellArray.of_size(name, size))
        return next((array for array in arrays if array.is_tiled_by(colours) and array.has_room(reach)), None)

    start = cells or DEFAULT_CELLS[name]
    above = first(range(start, most + 1))
    if above and cells in (None, above.cells):
        return above
    nearest = " or ".join(str(array.cells) for array in (first(range(start - 1, 0, -1)), above) if array)
    raise InputError(
        f"{scheme!r} cannot tile a {name} array of {start} cells (it has {colours} colour{'s' * (colours > 1)} and "
        f"hears {reach} cell{'s' * (reach > 1)} away); "
        + (f"use --cells {nearest}" if nearest else "simplify the plan")
    )


@functools.lru_cache(maxsize=32)
def unroll(plan: Plan | None, array: CellArray) -> Timetable:
    """Return the timetable of a plan, or of `wyner` for None. Refuses a plan that cannot work."""
    return _Unroller(plan, array).timetable() if plan else _central(array)


def _per_stream(timetable: Timetable, reaches: Sequence[Collection[int]]) -> Timetable:
    """Give each stream a kind and each task a role of its own, for unequal gains.

    `reaches` has the users that each site hears.

    A stream that reaches a task from further than its plan expects is noise.
    """
    tasks = []
    for role, task in enumerate(timetable.tasks):
        heard, used = {x for cell in task.observed for x in reaches[cell]}, {*task.known, *task.decodes}
        heard = {cell for cell in heard if timetable.time_slot[cell] == timetable.time_slot[task.site]}
        noise = tuple(index for index, x in enumerate(timetable.streams) if x.user in heard and index not in used)
        tasks.append(replace(task, noise=noise, role=role))
    kinds = [timetable.kinds[source.kind] for source in timetable.streams]
    streams = [Source(source.user, index) for index, source in enumerate(timetable.streams)]
    return replace(timetable, kinds=kinds, streams=streams, tasks=tasks)


def timetable_on(plan: Plan | None, topology: Topology) -> Timetable:
    """Lay a plan out on a topology. Where all cells are alike, those of a colour share their kinds and roles."""
    timetable = unroll(plan, topology.lattice)
    return timetable if topology.is_symmetric else _per_stream(timetable, topology.gains.tolil().rows)


def _central(array: CellArray) -> Timetable:
    cells = tuple(range(array.cells))
    kinds, streams = [Kind(cell, "data", 0) for cell in cells], [Source(cell, cell) for cell in cells]
    task = Task(phase=0, site=0, observed=cells, known=(), decodes=cells, noise=(), shares=False, role=0)
    return Timetable(WYNER, array, kinds, [1], streams, [task], [0] * len(cells), [0] * len(cells))


class _Unroller:
    def __init__(self, plan: Plan, array: CellArray) -> None:
        self.plan, self.array = plan, array
        self.colour = array.colouring(plan.colours)
        self.time_slot = self.colour if plan.time_shared else [0] * array.cells
        leader = {colour: min(group) for group in plan.same_split for colour in group}
        self.kinds: list[Kind] = []
        self.split_sizes: list[int] = []
        first_share: dict[int, int] = {}
        for colour, names in enumerate(plan.layers):
            if leader.get(colour, colour) == colour:
                first_share[colour] = sum(self.split_sizes)
                self.split_sizes.append(len(names))
            self.kinds += [
                Kind(colour, name, first_share[leader.get(colour, colour)] + i) for i, name in enumerate(names)
            ]
        kinds_of = [[i for i, kind in enumerate(self.kinds) if kind.colour == c] for c in range(plan.colours)]
        self.streams = [Source(cell, kind) for cell in range(array.cells) for kind in kinds_of[self.colour[cell]]]
        self.streams_of = [
            list(run) for _, run in itertools.groupby(range(len(self.streams)), lambda s: self.streams[s].user)
        ]
        self.decoded_by: list[set[int]] = [set() for _ in range(array.cells)]
        self.shared: set[int] = set()

    def timetable(self) -> Timetable:
        tasks: list[Task] = []
        roles: dict[tuple[int, int], int] = {}
        for phase, steps in enumerate(self.plan.phases):
            now = [
                self._task(phase, step, cell, roles.setdefault((phase, colour), len(roles)))
                for step in steps
                for cell, colour in enumerate(self.colour)
                if colour in step.colours
            ]
            for task in now:
                self.decoded_by[task.site].update(task.decodes)
                self.shared.update(task.decodes if task.shares else ())
            tasks += now
        destination = [self._destination(cell) for cell in range(self.array.cells)]
        return Timetable(
            self.plan.name, self.array, self.kinds, self.split_sizes, self.streams, tasks, destination, self.time_slot
        )

    def _describe(self, stream: int) -> str:
        kind = self.kinds[self.streams[stream].kind]
        return f"layer {kind.layer!r} of colour {kind.colour}"

    def _task(self, phase: int, step: Step, cell: int, role: int) -> Task:
        who = f"in phase {phase + 1}, colour {self.colour[cell]}"
        heard = {
            stream: distance(offset)
            for offset in offsets(self.array.name, step.observes + 1)
            for stream in self.streams_of[self.array.at(cell, offset)]
            if self.time_slot[self.streams[stream].user] == self.time_slot[cell]
        }

        def select(selections: tuple[Layers, ...], verb: str) -> list[int]:
            chosen: set[int] = set()
            for selection in selections:
                found = [
                    s for s, away in heard.items() if selection.selects(away, *self.kinds[self.streams[s].kind][:2])
                ]
                if not found:
                    what = " or ".join(map(repr, selection.names)) or "layer"
                    raise self.plan.refusal(
                        f"{who} {verb} what it does not hear: no such {what} at distance {selection.distance} reaches "
                        "the signals that it observes; raise `observes`, or select other layers"
                    )
                chosen.update(found)
            return [stream for stream in heard if stream in chosen]

        available = [stream for stream in heard if stream in self.shared or stream in self.decoded_by[cell]]
        known = available if step.subtracts is None else select(step.subtracts, "subtracts")
        for stream in known:
            if stream not in available:
                raise self.plan.refusal(
                    f"{who} subtracts {self._describe(stream)}, which nobody sent it; "
                    "decode it in an earlier phase, with shares=True"
                )
        decodes = [stream for stream in select(step.decodes, "decodes") if stream not in available]
        if not decodes:
            raise self.plan.refusal(f"{who} has nothing left to decode; remove the step")
        noise = [stream for stream in heard if stream not in known and stream not in decodes]
        observed = self.array.around(cell, step.observes)
        return Task(phase, cell, tuple(observed), tuple(known), tuple(decodes), tuple(noise), step.shares, role)

    def _destination(self, cell: int) -> int:
        """Return the cell itself if all its layers reach it, else the nearest cluster head that has them all."""
        private = [stream for stream in self.streams_of[cell] if stream not in self.shared]
        nearby = self.array.around(cell, self.plan.reach)
        for candidate in nearby:
            if self.decoded_by[candidate].issuperset(private):
                return candidate
        for stream in private:
            if not any(stream in self.decoded_by[candidate] for candidate in nearby):
                raise self.plan.refusal(f"it leaves {self._describe(stream)} undecoded; add it to a step, or remove it")
        raise self.plan.refusal(
            f"no one cell gets all layers of colour {self.colour[cell]}; pass them on with shares=True"
        )
