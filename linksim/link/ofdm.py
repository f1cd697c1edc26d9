"""Symbols across the grid of NR slots: from the users' ports, with their DMRS, through the channel to the antennas."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from linksim.channel.fading import Fading, Timing
from linksim.channel.impairments import NO_IMPAIRMENTS, RECEIVED, SENT, Impairments
from linksim.channel.propagation import propagate_faded
from linksim.channel.slot_gains import GridChannel, slot_channel
from linksim.kernels.complex_lanes import as_planes
from linksim.kernels.random_stream import RandomStream
from linksim.link.whole_grid import off_the_grid, on_the_grid
from linksim.modulation import pam
from linksim.standard.grid import Grid

_INTERFERERS_BITS = 2  # in a real dimension


class Reception(NamedTuple):
    """Each list has the data symbols, then any DMRS symbols. All is planar: [rows, 2, slots, symbols, subcarriers]."""

    samples: list[np.ndarray]  # a row for each antenna of each site
    gains: list[np.ndarray] | None  # a row for each antenna of each link, unless they are to be estimated


@dataclass(frozen=True, eq=False)
class Uplink:
    """The noise has unit variance in a real dimension, and a sender's amplitude is part of its gains.

    A *sender* is one stream of a user. Those after the `ports` belong to other cells, and fill the grid with 16-QAM.
    """

    grid: Grid
    fading: Fading  # on these links
    amplitudes: sparse.csr_array  # [sites, senders]
    ports: Sequence[int]  # of each sender's DMRS
    has_dmrs: bool  # whether anything will look at them
    is_estimated: bool
    impairments: Impairments = NO_IMPAIRMENTS
    is_one_site: bool = True  # and not a network

    def channel(self, runs: int, span: int, random: RandomStream) -> GridChannel:
        """Draw an independent channel for each run, which goes on for `span` symbols."""
        groups = [self.grid.data, *[np.array(self.grid.dmrs)] * self.has_dmrs]
        return slot_channel(self.fading, self.amplitudes.data, self.grid, groups, runs, span, random, self.is_one_site)

    def connect(self, runs: int, span: int, random: RandomStream) -> Callable[..., Reception]:
        """Return a function from the symbols, the runs that send them and their times, to what is received."""
        channel = self.channel(runs, span, random)
        return lambda symbols, *when: self.received(symbols, channel(*when), random)

    def received(self, symbols: np.ndarray, gains: list[np.ndarray], random: RandomStream) -> Reception:
        """`symbols` are planar, [senders with a port, 2, slots, elements]."""
        grid, sent = self.grid, [self.grid.spread(symbols)]
        if self.has_dmrs:
            pilots = as_planes(grid.pilots(max(self.ports) + 1)[list(self.ports)])[:, :, None, None]
            sent.append(np.broadcast_to(pilots, (*symbols.shape[:3], len(grid.dmrs), grid.subcarriers)))
        arrived = []
        for part, own in zip(self._impaired(SENT, sent, random), gains, strict=True):
            shape, part = part.shape[1:], part.reshape(len(part), 2, -1)
            if others := self.amplitudes.shape[1] - len(part):
                bits = random.bits(2 * others, _INTERFERERS_BITS * part.shape[2])
                foreign = pam.modulate(bits.reshape(2 * others, _INTERFERERS_BITS, -1))
                part = np.vstack([part, foreign.reshape(others, 2, -1)])
            timing, own = Timing(part.shape[2], 1, part.shape[2]), own.reshape(len(own), 2, -1)
            samples = propagate_faded(self.amplitudes, self.fading, timing, own, part, None, random).data
            arrived.append(samples.reshape(-1, *shape))
        return Reception(self._impaired(RECEIVED, arrived, random), None if self.is_estimated else gains)

    def _impaired(self, side: str, parts: list[np.ndarray], random: RandomStream) -> list[np.ndarray]:
        if not getattr(self.impairments, side):
            return parts
        whole = self.impairments.applied(side, on_the_grid(self.grid, parts), random)
        return off_the_grid(self.grid, whole)[: len(parts)]


def symbols_of(planes: np.ndarray, streams: int) -> np.ndarray:
    """Modulate [slots, bits per QAM symbol, symbols], dealt to the streams, to [streams, 2, slots, elements]."""
    slots, bits, _ = planes.shape
    return pam.modulate(planes.reshape(slots, bits // 2, -1)).reshape(slots, 2, -1, streams).transpose(3, 1, 0, 2)
