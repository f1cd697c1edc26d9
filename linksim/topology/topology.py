"""The sites and the users of a network, and how strongly each site hears each user."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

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

    @property
    def key(self) -> str | float:
        return self.mean.key if isinstance(self.mean, GainMatrix) else self.mean
