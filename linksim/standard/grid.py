"""The resource grid of an NR slot."""

from dataclasses import dataclass

import numpy as np

SYMBOLS_A_SLOT, SUBCARRIERS_A_PRB = 14, 12
LONGEST_DELAY = 0.1  # that the receiver allows for, as a share of a symbol; the cyclic prefix has 0.07
# The ports over four subcarriers: two combs, each with two cover codes. 3 dB above data of unit energy in each part.
PORTS = 2 * np.array([[1, 0, 1, 0], [1, 0, -1, 0], [0, 1, 0, 1], [0, 1, 0, -1]])


@dataclass(frozen=True)
class Grid:
    """The subcarriers and OFDM symbols of one slot, with type-1 DMRS."""

    subcarriers: int
    symbols: int
    dmrs: tuple[int, ...]  # the symbols that carry it, and no data

    @property
    def data(self) -> np.ndarray:
        """The OFDM symbols that carry data."""
        return np.setdiff1d(np.arange(self.symbols), self.dmrs)

    @property
    def elements(self) -> int:
        """The number of resource elements that carry data."""
        return (self.symbols - len(self.dmrs)) * self.subcarriers

    def pilots(self, streams: int) -> np.ndarray:
        """Return the DMRS as [streams, subcarriers]. The standard's sequence has unit modulus, and is left out."""
        return np.tile(PORTS[:streams], self.subcarriers // 4).astype(np.float32)
