"""Joins a slot's data and DMRS into its whole grid, for plug-ins, and parts them again.

Inside the simulator, the DMRS lack the standard's sequence. It has unit modulus, so it can be put on at any time.
"""

import functools

import numpy as np

from linksim.chain.scrambling import gold_sequence
from linksim.kernels.complex_lanes import as_complex, as_planes
from linksim.standard.grid import Grid


@functools.lru_cache(maxsize=8)
def dmrs_sequence(grid: Grid) -> np.ndarray:
    """Return that of TS 38.211, 6.4.1.1.1, for slot 0 and the identity 1, as [DMRS symbols, subcarriers]."""
    bits = np.array([gold_sequence((2**17 * (symbol + 1) * 3 + 2) % 2**31, grid.subcarriers) for symbol in grid.dmrs])
    return ((1 - 2.0 * bits.reshape(len(grid.dmrs), -1, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]).repeat(2, axis=1).astype("F")


def on_the_grid(grid: Grid, parts: list[np.ndarray]) -> np.ndarray:
    """Turn the planar data, and any DMRS, into complex [slots, signals, OFDM symbols, subcarriers]."""
    data, *pilots = (as_complex(part.reshape(len(part), 2, -1)) for part in parts)
    slots = data.shape[1] // grid.elements
    whole = np.zeros((len(data), slots, grid.symbols, grid.subcarriers), np.complex64)
    whole[:, :, grid.data] = data.reshape(len(data), slots, -1, grid.subcarriers)
    for part in pilots:
        whole[:, :, grid.dmrs] = part.reshape(len(data), slots, -1, grid.subcarriers) * dmrs_sequence(grid)
    return whole.swapaxes(0, 1)


def off_the_grid(grid: Grid, whole: np.ndarray) -> list[np.ndarray]:
    whole = whole.swapaxes(0, 1)
    parts = [whole[:, :, grid.data], *([whole[:, :, grid.dmrs] * dmrs_sequence(grid).conj()] if grid.dmrs else [])]
    return [as_planes(part.reshape(len(whole), -1)) for part in parts]
