"""The resource grid of an NR slot, with its DMRS: TS 38.211, 6.4.1.1.3."""

import functools
from dataclasses import dataclass

import numpy as np

SYMBOLS_A_SLOT, SUBCARRIERS_A_PRB = 14, 12
LONGEST_DELAY = 0.1  # that the receiver allows for, as a share of a symbol; the cyclic prefix has 0.07
CDM_GROUPS = {1: 2, 2: 3}  # of each type of DMRS: the sets of subcarriers that ports share by their cover codes
PORTS_A_GROUP = 4
_COVERS = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1j, -1, -1j], [1, -1j, -1, 1j]])  # the last two of Release 18


@dataclass(frozen=True)
class Grid:
    """The subcarriers and OFDM symbols of one slot."""

    subcarriers: int
    symbols: int
    dmrs: tuple[int, ...]  # the symbols that carry it
    dmrs_type: int = 1
    dmrs_groups: int = 2  # the CDM groups without data. The other subcarriers of those symbols carry data

    @functools.cached_property
    def _group(self) -> np.ndarray:
        """The CDM group of each subcarrier."""
        return np.arange(self.subcarriers) // self.dmrs_type % CDM_GROUPS[self.dmrs_type]

    @property
    def place_in_group(self) -> np.ndarray:
        """The number of each subcarrier among those of its group."""
        period, each = self.dmrs_type * CDM_GROUPS[self.dmrs_type], np.arange(self.subcarriers)
        return each // period * self.dmrs_type + each % self.dmrs_type

    @functools.cached_property
    def is_reserved(self) -> np.ndarray:
        """Whether each subcarrier of a DMRS symbol is kept free of data."""
        return self._group < self.dmrs_groups

    @functools.cached_property
    def is_data(self) -> np.ndarray:
        """Whether each element carries data, as [symbols, subcarriers]."""
        return ~np.outer(np.isin(np.arange(self.symbols), self.dmrs), self.is_reserved)

    @functools.cached_property
    def data(self) -> np.ndarray:
        """The OFDM symbols that carry any data."""
        return np.flatnonzero(self.is_data.any(axis=1))

    @functools.cached_property
    def elements(self) -> int:
        """The number of resource elements that carry data."""
        return int(self.is_data.sum())

    def pilots(self, ports: int) -> np.ndarray:
        """Return the DMRS as [ports, subcarriers], against data of unit energy in each part.

        They have the power that the reserved subcarriers save. The standard's sequence, of modulus 1, is left out.
        """
        pair, second = np.divmod(np.arange(ports), 2)
        covers = _COVERS[pair // self.dmrs_groups * 2 + second][:, self.place_in_group % len(_COVERS)]
        is_own = self._group == pair[:, None] % self.dmrs_groups
        return (covers * is_own * np.sqrt(2 * self.dmrs_groups)).astype(np.complex64)

    def packed(self, values: np.ndarray) -> np.ndarray:
        """Keep the data elements of [..., data symbols, subcarriers], as [..., elements]."""
        flat, is_data = values.reshape(*values.shape[:-2], -1), self.is_data[self.data].ravel()
        return flat if flat.shape[-1] == self.elements else flat.compress(is_data, axis=-1)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Do the opposite of `packed`, with zeros in the place of the DMRS."""
        if self.elements == len(self.data) * self.subcarriers:
            return values.reshape(*values.shape[:-1], -1, self.subcarriers)
        whole = np.zeros((*values.shape[:-1], len(self.data), self.subcarriers), values.dtype)
        whole[..., self.is_data[self.data]] = values
        return whole
