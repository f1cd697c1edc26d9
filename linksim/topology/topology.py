"""The sites and the users of a network, and how strongly each site hears each user."""

import functools
import hashlib
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from linksim.topology.lattice import CellArray


@dataclass(frozen=True, eq=False)
class GainMatrix:
    """The mean amplitude gain of every link, as [sites, users], with a name for tables and figures."""

    values: np.ndarray
    name: str

    @functools.cached_property
    def key(self) -> str:
        return hashlib.sha256(np.ascontiguousarray(self.values + 0.0, "<f8").tobytes()).hexdigest()[:32]

    def __repr__(self) -> str:
        return f"{self.name} ({self.key[:12]})"

    def alpha_on(self, array: CellArray) -> float | None:
        """Return alpha if this is the matrix of Wyner's model on the array, and otherwise None."""
        alpha = float(self.values[0, array.around(0, 1)[1]])
        is_wyner = np.allclose(self.values, array.gains(alpha).toarray(), rtol=1e-12, atol=0)
        return float(f"{alpha:.12g}") if is_wyner else None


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
        mean = self.mean
        return sparse.csr_array(mean.values) if isinstance(mean, GainMatrix) else self.lattice.gains(mean)

    @property
    def key(self) -> str | float:
        return self.mean.key if isinstance(self.mean, GainMatrix) else self.mean
