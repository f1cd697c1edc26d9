"""The cells of a deployment, and who their neighbours are.

A user's *home* is the site that hears it best, and a *cell* is a site with its home users.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from linksim.topology.matrix import Deployment, GainMatrix

Edges = list[list[int]]  # for each site, other sites
_MOST_SWEEPS = 20


@dataclass(frozen=True)
class CellGraph:
    """Sites and users keep their numbers. All work goes through them by their gains, so the numbers change nothing."""

    deployment: Deployment
    neighbours: int
    serving: GainMatrix | None  # a mask of each user's sites
    least_power_gain: float  # from which a user's signal matters at a site
    name: ClassVar[str] = "deployment"

    @property
    def key(self) -> list[object]:
        return [self.deployment.key, self.neighbours, self.serving and self.serving.key, self.least_power_gain]

    @property
    def cells(self) -> int:
        return len(self._power)

    @functools.cached_property
    def _power(self) -> np.ndarray:
        return self.deployment.gains.values**2

    @functools.cached_property
    def site_order(self) -> np.ndarray:
        """The sites, by their strongest links. The first is the central processor."""
        return np.lexsort(-np.sort(self._power, axis=1).T)

    @functools.cached_property
    def user_order(self) -> np.ndarray:
        """The users, by their strongest links."""
        return np.lexsort(-np.sort(self._power, axis=0))

    @functools.cached_property
    def home(self) -> np.ndarray:
        return self.site_order[self._power[self.site_order].argmax(axis=0)]

    def users_of(self, cell: int) -> list[int]:
        return self.user_order[self.home[self.user_order] == cell].tolist()

    @functools.cached_property
    def _received(self) -> np.ndarray:
        """The power that each site receives from each cell's users, as [sites, cells]."""
        total = np.zeros((self.cells, self.cells))
        for user in self.user_order:
            total[:, self.home[user]] += self._power[:, user]
        return total

    def _strongest(self, powers: np.ndarray, but: int) -> list[int]:
        ranked = self.site_order[np.argsort(-powers[self.site_order], kind="stable")]
        return ranked[(powers[ranked] > 0) & (ranked != but)].tolist()

    @functools.cached_property
    def helpers(self) -> Edges:
        """For each cell, the other sites that it observes: those that hear its users best, or that serve them."""
        ranked = [self._strongest(self._received[:, cell], cell) for cell in range(self.cells)]
        if not self.serving:
            return [sites[: self.neighbours] for sites in ranked]
        serves = [self.serving.values[:, self.users_of(cell)].sum(axis=1) for cell in range(self.cells)]
        return [[site for site in sites if mask[site]] for sites, mask in zip(ranked, serves, strict=True)]

    @functools.cached_property
    def interferers(self) -> Edges:
        """For each site, the other cells that it hears best."""
        return [self._strongest(self._received[site], site)[: self.neighbours] for site in range(self.cells)]

    def users_heard(self, sites: Sequence[int], only_if_they_matter: bool) -> list[int]:
        best = self._power[list(sites)].max(axis=0)[self.user_order]
        return self.user_order[best >= self.least_power_gain if only_if_they_matter else best > 0].tolist()

    def colouring(self, colours: Sequence[int], cells: Sequence[int]) -> dict[int, int]:
        """Give those cells colours, so that cells of one colour interfere little.

        The cell that is most coupled to those already coloured comes next, and takes the colour that disturbs it least.
        Then each cell chooses again, until none changes.
        """
        received = self._received[np.ix_(cells, cells)]
        coupling = received / (received + received.diagonal()[:, None])
        coupling = (coupling + coupling.T) * (1 - np.eye(len(cells)))
        has_colour = np.zeros((len(cells), len(colours)))
        for _ in cells:
            urgency = coupling @ (has_colour.sum(axis=1) + 1e-6)
            cell = int(np.argmax(np.where(has_colour.any(axis=1), -1, urgency.round(9))))
            has_colour[cell, np.argmin((coupling[cell] @ has_colour).round(9))] = 1
        for cell in list(range(len(cells))) * _MOST_SWEEPS:
            if (costs := coupling[cell] @ has_colour).min() < costs @ has_colour[cell] - 1e-9:
                has_colour[cell] = np.arange(len(colours)) == costs.argmin()
        return {cell: colours[index] for cell, index in zip(cells, has_colour.argmax(axis=1), strict=True)}

    def disjoint_clusters(self) -> dict[int, list[int]]:
        """Return the heads, each with the helpers that it has to itself. A cell with the most free ones goes first."""
        free, clusters = set(range(self.cells)), dict[int, list[int]]()
        cells = [cell for cell in self.site_order.tolist() if cell in self.home]
        while cells := [cell for cell in cells if cell in free]:
            head = max(cells, key=lambda cell: len(free.intersection(self.helpers[cell])))
            clusters[head] = [site for site in self.helpers[head] if site in free]
            free -= {head, *clusters[head]}
        return clusters


def steps_from(start: int, edges: Edges, radius: int) -> dict[int, int]:
    """Return the sites within that many steps along the edges, nearest first, each with its steps."""
    found = {start: 0}
    for steps in range(1, radius + 1):
        for site in [site for site, away in found.items() if away == steps - 1]:
            found |= {other: steps for other in edges[site] if other not in found}
    return found
