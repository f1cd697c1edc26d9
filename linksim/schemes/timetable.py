"""A plan laid out on a topology: every stream, and what each receiver knows and decodes in each phase."""

import functools
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from linksim.schemes.plan import LOCAL, LSFD, SIC
from linksim.topology.lattice import CellArray
from linksim.topology.topology import Layout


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
    observed: tuple[int, ...]  # the sites whose samples it uses; its own is first, unless a mask leaves it out
    known: tuple[int, ...]
    decodes: tuple[int, ...]
    noise: tuple[int, ...]
    shares: bool
    role: int  # tasks of one role are translates of each other, with their streams in the same order
    time_slot: int = 0
    combining: str = SIC
    is_central: bool = False  # a processor takes it for many cells, from all sites

    @property
    def adds_estimates(self) -> bool:
        return self.combining in (LOCAL, LSFD)

    @property
    def chained(self) -> int:
        """The streams whose decoding rests on each other."""
        return len(self.decodes) if self.combining == SIC else 1


@dataclass(frozen=True, eq=False)
class Timetable:
    """All that theory, link design and the simulation need to know of a scheme. Streams are named by their index."""

    name: str
    array: Layout
    kinds: list[Kind]
    split_sizes: list[int]  # the power shares come in runs of these lengths, each summing to 1
    streams: list[Source]
    tasks: list[Task]  # in order of phase
    destination: list[int]  # for each user, the site at which its message must arrive
    time_slot: list[int]  # for each user

    @property
    def lattice(self) -> CellArray:
        assert isinstance(self.array, CellArray)
        return self.array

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
        return any(task.chained > 1 for task in self.typical_tasks)

    @property
    def failures_spread(self) -> bool:
        """Whether one receiver's failure can cost other cells their messages."""
        return self.phases > 1 or self.independent_decodings < self.users

    @property
    def independent_decodings(self) -> int:
        """The steps of the first phase, where each stream of a linear one counts alone."""
        return sum(len(task.decodes) // task.chained for task in self.tasks if task.phase == 0)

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

    def of_streams(self, sent: Collection[int]) -> "Timetable":
        """Return it with only these streams in its tasks."""
        tasks = [
            replace(x, known=tuple(s for s in x.known if s in sent), decodes=tuple(s for s in x.decodes if s in sent))
            for x in self.tasks
        ]
        return replace(self, tasks=[task for task in tasks if task.decodes] or self.tasks)

    def endangered_by(self, stream: int) -> set[int]:
        """Return the streams that may not arrive if this one fails wherever it is decoded.

        A failure spoils its whole task, unless that is linear.
        """
        spoiled, lost = set[int](), set[int]()
        for task in self.tasks:
            if (is_misled := not spoiled.isdisjoint(task.known)) or stream in task.decodes:
                spoiled.update(failed := task.decodes if is_misled or task.chained > 1 else [stream])
                lost.update(s for s in failed if task.shares or self.destination[self.streams[s].user] == task.site)
        return lost
