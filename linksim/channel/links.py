"""Which transmitters reach which antennas, in the form that the kernels read."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse


class Links(NamedTuple):
    """The links that reach some sites' antennas.

    A transmitter is a column, with the links `starts[column]` to `starts[column + 1]`.
    """

    signals: int
    transmitters: np.ndarray  # of each column, rising
    starts: np.ndarray
    signal: np.ndarray  # of each link: the place of its cell, times the antennas, plus its antenna
    row: np.ndarray  # of each link, in an array of gains

    def columns(self, transmitters: Sequence[int]) -> np.ndarray:
        """Return each transmitter's column, or -1 for a transmitter that none of the antennas hears."""
        found = self.transmitters.searchsorted(transmitters)
        return np.where(np.append(self.transmitters, -1)[found] == transmitters, found, -1)

    @property
    def column(self) -> np.ndarray:
        """The column of each link."""
        return np.repeat(np.arange(len(self.transmitters)), np.diff(self.starts))

    def of_column(self, column: int) -> slice:
        return slice(self.starts[column], self.starts[column + 1]) if column >= 0 else slice(0, 0)


def links_at(gains: sparse.csr_array, cells: Sequence[int], antennas: int) -> Links:
    """The rows are those of `Fading.draw(gains.data, ...)`."""
    entries = [np.arange(gains.indptr[cell], gains.indptr[cell + 1]) for cell in cells]
    place, entry = np.repeat(np.arange(len(cells)), list(map(len, entries))), np.concatenate(entries)
    order = np.argsort(gains.indices[entry], kind="stable")
    transmitters, counts = np.unique(gains.indices[entry], return_counts=True)
    signal, row = ((index[order, None] * antennas + np.arange(antennas)).ravel() for index in (place, entry))
    return Links(len(cells) * antennas, transmitters, np.append(0, counts.cumsum() * antennas), signal, row)


@functools.lru_cache(maxsize=64)
def all_linked(transmitters: int, antennas: int) -> Links:
    """Return the links of one site that hears them all."""
    return links_at(sparse.csr_array(np.ones((1, transmitters))), [0], antennas)


def heard_at(gains: sparse.csr_array, cells: Sequence[int]) -> sparse.csr_array:
    """Return the mean gains with the rows of all other sites empty, so that no gains are drawn for them."""
    kept = sparse.csr_array(gains * np.isin(np.arange(gains.shape[0]), cells)[:, None])
    kept.eliminate_zeros()
    return kept
