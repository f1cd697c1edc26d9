"""PAM symbols in Gaussian noise, of whose bits a decoder may already know something.

A `table` is a result of `pam.as_table`. Priors are LLR planes, [bits per symbol, symbols], or None.
"""

import functools
import operator

import numpy as np

from linksim.kernels import arrays, elementary
from linksim.kernels.jit import Kernel, lean_kernel
from linksim.kernels.simd import FLOAT_LANES, Buffer, Vector, fold, loop, traced

CERTAIN = 25.0  # the largest prior
_MAX_EXPONENT = 80.0
_DAMPING, _LEAST_VARIANCE = 0.9, 2e-6  # of expectation propagation, as in Sionna


def bits_in(table: np.ndarray) -> int:
    return table.shape[1].bit_length() - 1


def extrinsic(samples: np.ndarray, noises: np.ndarray, table: np.ndarray, priors: np.ndarray | None) -> np.ndarray:
    """Return the LLR planes of the samples, with the priors of each symbol's other bits taken into account."""
    llr = np.empty((bits_in(table), len(samples)), np.float32)
    _run(False, samples, noises, table, priors, llr, llr)
    return llr


def match_moments(
    samples: np.ndarray,
    noises: np.ndarray,
    table: np.ndarray,
    priors: np.ndarray | None,
    means: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Take a step of expectation propagation, in place.

    Each symbol's Gaussian stand-in moves towards the one that gives its posterior the true mean and variance.
    """
    for array in (means, variances):
        arrays.check_in_place(array, "moments")
    _run(True, samples, noises, table, priors, means.reshape(1, len(samples)), variances.reshape(1, len(samples)))


def _run(
    moments: bool,
    samples: np.ndarray,
    noises: np.ndarray,
    table: np.ndarray,
    priors: np.ndarray | None,
    *out: np.ndarray,
) -> None:
    whole, bits = (len(samples) - len(samples) % FLOAT_LANES,), bits_in(table)
    given = arrays.floats(samples, "samples", whole), arrays.floats(noises, "noises", whole), table
    known = table if priors is None else arrays.floats(priors, "priors", (bits, *whole))
    _kernel(bits, priors is not None, moments)(*given, known, *out)


@functools.cache
def _kernel(bits: int, has_priors: bool, moments: bool) -> Kernel:
    labels = range(2**bits)

    @traced
    def emit(
        samples: Buffer, noises: Buffer, table: Buffer, priors: Buffer, out: Buffer, variances: Buffer, count: Vector
    ) -> None:
        amplitudes = [table.load(label) for label in labels]
        with loop(0, count, FLOAT_LANES) as index:
            sample, precision = samples.load(index, FLOAT_LANES), 1 / noises.load(index, FLOAT_LANES)
            known = [
                priors.load(count * plane + index, FLOAT_LANES).clip(CERTAIN) for plane in range(bits * has_priors)
            ]
            metrics = [
                (sample - x * 0.5) * x * precision + table.load(2 * 2**bits + label)
                for label, x in enumerate(amplitudes)
            ]
            for plane, prior in enumerate(known):
                metrics = [x - prior if label >> bits - 1 - plane & 1 else x for label, x in enumerate(metrics)]
            best = fold(Vector.max, metrics)
            weights = [elementary.exp((x - best).max(-_MAX_EXPONENT)) for x in metrics]
            if moments:
                _damp(weights, amplitudes, sample, precision, out, variances, index)
            for plane in reversed(range(0 if moments else bits)):
                zeros, ones = weights[::2], weights[1::2]
                llr = elementary.log(fold(operator.add, zeros) / fold(operator.add, ones))
                out.store(count * plane + index, llr - known[plane] if known else llr)
                weights = [a + b for a, b in zip(zeros, ones, strict=True)]

    @lean_kernel(bits, has_priors, moments)
    def run(
        samples: np.ndarray,
        noises: np.ndarray,
        table: np.ndarray,
        priors: np.ndarray,
        out: np.ndarray,
        more: np.ndarray,
    ) -> None:
        emit(samples, noises, table, priors, out, more, len(samples))

    return run


def _damp(
    weights: list[Vector],
    amplitudes: list[Vector],
    sample: Vector,
    precision: Vector,
    means: Buffer,
    variances: Buffer,
    index: Vector,
) -> None:
    """A stand-in whose variance would be negative stays as it is."""
    scale = 1 / fold(operator.add, weights)
    mean = fold(operator.add, list(map(operator.mul, weights, amplitudes))) * scale
    scatter = fold(operator.add, [(mean - x) * (mean - x) * w for w, x in zip(weights, amplitudes, strict=True)])
    sharpness = 1 / (scatter * scale).max(_LEAST_VARIANCE)
    wanted, pull = sharpness - precision, mean * sharpness - sample * precision
    old_mean, old = means.load(index, FLOAT_LANES), variances.load(index, FLOAT_LANES)
    kept, is_valid = _DAMPING / old.max(_LEAST_VARIANCE), wanted >= 0
    variance = 1 / (kept + wanted * (1 - _DAMPING))
    means.store(index, is_valid.choose((old_mean * kept + pull * (1 - _DAMPING)) * variance, old_mean))
    variances.store(index, is_valid.choose(variance, old))
