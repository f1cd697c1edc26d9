"""Joins a slot's data and DMRS into its whole grid, for plug-ins, and parts them again.

Inside the simulator, the DMRS lack the standard's sequence. It has unit modulus, so it can be put on at any time.
"""

import functools
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from linksim.chain.scrambling import gold_sequence
from linksim.kernels.complex_lanes import as_complex, as_planes
from linksim.plugins import calls
from linksim.standard.grid import Grid


@dataclass(frozen=True, eq=False)
class ResourceGrid:
    """One slot at the antennas: samples = the sum over the ports of gains * (dmrs + data) + noise.

    A port is one stream of one user. Data and noise each have a variance of 1 in each of their two parts.
    `samples` is [antennas, OFDM symbols, subcarriers], `dmrs` has ports in the place of antennas, and `gains` both.
    """

    samples: np.ndarray  #: complex, [antennas, OFDM symbols, subcarriers]
    dmrs: np.ndarray  #: complex, [ports, OFDM symbols, subcarriers], as they were sent, and 0 elsewhere
    is_data: np.ndarray  #: [OFDM symbols, subcarriers]
    bits_per_symbol: tuple[int, ...]  #: of each port's QAM
    gains: np.ndarray | None  #: complex, [antennas, ports, OFDM symbols, subcarriers]; None with estimated gains


class GridReceiver(Protocol):
    """A whole-slot receiver plug-in. It replaces channel estimation, detection and demapping."""

    def __call__(self, grid: ResourceGrid, /) -> np.ndarray:
        """Return LLRs, log p(0) / p(1), as [ports, OFDM symbols, subcarriers, the most bits per symbol].

        The bits are in the standard's order. Those beyond a port's own, and those of the DMRS, are ignored.
        """


@functools.lru_cache(maxsize=8)
def dmrs_sequence(grid: Grid) -> np.ndarray:
    """Return that of TS 38.211, 6.4.1.1.1, for slot 0 and the identity 1, as [DMRS symbols, subcarriers]."""
    bits = np.array([gold_sequence((2**17 * (symbol + 1) * 3 + 2) % 2**31, grid.subcarriers) for symbol in grid.dmrs])
    values = (1 - 2.0 * bits.reshape(len(grid.dmrs), -1, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]
    return values[:, grid.place_in_group].astype(np.complex64)


def on_the_grid(grid: Grid, parts: list[np.ndarray], has_sequence: bool = True) -> np.ndarray:
    """Turn the planar data symbols, and any DMRS symbols, into complex [slots, signals, OFDM symbols, subcarriers]."""
    data, *pilots = (as_complex(part.reshape(len(part), 2, -1)) for part in parts)
    data = data.reshape(len(data), -1, len(grid.data), grid.subcarriers)
    whole = np.zeros((*data.shape[:2], grid.symbols, grid.subcarriers), np.complex64)
    whole[:, :, grid.data] = data
    for part in pilots:
        part = part.reshape(*data.shape[:2], -1, grid.subcarriers) * (dmrs_sequence(grid) if has_sequence else 1)
        whole[:, :, grid.dmrs] = np.where(grid.is_reserved, part, whole[:, :, grid.dmrs])
    return whole.swapaxes(0, 1)


def off_the_grid(grid: Grid, whole: np.ndarray) -> list[np.ndarray]:
    whole = whole.swapaxes(0, 1)
    parts = [whole[:, :, grid.data], *([whole[:, :, grid.dmrs] * dmrs_sequence(grid).conj()] if grid.dmrs else [])]
    return [as_planes(part.reshape(len(whole), -1)).reshape(len(whole), 2, *part.shape[1:]) for part in parts]


def resource_grids(
    grid: Grid, samples: list[np.ndarray], gains: list[np.ndarray] | None, bits: tuple[int, ...]
) -> list[ResourceGrid]:
    """Return what a plug-in gets of each slot, from the planar parts. The gains of other cells' users are left out."""
    heard, dmrs = on_the_grid(grid, samples), np.zeros((len(bits), *grid.is_data.shape), np.complex64)
    if grid.dmrs:
        dmrs[:, grid.dmrs] = grid.pilots(len(bits))[:, None] * dmrs_sequence(grid)
    known: Any = [None] * len(heard)
    if gains:
        known = on_the_grid(grid, gains, False).reshape(len(heard), -1, *heard.shape[1:])[:, : len(bits)].swapaxes(1, 2)
    return [
        ResourceGrid(x.copy(), dmrs.copy(), grid.is_data.copy(), bits, y) for x, y in zip(heard, known, strict=True)
    ]


def plugged_in(receiver: GridReceiver, grid: Grid, slots: list[ResourceGrid]) -> list[np.ndarray]:
    """Return each port's LLRs, as [slots, bits per symbol, elements]."""
    bits, found = slots[0].bits_per_symbol, []
    for slot in slots:
        with calls.blaming("receiver", receiver):
            llr = receiver(slot)
        found.append(calls.checked("receiver", receiver, llr, (len(bits), *grid.is_data.shape, max(bits))))
    llr = np.array(found)[:, :, grid.is_data].transpose(1, 0, 3, 2)
    return [own[:, :count] for own, count in zip(llr, bits, strict=True)]
