"""Gray PAM of unit energy (TS 38.211, 5.1), on bit planes: arrays of [blocks, bits per symbol, symbols].

The first plane is the sign, and the others select the amplitude. With a composition, the amplitudes have its priors.

A codeword reshaped to planes has passed the NR bit interleaver (TS 38.212, 5.4.2.2). Square QAM is PAM on twice
as many real symbols, all in-phase ones first.
"""

import functools
import operator

import numpy as np

from linksim.kernels import arrays, elementary
from linksim.kernels.jit import Kernel, lean_kernel
from linksim.kernels.simd import Buffer, Vector, each_chunk, fold, traced
from linksim.modulation.shaping import Composition
from linksim.standard import nr_tables

_MAX_EXPONENT = 80.0  # e^-80 is still a normal float32
_IMPOSSIBLE = -1e30  # the logarithm of a prior of 0


@functools.lru_cache(maxsize=1024)
def points(bits_per_symbol: int, counts: Composition = ()) -> np.ndarray:
    """Return the amplitude of each label. The first plane is the label's highest bit."""
    uniform: np.ndarray = nr_tables.tables()[f"pam{bits_per_symbol}"]
    return (uniform / np.sqrt(priors(bits_per_symbol, counts) @ uniform**2)).astype(np.float32) if counts else uniform


@functools.cache
def ranks(bits_per_symbol: int) -> np.ndarray:
    """Return, for each label without its sign, the place of its amplitude among 1, 3, 5, ..."""
    return np.abs(points(bits_per_symbol)[: 2 ** (bits_per_symbol - 1)]).argsort().argsort().astype(np.uint8)


def priors(bits_per_symbol: int, counts: Composition = ()) -> np.ndarray:
    """Return the probability of each label."""
    weights = np.tile(np.array(counts)[ranks(bits_per_symbol)], 2) if counts else np.ones(2**bits_per_symbol)
    return weights / weights.sum()


@functools.lru_cache(maxsize=1024)
def table_of(bits: int, counts: Composition = ()) -> np.ndarray:
    return as_table(points(bits, counts), priors(bits, counts))


def as_table(amplitudes: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Return the points, their priors, and the priors' logarithms, as the kernels read them."""
    logarithms = np.log(chances, out=np.full(len(chances), _IMPOSSIBLE), where=chances > 0)
    return np.array([amplitudes, chances, logarithms], np.float32)


def modulate(planes: np.ndarray, counts: Composition = ()) -> np.ndarray:
    """Map bit planes to float32 [blocks, symbols]."""
    planes = arrays.bits(planes, "planes", (None, None, None))
    blocks, bits, count = planes.shape
    symbols = np.empty((blocks, count), np.float32)
    _mapper(bits)(planes, points(bits, counts), symbols)
    return symbols


def labels(planes: np.ndarray, flips: np.ndarray) -> np.ndarray:
    """Return the symbols' labels of `planes ^ flips`, as uint8 [blocks, symbols]. `flips` is contiguous uint8."""
    found = np.zeros(flips.shape[::2], np.uint8)
    _label(arrays.bits(planes, "planes", flips.shape), flips, found)
    return found


@lean_kernel()
def _label(planes: np.ndarray, flips: np.ndarray, found: np.ndarray) -> None:
    for block in range(len(planes)):
        for plane in range(planes.shape[1]):
            _append_bits(found[block], planes[block, plane], flips[block, plane], planes.shape[2])


@traced
def _append_bits(labels: Buffer, bits: Buffer, flips: Buffer, count: Vector) -> None:
    for index, lanes in each_chunk(count, 32):
        labels.store(index, labels.load(index, lanes) << 1 | (bits.load(index, lanes) ^ flips.load(index, lanes)) & 1)


def bits_of(symbols: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Return the labels of the nearest points of `table`, [symbols, bits per symbol]."""
    order, count = table.argsort(), len(table).bit_length() - 1
    labels = order[((table[order][1:] + table[order][:-1]) / 2).searchsorted(symbols)]
    return (labels.astype(np.uint8)[:, None] >> np.arange(count, dtype=np.uint8)[::-1]) & 1


def demap(
    samples: np.ndarray, noise_variance: float | np.ndarray, bits_per_symbol: int, counts: Composition = ()
) -> np.ndarray:
    """Return the exact LLR planes of [blocks, symbols] in Gaussian noise, which has one variance or one for each
    sample.
    """
    samples = arrays.floats(samples, "samples", (None, None))
    llr = np.empty((len(samples), bits_per_symbol, samples.shape[1]), np.float32)
    if varies := isinstance(noise_variance, np.ndarray) and noise_variance.ndim > 0:
        precision = 0.5 / arrays.floats(noise_variance, "noise_variance", samples.shape)
    else:
        precision = np.array(0.5 / float(noise_variance), np.float32, ndmin=2)
    _demapper(bits_per_symbol, varies, bool(counts))(samples, table_of(bits_per_symbol, counts), precision, llr)
    return llr


def soft_symbols(llr: np.ndarray, counts: Composition = ()) -> tuple[np.ndarray, np.ndarray]:
    """Return each symbol's mean and variance, [blocks, symbols], given its priors and independent LLR planes."""
    llr = arrays.floats(llr, "llr", (None, None, None))
    blocks, bits, count = llr.shape
    mean, variance = np.empty((2, blocks, count), np.float32)
    _soft_mapper(bits, bool(counts))(llr, table_of(bits, counts), mean, variance)
    return mean, variance


@functools.cache
def _mapper(bits: int) -> Kernel:
    @traced
    def map_block(planes: Buffer, table: Buffer, symbols: Buffer, count: Vector) -> None:
        amplitudes = [table.load(label) for label in range(2**bits)]
        for index, lanes in each_chunk(count):
            shape = symbols.load(index, lanes)
            candidates = [shape.like(amplitude) for amplitude in amplitudes]
            for plane in reversed(range(bits)):
                zero = planes.load(count * plane + index, lanes).equals(0)
                candidates = [zero.choose(a, b) for a, b in zip(candidates[::2], candidates[1::2], strict=True)]
            symbols.store(index, candidates[0])

    @lean_kernel(bits)
    def run(planes: np.ndarray, table: np.ndarray, symbols: np.ndarray) -> None:
        for block in range(len(planes)):
            map_block(planes[block], table, symbols[block], symbols.shape[1])

    return run


@functools.cache
def _demapper(bits: int, varies: bool, shaped: bool) -> Kernel:
    @traced
    def demap_block(samples: Buffer, table: Buffer, precisions: Buffer, llr: Buffer, count: Vector) -> None:
        amplitudes, first_precision = [table.load(label) for label in range(2**bits)], precisions.load(0)
        for index, lanes in each_chunk(count):
            sample = samples.load(index, lanes)
            precision = precisions.load(index, lanes) if varies else first_precision
            if bits == 1:
                llr.store(index, sample * (precision * amplitudes[0] * 4))
                continue
            # Minus the squared distance, less its term in the sample alone, which would swamp the rest at low SNR.
            metrics = [(sample + sample - amplitude) * amplitude for amplitude in amplitudes]
            if shaped:
                metrics = [x * precision + table.load(2 * 2**bits + label) for label, x in enumerate(metrics)]
            best = fold(Vector.max, metrics)
            exponents = [x - best if shaped else (x - best) * precision for x in metrics]
            weights = [elementary.exp(exponent.max(-_MAX_EXPONENT)) for exponent in exponents]
            for plane in reversed(range(bits)):
                zeros, ones = weights[::2], weights[1::2]
                llr.store(count * plane + index, fold(operator.add, zeros) / fold(operator.add, ones))
                weights = [a + b for a, b in zip(zeros, ones, strict=True)]
        # In a loop of its own, since the processor cannot overlap the passes of one so long.
        for index, lanes in each_chunk(count * bits) if bits > 1 else ():
            llr.store(index, elementary.log(llr.load(index, lanes)))

    @lean_kernel(bits, varies, shaped)
    def run(samples: np.ndarray, table: np.ndarray, precision: np.ndarray, llr: np.ndarray) -> None:
        for block in range(len(samples)):
            demap_block(samples[block], table, precision[block * varies], llr[block], samples.shape[1])

    return run


@functools.cache
def _soft_mapper(bits: int, shaped: bool) -> Kernel:
    @traced
    def map_block(llr: Buffer, table: Buffer, mean: Buffer, variance: Buffer, count: Vector) -> None:
        amplitudes = [table.load(label) for label in range(2**bits)]
        for index, lanes in each_chunk(count):
            # With priors, the moments are divided by their weight, which a certain bit must not make 0.
            limit = 12 if shaped else 30
            ones = [1 / (1 + elementary.exp(llr.load(count * p + index, lanes).clip(limit))) for p in range(bits)]
            moments = [[ones[0].like(x) for x in amplitudes], [ones[0].like(x * x) for x in amplitudes]]
            if shaped:
                chances = [ones[0].like(table.load(2**bits + label)) for label in range(2**bits)]
                moments = [*(list(map(operator.mul, moment, chances)) for moment in moments), chances]
            for one in reversed(ones):
                moments = [[a + one * (b - a) for a, b in zip(x[::2], x[1::2], strict=True)] for x in moments]
            first, second = (moment[0] / moments[2][0] if shaped else moment[0] for moment in moments[:2])
            mean.store(index, first)
            variance.store(index, (second - first * first).max(0))

    @lean_kernel(bits, shaped)
    def run(llr: np.ndarray, table: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> None:
        for block in range(len(llr)):
            map_block(llr[block], table, mean[block], variance[block], mean.shape[1])

    return run
