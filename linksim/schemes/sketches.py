"""The family of local plans through which `linksim search` moves, each given by a few choices."""

from collections.abc import Iterator
from typing import NamedTuple

from linksim.schemes.plan import Layers, Plan, Step, neighbours, own
from linksim.topology.lattice import colour_steps, distance, offsets

_COLOURS = {"line": range(1, 13), "hex": (1, 3, 7)}
_PASSIVE = -1  # in the place of a turn: the colour is decoded by a neighbour, as in a cluster


class Sketch(NamedTuple):
    array: str
    turns: tuple[int, ...]  # for each colour, when it decodes
    observes: tuple[int, ...]
    shares: tuple[bool, ...]
    later_rings: int = 0  # a step also decodes a layer of each later cell within this distance
    peer_rings: int = 0  # and of each other cell whose message it will not get
    rounds: int = 1  # of all the turns, each for one more layer of every cell

    @property
    def phases(self) -> int:
        return (max(self.turns) + 1) * self.rounds

    def plan(self, name: str) -> Plan:
        colours = range(len(self.turns))
        layers, steps = [dict[str, None]() for _ in colours], dict[int, list[Layers]]()
        for colour in sorted((x for x in colours if self.turns[x] != _PASSIVE), key=self.turns.__getitem__):
            steps[colour] = []
            for other, ring, layer in self._foreign_layers(colour):
                layers[other] |= dict.fromkeys(layer)
                steps[colour].append(neighbours(*layer, distance=ring, colours=other))
        private = [f"part {number + 1}" for number in range(self.rounds - 1)] + ["data"]
        phases = [
            [
                Step(
                    colour,
                    [own(*layers[colour], part), *foreign] if part == private[0] else own(part),
                    observes=self.observes[colour],
                    shares=self.shares[colour],
                )
                for colour, foreign in steps.items()
                if self.turns[colour] == turn
            ]
            for part in private
            for turn in range(max(self.turns) + 1)
        ]
        return Plan(name, [[*layers[x], *(private if x in steps else ["data"])] for x in colours], phases)

    def _foreign_layers(self, colour: int) -> Iterator[tuple[int, int, tuple[str, ...]]]:
        """Yield another colour, its distance, and its layers that this one decodes. None named means all of them."""
        turn, step = self.turns[colour], colour_steps(self.array, len(self.turns))[0]
        near = offsets(self.array, min(self.observes[colour] + 1, 2))[1:]
        for other, ring in sorted({((colour + q + step * r) % len(self.turns), distance((q, r))) for q, r in near}):
            its_turn = self.turns[other]
            rings = self.later_rings if its_turn > turn else self.peer_rings
            if its_turn == _PASSIVE and ring == 1:
                yield other, ring, ()
            elif ring <= rings and (its_turn >= turn or its_turn == _PASSIVE or not self.shares[other]):
                yield other, ring, tuple(f"{kind}{turn + 1}" for kind in ("far", "d")[rings < 2 : 3 - ring])

    def changed(self, most_phases: int, most_radius: int) -> Iterator["Sketch"]:
        """Yield the sketches that differ from it in one choice, and that keep within the limits."""

        def each(values: tuple, new: object) -> Iterator[tuple]:
            yield (new,) * len(values)
            yield from ((*values[:place], new, *values[place + 1 :]) for place in range(len(values)))

        found = [self._replace(later_rings=rings) for rings in range(3)]
        found += [self._replace(peer_rings=rings) for rings in range(3)]
        found += [self._replace(rounds=self.rounds + step) for step in (-1, 1) if self.rounds + step]
        found += [self._replace(observes=x) for radius in range(most_radius + 1) for x in each(self.observes, radius)]
        found += [self._replace(shares=x) for shares in (False, True) for x in each(self.shares, shares)]
        for turns in (x for turn in range(_PASSIVE, max(self.turns) + 2) for x in each(self.turns, turn)):
            ranks = sorted(set(turns) | {_PASSIVE})
            found += [self._replace(turns=tuple(ranks.index(turn) - 1 for turn in turns))] * (len(ranks) > 1)
        return (sketch for sketch in dict.fromkeys(found) if sketch != self and sketch.phases <= most_phases)


def waves(array: str, most_phases: int, most_radius: int) -> Iterator[Sketch]:
    """Yield the plans in which colours decode one after the other, each with any one window."""
    for colours in (count for count in _COLOURS[array] if count <= most_phases):
        for radius in range(most_radius, -1, -1):
            yield Sketch(array, tuple(range(colours)), (radius,) * colours, (True,) * colours)


def other_starts(array: str, most_phases: int, most_radius: int) -> Iterator[Sketch]:
    """Yield disjoint clusters, and waves whose last phase has two colours or more."""
    size = len(offsets(array, 1))
    if most_radius:
        yield Sketch(array, (0, *[_PASSIVE] * (size - 1)), (most_radius,) * size, (False,) * size)
    for colours in [count for count in _COLOURS[array] if count > most_phases > 1][:2]:
        turns = tuple(min(colour, most_phases - 1) for colour in range(colours))
        yield Sketch(array, turns, (most_radius,) * colours, (True,) * colours)
