"""y = (G * h) x + z in complex symbols, with unit noise variance in each real dimension."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from linksim.channel.fading import Fading, Timing, as_planes
from linksim.channel.random_stream import RandomStream
from linksim.channel.signals import add_products


@dataclass(frozen=True)
class Arrival:
    """Planar, with a row for each cell and antenna."""

    data: np.ndarray
    pilots: np.ndarray | None


def propagate_faded(
    mean_gains: sparse.csr_array,
    fading: Fading,
    timing: Timing,
    gains: np.ndarray,
    sent: np.ndarray,
    sequences: np.ndarray | None,
    random: RandomStream,
) -> Arrival:
    """`gains` is a draw for `mean_gains.data`, and `sent` is [transmitters, 2, symbols]."""
    antennas = fading.antennas
    cell = np.repeat(np.arange(mean_gains.shape[0]), np.diff(mean_gains.indptr))
    targets = (cell[:, None] * antennas + np.arange(antennas)).ravel()
    sources = np.repeat(mean_gains.indices, antennas).astype(np.int64)

    def received(symbols: np.ndarray, timing: Timing) -> np.ndarray:
        samples = np.zeros((mean_gains.shape[0] * antennas, 2, timing.symbols), np.float32)
        add_products(samples, targets, gains, np.arange(len(targets)), symbols, sources, timing)
        random.add_noise(samples, 1.0)
        return samples

    if sequences is None:
        return Arrival(received(sent, timing), None)
    pilot_timing = Timing(timing.fades, fading.pilots, timing.fades * fading.pilots)
    return Arrival(received(sent, timing), received(np.tile(as_planes(sequences), timing.fades), pilot_timing))
