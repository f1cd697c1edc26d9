"""A matrix of mean gains, which may come from a file or from random positions."""

import functools
import hashlib
from dataclasses import dataclass

import numpy as np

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
