"""A network's channel, as far as transmitters know it."""

import functools
import hashlib
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from linksim.channel.array import CellArray, colour_steps, offsets
from linksim.channel.fading import Fading


@dataclass(frozen=True, eq=False)
class GainMatrix:
    """Mean amplitude gains, [receiving cell, transmitting cell]."""

    values: np.ndarray
    name: str

    @functools.cached_property
    def key(self) -> str:
        return hashlib.sha256(np.ascontiguousarray(self.values + 0.0, "<f8").tobytes()).hexdigest()[:32]

    def __repr__(self) -> str:
        return f"{self.name} ({self.key[:12]})"

    def alpha_on(self, array: CellArray) -> float | None:
        """If it is Wyner's matrix."""
        alpha = float(self.values[0, array.around(0, 1)[1]])
        is_wyner = np.allclose(self.values, array.gains(alpha).toarray(), rtol=1e-12, atol=0)
        return float(f"{alpha:.12g}") if is_wyner else None


@dataclass(frozen=True)
class Channel:
    mean: float | GainMatrix  # a number is alpha
    fading: Fading | None = None  # None is the real, static channel with one antenna

    @property
    def is_symmetric(self) -> bool:
        return not isinstance(self.mean, GainMatrix)

    @property
    def antennas(self) -> int:
        return self.fading.antennas if self.fading else 1

    def gains(self, array: CellArray) -> sparse.csr_array:
        return sparse.csr_array(self.mean.values) if isinstance(self.mean, GainMatrix) else array.gains(self.mean)

    def data_symbols(self, symbols: int) -> int:
        """The real uses that carry data, of a time slot with that many."""
        return 2 * self.fading.within(symbols // 2).symbols if self.fading else symbols


def pilot_reuses(array: CellArray) -> list[int]:
    """The numbers of sequences that repeat evenly over the array. With the last, each cell has its own."""
    even = [count for count in range(1, array.cells) if colour_steps(array.name, count) and array.is_tiled_by(count)]
    return [*even, array.cells]


def usual_reuse(array: CellArray) -> int:
    """The fewest with which a cell and its neighbours all differ."""
    return next(count for count in pilot_reuses(array) if count >= len(offsets(array.name, 1)))


def pilot_colours(array: CellArray, reuse: int) -> np.ndarray:
    return np.arange(reuse) if reuse == array.cells else np.array(array.colouring(reuse))
