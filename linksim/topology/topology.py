"""The sites and the users of a network, and how strongly each site hears each user."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from linksim.topology.graph import CellGraph
from linksim.topology.lattice import CellArray
from linksim.topology.matrix import GainMatrix

Layout = CellArray | CellGraph


@dataclass(frozen=True)
class Topology:
    """Sites receive, and users transmit. On a lattice, each cell has one of both, and they share its number."""

    layout: Layout  # it tells a plan which cells are neighbours
    mean: float | GainMatrix  # a number is the alpha of Wyner's model
    by_user: bool = False  # whether each user has a power and a split of its own, and not that of its colour

    @property
    def is_symmetric(self) -> bool:
        """Whether all cells are alike, so that theory and link design need to look at only one of each colour."""
        return not (self.by_user or isinstance(self.mean, GainMatrix))

    @property
    def lattice(self) -> CellArray:
        assert isinstance(self.layout, CellArray)
        return self.layout

    @functools.cached_property
    def gains(self) -> sparse.csr_array:
        """The mean amplitude gains, as [sites, users]."""
        mean = self.mean
        return sparse.csr_array(mean.values) if isinstance(mean, GainMatrix) else self.lattice.gains(mean)

    @functools.cached_property
    def serving(self) -> np.ndarray:
        """Which sites may serve each user, as [sites, users]: those of a mask, or else all that hear it."""
        mask = self.layout.serving if isinstance(self.layout, CellGraph) else None
        return (self.gains.toarray() > 0) & (mask.values > 0 if mask else True)

    @functools.cached_property
    def _links(self) -> sparse.csr_matrix:
        """The backhaul joins each site to its neighbours, of both kinds."""
        layout, sites = self.layout, range(self.layout.cells)
        if isinstance(layout, CellArray):
            near = [layout.around(site, 1) for site in sites]
        else:
            near = [[site, *layout.helpers[site], *layout.interferers[site]] for site in sites]
        pairs = [(site, other) for site in sites for other in near[site]]
        return sparse.csr_matrix((np.ones(len(pairs)), np.transpose(pairs)))

    @functools.cached_property
    def _hops_to(self) -> dict[int, list[int]]:
        return {}

    def hops(self, sender: int, recipient: int) -> int:
        """Return the links on the shortest way, and at least 1. Without a way, it is one more than the most."""
        if recipient not in self._hops_to:
            found = csgraph.shortest_path(self._links, directed=False, unweighted=True, indices=recipient)
            self._hops_to[recipient] = found.clip(1, found[np.isfinite(found)].max() + 1).astype(int).tolist()
        return self._hops_to[recipient][sender]

    @property
    def key(self) -> str | float:
        return self.mean.key if isinstance(self.mean, GainMatrix) else self.mean
