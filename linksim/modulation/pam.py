"""Gray PAM of unit energy (TS 38.211, 5.1), on bit planes: arrays of [blocks, bits per symbol, symbols].

A codeword reshaped to planes has passed the NR bit interleaver (TS 38.212, 5.4.2.2). Square QAM is PAM on twice
as many real symbols, all in-phase ones first.
"""

import functools
import operator

import numpy as np

from linksim.kernels import arrays, elementary
from linksim.kernels.jit import Kernel, lean_kernel
from linksim.kernels.simd import Buffer, Vector, each_chunk, fold, traced
from linksim.standard import nr_tables

_MAX_EXPONENT = 80.0  # e^-80 is still a normal float32


def points(bits_per_symbol: int) -> np.ndarray:
    """The amplitude of each label. The first plane is the label's highest bit."""
    return nr_tables.tables()[f"pam{bits_per_symbol}"]


def modulate(planes: np.ndarray) -> np.ndarray:
    """Planes to float32 [blocks, symbols]."""
    planes = arrays.bits(planes, "planes", (None, None, None))
    blocks, bits, count = planes.shape
    symbols = np.empty((blocks, count), np.float32)
    _mapper(bits)(planes, points(bits), symbols)
    return symbols


def demap(samples: np.ndarray, noise_variance: float | np.ndarray, bits_per_symbol: int) -> np.ndarray:
    """Exact LLR planes of [blocks, symbols] in Gaussian noise, which has one variance or one for each sample."""
    samples = arrays.floats(samples, "samples", (None, None))
    llr = np.empty((len(samples), bits_per_symbol, samples.shape[1]), np.float32)
    if varies := isinstance(noise_variance, np.ndarray) and noise_variance.ndim > 0:
        precision = 0.5 / arrays.floats(noise_variance, "noise_variance", samples.shape)
    else:
        precision = np.full((len(samples), 1), 0.5 / float(noise_variance), np.float32)
    _demapper(bits_per_symbol, varies)(samples, points(bits_per_symbol), precision, llr)
    return llr


def soft_symbols(llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of each symbol, [blocks, symbols], given LLR planes of independent bits."""
    llr = arrays.floats(llr, "llr", (None, None, None))
    blocks, bits, count = llr.shape
    mean, variance = np.empty((2, blocks, count), np.float32)
    _soft_mapper(bits)(llr, points(bits), mean, variance)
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
def _demapper(bits: int, varies: bool) -> Kernel:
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
            best = fold(Vector.max, metrics)
            weights = [elementary.exp(((metric - best) * precision).max(-_MAX_EXPONENT)) for metric in metrics]
            for plane in reversed(range(bits)):
                zeros, ones = weights[::2], weights[1::2]
                llr.store(count * plane + index, elementary.log(fold(operator.add, zeros) / fold(operator.add, ones)))
                weights = [a + b for a, b in zip(zeros, ones, strict=True)]

    @lean_kernel(bits, varies)
    def run(samples: np.ndarray, table: np.ndarray, precision: np.ndarray, llr: np.ndarray) -> None:
        for block in range(len(samples)):
            demap_block(samples[block], table, precision[block], llr[block], samples.shape[1])

    return run


@functools.cache
def _soft_mapper(bits: int) -> Kernel:
    @traced
    def map_block(llr: Buffer, table: Buffer, mean: Buffer, variance: Buffer, count: Vector) -> None:
        amplitudes = [table.load(label) for label in range(2**bits)]
        for index, lanes in each_chunk(count):
            ones = [1 / (1 + elementary.exp(llr.load(count * p + index, lanes).clip(30))) for p in range(bits)]
            first = [ones[0].like(amplitude) for amplitude in amplitudes]
            second = [amplitude * amplitude for amplitude in first]
            for one in reversed(ones):
                first, second = (
                    [a + one * (b - a) for a, b in zip(moment[::2], moment[1::2], strict=True)]
                    for moment in (first, second)
                )
            mean.store(index, first[0])
            variance.store(index, (second[0] - first[0] * first[0]).max(0))

    @lean_kernel(bits)
    def run(llr: np.ndarray, table: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> None:
        for block in range(len(llr)):
            map_block(llr[block], table, mean[block], variance[block], mean.shape[1])

    return run
