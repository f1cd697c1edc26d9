"""y = H x + z, with real noise of unit variance."""

import numpy as np
from scipy import sparse

from linksim.channel.random_stream import RandomStream
from linksim.kernels import arrays
from linksim.kernels.jit import kernel
from linksim.kernels.simd import FLOAT_LANES, Buffer, Variable, Vector, each_chunk, loop, traced


def propagate(gains: sparse.csr_array, sent: np.ndarray, random: RandomStream) -> np.ndarray:
    """[transmitters, symbols] to float32 [antennas, symbols]."""
    sent = arrays.floats(sent, "sent", (gains.shape[1], None))
    received = np.zeros((gains.shape[0], sent.shape[1]), np.float32)
    for antenna, samples in enumerate(received):
        heard = slice(gains.indptr[antenna], gains.indptr[antenna + 1])
        add_rows(samples, gains.data[heard], sent, gains.indices[heard].astype(np.int64))
        random.add_noise(samples, 1.0)
    return received


@traced
def _sum_in_registers(
    total: Buffer, weights: Buffer, signals: Buffer, rows: Buffer, count: Vector, symbols: Vector
) -> None:
    for start, lanes in each_chunk(symbols, 8 * FLOAT_LANES):
        partial = Variable(total.load(start, lanes))
        with loop(0, count) as index:
            partial.set(partial.get() + signals.load(rows.load(index) * symbols + start, lanes) * weights.load(index))
        total.store(start, partial.get())


@kernel
def add_rows(total: np.ndarray, weights: np.ndarray, signals: np.ndarray, rows: np.ndarray) -> None:
    """total += weights @ signals[rows], in a fixed order that no BLAS can change."""
    if len(weights) != len(rows) or signals.shape[1] != len(total) or ((rows < 0) | (rows >= len(signals))).any():
        raise ValueError("add_rows got shapes that do not match")
    _sum_in_registers(total, weights.astype(np.float32), signals, rows, len(rows), len(total))


@kernel
def add_to_rows(signals: np.ndarray, weights: np.ndarray, source: np.ndarray) -> None:
    """signals += outer(weights, source)."""
    if signals.shape != (len(weights), len(source)):
        raise ValueError("add_to_rows got shapes that do not match")
    for row in np.flatnonzero(weights):
        weight, signal = np.float32(weights[row]), signals[row]
        for symbol in range(len(source)):
            signal[symbol] += weight * source[symbol]
