"""The sites and the users of a network, and how strongly each site hears each user."""

import functools
from dataclasses import dataclass

from scipy import sparse

from linksim.topology.gains import GainMatrix
from linksim.topology.lattice import CellArray


@dataclass(frozen=True)
class Topology:
    """Sites receive, and users transmit. On a lattice, each cell has one of both, and they share its number."""

    lattice: CellArray  # it tells a plan which cells are neighbours
    mean: float | GainMatrix  # a number is the alpha of Wyner's model

    @property
    def is_symmetric(self) -> bool:
        """Whether all cells are alike, so that theory and link design need to look at only one of each colour."""
        return not isinstance(self.mean, GainMatrix)

    @functools.cached_property
    def gains(self) -> sparse.csr_array:
        """The mean amplitude gains, as [sites, users]."""
        return (
            sparse.csr_array(self.mean.values) if isinstance(self.mean, GainMatrix) else self.lattice.gains(self.mean)
        )

    @property
    def key(self) -> str | float:
        return self.mean.key if isinstance(self.mean, GainMatrix) else self.mean
