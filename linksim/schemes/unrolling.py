"""Lays a plan out on a topology, as a timetable, and refuses a plan that cannot work."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from linksim.schemes.catalogue import WYNER
from linksim.schemes.neighbourhoods import Neighbourhoods, OnGraph, OnLattice
from linksim.schemes.plan import ALL, LINEAR, SIC, Layers, Plan, Step
from linksim.schemes.timetable import Kind, Source, Task, Timetable
from linksim.topology.lattice import CellArray
from linksim.topology.topology import Layout, Topology


@functools.lru_cache(maxsize=32)
def timetable_on(plan: Plan | None, topology: Topology) -> Timetable:
    """Lay a plan out on a topology. Where all cells are alike, those of a colour share their kinds and roles."""
    timetable = unroll(plan, topology.layout)
    return timetable if topology.is_symmetric else _per_stream(timetable, topology.gains.tolil().rows)


@functools.lru_cache(maxsize=32)
def unroll(plan: Plan | None, layout: Layout) -> Timetable:
    """Return the timetable of a plan, or of `wyner` for None, before the gains are looked at."""
    return _Unroller(plan, layout).timetable() if plan else _central(layout)


def _per_stream(timetable: Timetable, reaches: Sequence[Collection[int]]) -> Timetable:
    """Give each stream a kind and each task a role of its own, for unequal gains.

    `reaches` has the users that each site hears. A stream that reaches a task from further than its plan expects is
    noise.
    """
    tasks = []
    for role, task in enumerate(timetable.tasks):
        heard, used = {x for site in task.observed for x in reaches[site]}, {*task.known, *task.decodes}
        heard = {user for user in heard if timetable.time_slot[user] == task.time_slot}
        noise = tuple(index for index, x in enumerate(timetable.streams) if x.user in heard and index not in used)
        tasks.append(replace(task, noise=noise, role=role))
    kinds = [timetable.kinds[source.kind] for source in timetable.streams]
    streams = [Source(source.user, index) for index, source in enumerate(timetable.streams)]
    return replace(timetable, kinds=kinds, streams=streams, tasks=tasks)


def _central(layout: Layout) -> Timetable:
    """On a lattice each cell is a colour, so that it has a rate of its own."""
    sites, users = tuple(layout.site_order.tolist()), layout.user_order.tolist()
    kinds = [Kind(user if isinstance(layout, CellArray) else 0, "data", 0) for user in users]
    streams = [Source(user, index) for index, user in enumerate(users)]
    task = Task(
        0, sites[0], sites, known=(), decodes=tuple(range(len(users))), noise=(), shares=False, role=0, is_central=True
    )
    return Timetable(WYNER, layout, kinds, [1], streams, [task], [sites[0]] * len(users), [0] * len(users))


class _Unroller:
    def __init__(self, plan: Plan, layout: Layout) -> None:
        self.plan, self.layout, self.sites = plan, layout, layout.site_order.tolist()
        self.around: Neighbourhoods = (
            OnLattice(layout, plan) if isinstance(layout, CellArray) else OnGraph(layout, plan)
        )
        self.colour, self.home = self.around.colour, layout.home.tolist()
        self.time_slot = [self.colour[cell] * plan.time_shared for cell in self.home]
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
        users = layout.user_order.tolist()
        self.streams = [Source(user, kind) for user in users for kind in kinds_of[self.colour[self.home[user]]]]
        self.streams_of = defaultdict[int, list[int]](list)
        for index, source in enumerate(self.streams):
            self.streams_of[source.user].append(index)
        self.decoded_by: list[set[int]] = [set() for _ in self.sites]
        self.shared: set[int] = set()

    def timetable(self) -> Timetable:
        tasks: list[Task] = []
        roles: dict[tuple[int, int], int] = {}
        for phase, steps in enumerate(self.plan.phases):
            now = [
                replace(task, role=roles.setdefault((phase, self.colour[cells[0]]), len(roles)))
                for step in steps
                for cells in self._groups(step)
                for task in self._tasks(phase, step, cells)
            ]
            for task in now:
                self.decoded_by[task.site].update(task.decodes)
                self.shared.update(task.decodes if task.shares else ())
            tasks += now
        destination = list(map(self._destination, range(len(self.home))))
        return Timetable(
            self.plan.name, self.layout, self.kinds, self.split_sizes, self.streams, tasks, destination, self.time_slot
        )

    def _groups(self, step: Step) -> list[list[int]]:
        """Return the cells that take a step: each alone, or in a central step all of one time slot together."""
        groups = defaultdict(list)
        for cell, colour in self.colour.items():
            if colour in step.colours:
                groups[cell if isinstance(step.observes, int) else colour * self.plan.time_shared].append(cell)
        return list(groups.values())

    def _describe(self, stream: int) -> str:
        kind = self.kinds[self.streams[stream].kind]
        return f"layer {kind.layer!r} of colour {kind.colour}"

    def _tasks(self, phase: int, step: Step, cells: list[int]) -> Iterator[Task]:
        """Yield one task, or none if a cell of a deployment has nothing to do. A mask gives each user a linear one."""
        colour, around = self.colour[cells[0]], self.around
        who, slot = f"in phase {phase + 1}, colour {colour}", colour * self.plan.time_shared
        observed = around.observed(cells[0], step.observes) if isinstance(step.observes, int) else self.sites
        distances = [around.heard(cell, step.reach, observed) for cell in cells]

        def streams_of(users: Collection[int]) -> list[int]:
            return [stream for user in users if self.time_slot[user] == slot for stream in self.streams_of[user]]

        def select(selections: tuple[Layers, ...], verb: str) -> set[int]:
            chosen: set[int] = set()
            for selection in selections:
                found = [
                    stream
                    for away in distances
                    for stream in streams_of(away)
                    if selection.selects(away[self.streams[stream].user], *self.kinds[self.streams[stream].kind][:2])
                ]
                if not found and (around.is_regular or selection.distance > step.reach):
                    what = " or ".join(map(repr, selection.names)) or "layer"
                    raise self.plan.refusal(
                        f"{who} {verb} what it does not hear: no such {what} at distance {selection.distance} reaches "
                        "the signals that it observes; raise `observes`, or select other layers"
                    )
                chosen.update(found)
            return chosen

        wanted, site = select(step.decodes, "decodes"), observed[0]
        named = select(step.subtracts, "subtracts") if step.subtracts is not None else None
        near = list(dict.fromkeys(user for away in distances for user in away))
        worth = {*streams_of(around.worth_cancelling(near, observed)), *wanted, *(named or ())}
        heard = list(dict.fromkeys([*streams_of(near), *sorted(worth)]))
        available = {x for x in heard if x in self.decoded_by[site] or (x in self.shared and x in worth)}
        for stream in (x for x in heard if x in (named or ()) and x not in available):
            # Neighbours in a deployment may share a colour, and then cannot cancel each other.
            if around.is_regular or self.kinds[self.streams[stream].kind].colour != colour:
                raise self.plan.refusal(
                    f"{who} subtracts {self._describe(stream)}, which nobody sent it; "
                    "decode it in an earlier phase, with shares=True"
                )
        known = tuple(x for x in heard if x in available and (named is None or x in named))
        decodes = tuple(x for x in heard if x in wanted and x not in available)
        if not decodes and around.is_regular:
            raise self.plan.refusal(f"{who} has nothing left to decode; remove the step")
        used = {*known, *decodes}
        noise = tuple(x for x in heard if x not in used)
        combining = SIC if step.combining == LINEAR and len(decodes) == 1 else step.combining
        task = Task(
            phase, site, tuple(observed), known, decodes, noise, step.shares, 0, slot, combining, step.observes == ALL
        )
        users = dict.fromkeys(self.streams[stream].user for stream in decodes)
        if step.combining != LINEAR or step.observes != 1 or not all(map(around.serving, users)):
            yield from [task] * bool(decodes)
            return
        for user in users:
            its = tuple(x for x in decodes if self.streams[x].user == user)
            yield replace(task, observed=tuple(around.serving(user) or ()), decodes=its)

    def _destination(self, user: int) -> int:
        """Return its home if all its layers reach it, else the nearest cluster head or processor that has them all."""
        private, home = [stream for stream in self.streams_of[user] if stream not in self.shared], self.home[user]
        if self.decoded_by[home].issuperset(private):
            return home
        nearby = [*self.around.observed(home, self.plan.reach), *self.sites]
        for candidate in nearby:
            if self.decoded_by[candidate].issuperset(private):
                return candidate
        for stream in private:
            if not any(stream in self.decoded_by[candidate] for candidate in nearby):
                raise self.plan.refusal(f"it leaves {self._describe(stream)} undecoded; add it to a step, or remove it")
        raise self.plan.refusal(
            f"no one cell gets all layers of colour {self.colour[home]}; pass them on with shares=True"
        )
