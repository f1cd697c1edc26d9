"""A matrix of mean gains, and a deployment: such a matrix with the positions that go with it."""

import functools
import hashlib
from dataclasses import dataclass

import numpy as np

from linksim.topology.lattice import CellArray

Places = tuple[tuple[float, float], ...]  # x and y, in metres


@dataclass(frozen=True, eq=False)
class GainMatrix:
    """The mean amplitude gain of every link, as [sites, users], with a name for tables and figures."""

    values: np.ndarray
    name: str

    @functools.cached_property
    def key(self) -> str:
        shape = b"" if len(set(self.values.shape)) == 1 else repr(self.values.shape).encode()
        return hashlib.sha256(np.ascontiguousarray(self.values + 0.0, "<f8").tobytes() + shape).hexdigest()[:32]

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and (self.key, self.name) == (other.key, other.name)

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"{self.name} ({self.key[:12]})"

    def alpha_on(self, array: CellArray) -> float | None:
        """Return alpha if this is the matrix of Wyner's model on the array, and otherwise None."""
        alpha = float(self.values[0, array.around(0, 1)[1]])
        is_wyner = np.allclose(self.values, array.gains(alpha).toarray(), rtol=1e-12, atol=0)
        return float(f"{alpha:.12g}") if is_wyner else None


@dataclass(frozen=True)
class Deployment:
    """Any number of sites and users. The positions serve only for maps."""

    gains: GainMatrix
    sites: Places = ()
    users: Places = ()
    side_m: float | None = None  # of the square, if it wraps around

    @property
    def name(self) -> str:
        return self.gains.name

    @property
    def key(self) -> list[object]:
        return [self.gains.key, self.sites, self.users, self.side_m]
