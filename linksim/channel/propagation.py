"""Passes the users' symbols through the channel to the antennas. The noise has unit variance in a real dimension.

The real, static channel is y = G x + z. The complex one is y = (G * h) x + z, with the gains h of each fade.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from linksim.channel.fading import Fading, Timing
from linksim.channel.impairments import NO_IMPAIRMENTS, RECEIVED, SENT, Impairments
from linksim.kernels import arrays
from linksim.kernels.complex_lanes import Complex, Rows, as_planes
from linksim.kernels.jit import lean_kernel
from linksim.kernels.mixing import Mixer, Signal
from linksim.kernels.random_stream import RandomStream
from linksim.kernels.simd import Buffer, Vector, each_chunk, loop, traced, when

_LEAST_FOR_BLAS = 1024, 16  # the links, and the symbols of a fade, from which a dense product is faster


@dataclass(frozen=True)
class Arrival:
    """The complex samples of a time slot, as planar [sites x antennas, 2, symbols]."""

    data: np.ndarray
    pilots: np.ndarray | None


def propagate(gains: sparse.csr_array, sent: np.ndarray, random: RandomStream) -> np.ndarray:
    """Send real symbols, [users, symbols], and return float32 samples, [sites, symbols]."""
    sent = arrays.floats(sent, "sent", (gains.shape[1], None))
    mixer, received = Mixer(*sent.shape), np.empty((gains.shape[0], 1, sent.shape[1]), np.float32)
    for cell, symbols in enumerate(sent):
        mixer.put(cell, Signal(symbols))
    for samples, (first, last) in zip(received, pairwise(gains.indptr.tolist()), strict=True):
        random.add_noise(mixer(gains.data[None, first:last], samples, gains.indices[first:last])[0], 1.0)
    return received[:, 0]


def propagate_faded(
    mean_gains: sparse.csr_array,
    fading: Fading,
    timing: Timing,
    gains: np.ndarray,
    sent: np.ndarray,
    sequences: np.ndarray | None,
    random: RandomStream,
    impairments: Impairments = NO_IMPAIRMENTS,
    blocks: int = 1,
) -> Arrival:
    """Send planar symbols, [users, 2, symbols], and any pilot `sequences`. `gains` is a draw for `mean_gains.data`.

    The impairments see the symbols as that many `blocks`.
    """
    antennas = fading.antennas
    cell = np.repeat(np.arange(mean_gains.shape[0]), np.diff(mean_gains.indptr))
    targets = (cell[:, None] * antennas + np.arange(antennas)).ravel()
    sources = np.repeat(mean_gains.indices, antennas).astype(np.int64)
    channel = FadingMatrix((mean_gains.shape[0] * antennas, len(sent)), targets, sources, gains, timing)

    def received(symbols: np.ndarray, timing: Timing) -> np.ndarray:
        samples = channel.times(symbols, timing)
        random.add_noise(samples, 1.0)
        return samples

    def impaired(side: str, parts: list[np.ndarray]) -> list[np.ndarray]:
        if not impairments:
            return parts
        is_pilot = np.resize(np.arange(pilots + timing.length) < pilots, timing.symbols + timing.fades * pilots)
        places = [np.flatnonzero(~is_pilot), np.flatnonzero(is_pilot)][: len(parts)]
        return impairments.on_parts(side, parts, places, (blocks, len(is_pilot) // blocks), random)

    parts, timings, pilots = [sent], [timing], 0
    if sequences is not None:
        parts, pilots = [sent, np.tile(as_planes(sequences), timing.fades)], fading.pilots
        timings.append(Timing(timing.fades, pilots, timing.fades * pilots))
    data, *of_pilots = impaired(RECEIVED, list(map(received, impaired(SENT, parts), timings)))
    return Arrival(data, of_pilots[0] if of_pilots else None)


class FadingMatrix:
    """A complex matrix for each fade. Row i of the planar `gains` is its entry at `targets[i]`, `sources[i]`."""

    def __init__(
        self, shape: tuple[int, int], targets: np.ndarray, sources: np.ndarray, gains: np.ndarray, timing: Timing
    ) -> None:
        self._outputs, self._targets, self._sources, self._gains = shape[0], targets, sources, gains
        self._dense = None
        if len(targets) >= max(_LEAST_FOR_BLAS[0], shape[0] * shape[1] / 8) and timing.length >= _LEAST_FOR_BLAS[1]:
            self._dense = np.zeros((timing.fades, shape[0], 2, shape[1], 2), np.float32)
            _as_real_matrices(targets, sources, arrays.floats(gains, "gains", (len(targets), 2, None)), self._dense)

    def times(self, signals: np.ndarray, timing: Timing) -> np.ndarray:
        """Multiply planar signals, [sources, 2, symbols], each symbol by the matrix of its fade."""
        totals = np.zeros((self._outputs, 2, timing.symbols), np.float32)
        if self._dense is None:
            add_products(
                totals, self._targets, self._gains, np.arange(len(self._gains)), signals, self._sources, timing
            )
            return totals
        inputs, outputs = (x.reshape(2 * len(x), timing.symbols) for x in (signals, totals))
        for fade, matrix in enumerate(self._dense):
            span = slice(fade * timing.length, (fade + 1) * timing.length)
            np.matmul(matrix.reshape(len(outputs), len(inputs)), inputs[:, span], out=outputs[:, span])
        return totals


@lean_kernel()
def _as_real_matrices(targets: np.ndarray, sources: np.ndarray, gains: np.ndarray, dense: np.ndarray) -> None:
    """Write each gain a + ib as the block [[a, -b], [b, a]]. A few links at a time stay in the cache."""
    for first in range(0, len(gains), 256):
        for fade in range(len(dense)):
            for link in range(first, min(first + 256, len(gains))):
                target, source, real, imag = targets[link], sources[link], gains[link, 0, fade], gains[link, 1, fade]
                dense[fade, target, 0, source, 0] = dense[fade, target, 1, source, 1] = real
                dense[fade, target, 0, source, 1], dense[fade, target, 1, source, 0] = -imag, imag


def add_products(
    totals: np.ndarray,
    targets: np.ndarray,
    gains: np.ndarray,
    rows: np.ndarray,
    signals: np.ndarray,
    sources: np.ndarray,
    timing: Timing,
) -> None:
    """totals[target] += gains[row] * signals[source] for each such triple. All three are planar."""
    arrays.check_in_place(totals, "totals")
    signals = arrays.floats(signals, "symbols", (None, 2, timing.symbols))
    gains = arrays.floats(gains, "gains", (None, 2, None))
    if totals.shape[1:] != signals.shape[1:] or gains.shape[2] * timing.length < timing.symbols:
        raise ValueError("add_products got shapes that do not match")
    _add_products(totals, targets, gains, rows, signals, sources, timing.length)


@traced
def _emit_product(total: Buffer, gain: Buffer, signal: Buffer, states: Vector, length: Vector, symbols: Vector) -> None:
    row = symbols.like(0)
    with when(length.equals(1)):
        for first, lanes in each_chunk(symbols):
            out = Rows(total, symbols, first, lanes)
            out[row] += Rows(signal, symbols, first, lanes)[row] * Rows(gain, states, first, lanes)[row]
    with when(length > 1), loop(0, states) as fade:
        factor: Complex = Rows(gain, states, fade, 1)[row]
        for offset, lanes in each_chunk(length.min(symbols - fade * length).max(0)):
            out = Rows(total, symbols, fade * length + offset, lanes)
            out[row] += Rows(signal, symbols, fade * length + offset, lanes)[row] * factor


@lean_kernel()
def _add_products(
    totals: np.ndarray,
    targets: np.ndarray,
    gains: np.ndarray,
    rows: np.ndarray,
    signals: np.ndarray,
    sources: np.ndarray,
    length: int,
) -> None:
    for i in range(len(targets)):
        _emit_product(totals[targets[i]], gains[rows[i]], signals[sources[i]], gains.shape[2], length, totals.shape[2])
