"""What a plan's colours and distances mean on a lattice, and in a deployment."""

from collections.abc import Sequence
from typing import Protocol

from linksim.schemes.plan import Plan
from linksim.topology.graph import CellGraph, steps_from
from linksim.topology.lattice import CellArray, distance, offsets


class Neighbourhoods(Protocol):
    colour: dict[int, int]  # of each cell that has users
    is_regular: bool  # whether all cells of a colour see the same around them

    def users_of(self, cell: int) -> list[int]: ...

    def observed(self, cell: int, radius: int) -> list[int]:
        """Return the sites whose samples the cell gets, its own first."""

    def heard(self, cell: int, radius: int, observed: Sequence[int]) -> dict[int, int]:
        """Return the users whose layers the cell can name, each with its distance."""

    def worth_cancelling(self, heard: Sequence[int], observed: Sequence[int]) -> Sequence[int]:
        """Return the users whose messages it gets if they are passed on."""

    def serving(self, user: int) -> list[int] | None:
        """Return the sites that a mask gives the user."""


class OnLattice:
    is_regular = True

    def __init__(self, array: CellArray, plan: Plan) -> None:
        self._array, self.colour = array, dict(enumerate(array.colouring(plan.colours)))

    def users_of(self, cell: int) -> list[int]:
        return [cell]

    def observed(self, cell: int, radius: int) -> list[int]:
        return self._array.around(cell, radius)

    def heard(self, cell: int, radius: int, observed: Sequence[int]) -> dict[int, int]:
        return {self._array.at(cell, offset): distance(offset) for offset in offsets(self._array.name, radius)}

    def worth_cancelling(self, heard: Sequence[int], observed: Sequence[int]) -> Sequence[int]:
        return observed if len(observed) == self._array.cells else heard

    def serving(self, user: int) -> list[int] | None:
        return None


class OnGraph:
    """Colours that take no step rely on a cluster's head. A plan with such colours gets disjoint clusters."""

    is_regular = False

    def __init__(self, graph: CellGraph, plan: Plan) -> None:
        self._graph, self._helpers, self._interferers = graph, list(graph.helpers), list(graph.interferers)
        self.users_of = graph.users_of
        cells = [cell for cell in graph.site_order.tolist() if cell in graph.home]
        active = sorted({colour for phase in plan.phases for step in phase for colour in step.colours})
        passive = [colour for colour in range(plan.colours) if colour not in active]
        clusters = graph.disjoint_clusters() if passive else {}
        colour = graph.colouring(active, [cell for cell in cells if cell in clusters or not passive])
        for head, sites in clusters.items():
            self._helpers[head], self._interferers[head] = sites, [site for site in sites if site in cells]
            for place, site in enumerate(sites):
                colour[site] = passive[place % len(passive)]
                self._interferers[site] = graph.interferers[site] + graph.interferers[head]
        self.colour = {cell: colour[cell] for cell in cells}

    def observed(self, cell: int, radius: int) -> list[int]:
        return list(steps_from(cell, self._helpers, radius))

    def heard(self, cell: int, radius: int, observed: Sequence[int]) -> dict[int, int]:
        audible = set(self._graph.users_heard(observed, only_if_they_matter=False))
        cells = steps_from(cell, self._interferers, radius)
        return {user: away for other, away in cells.items() for user in self.users_of(other) if user in audible}

    def worth_cancelling(self, heard: Sequence[int], observed: Sequence[int]) -> Sequence[int]:
        return self._graph.users_heard(observed, only_if_they_matter=True)

    def serving(self, user: int) -> list[int] | None:
        graph = self._graph
        if not graph.serving:
            return None
        sites = [site for site in graph.site_order.tolist() if graph.serving.values[site, user]]
        return sorted(sites, key=lambda site: site != graph.home[user])
