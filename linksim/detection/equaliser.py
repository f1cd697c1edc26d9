"""Soft interference cancellation with MMSE filtering, for all streams of a channel use at once.

A complex symbol is two real *dimensions*. Each has a Gaussian prior, and gets the unbiased estimate that the samples
give when the priors of all others are used. With priors of no information that is LMMSE.
"""

import functools
import itertools
import operator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from linksim.kernels import arrays
from linksim.kernels.complex_lanes import STATES, Complex, Rows, Sum, in_whole_vectors, lanes_of, scratch_of
from linksim.kernels.jit import Kernel, lean_kernel
from linksim.kernels.simd import F32, Buffer, Variable, Vector, fold, loop, traced, when

_FLOAT32_SNR = 1e4  # over all antennas
_UNROLLED = 8
_LEAST_VARIANCE, _LEAST_GAIN = 1e-10, 1e-18


class Matched(NamedTuple):
    """All that the samples y = H x + z tell of x, with one channel use in each lane. The noise has unit variance."""

    terms: np.ndarray  # [vectors, terms, lanes]: the lower half of the real H'H, row by row, and then H'y
    streams: int

    @classmethod
    def of(cls, samples: np.ndarray, gains: np.ndarray) -> "Matched":
        """Both are planar: [antennas, 2, uses], and [streams x antennas, 2, uses]."""
        samples = in_whole_vectors(arrays.floats(samples, "samples", (None, 2, None)))
        gains = arrays.floats(in_whole_vectors(gains), "gains", (None, 2, samples.shape[2]))
        streams, some = len(gains) // len(samples), gains[:, :, :: 8 * STATES + 1]
        is_coarse = np.square(some).reshape(streams, -1, some.shape[2]).sum(axis=1).max() <= _FLOAT32_SNR
        precision, lanes = (np.float32, STATES) if is_coarse else (np.float64, STATES // 2)
        terms = np.empty((samples.shape[2] // lanes, streams * (2 * streams + 3), lanes), precision)
        _match(samples, gains, scratch_of(len(gains) + len(samples), precision), terms)
        return cls(terms, streams)

    @property
    def uses(self) -> int:
        """Their number, rounded up to whole vectors."""
        return len(self.terms) * self.terms.shape[2]

    def equalised(self, means: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Turn priors into estimates and the variances of their errors. All are [streams, 2 x uses]."""
        size, shape = 2 * self.streams, (self.streams, 2 * self.uses)
        priors = arrays.floats(means, "means", shape), arrays.floats(variances, "variances", shape)
        estimates, noises = np.empty((2, *shape), np.float32)
        work = scratch_of(size * (size + 3), self.terms.dtype.type)
        _equaliser(size * (size <= _UNROLLED))(self.terms, *priors, work, estimates, noises)
        return estimates, noises

    def linear(self) -> tuple[np.ndarray, np.ndarray]:
        """Return what `equalised` does for priors of no information."""
        if 2 * self.streams > _UNROLLED:
            return self.equalised(*np.multiply.outer([0, 1], np.ones((self.streams, 2 * self.uses))))
        estimates, noises = np.empty((2, self.streams, 2 * self.uses), np.float32)
        _linear_equaliser(self.streams)(self.terms, estimates, noises)
        return estimates, noises


@dataclass(frozen=True)
class _Reals:
    """A vector of lanes for each index, `stride` apart."""

    buffer: Buffer
    start: Vector
    stride: Vector | int
    like: Buffer  # the working precision

    def __getitem__(self, index: Vector | int) -> Vector:
        return self.buffer.load(index * self.stride + self.start, lanes_of(self.like)).to(self.like.element)

    def __setitem__(self, index: Vector, value: Vector) -> None:
        self.buffer.store(index * self.stride + self.start, value.to(self.buffer.element))


def _row(i: Any) -> Any:
    """Return where a row of a lower half starts."""
    return i * (i + 1) >> 1


def _entry(i: Vector, j: Vector) -> Vector:
    return _row(i.max(j)) + i.min(j)


@traced
def _emit_matching(
    samples: Buffer, antennas: Vector, gains: Buffer, streams: Vector, uses: Vector, work: Buffer, terms: Buffer
) -> None:
    near, size = Rows.of_scratch(work), streams * 2  # a copy stays in the cache, whatever the rows' distance
    with loop(0, uses, near.lanes) as first:
        found = _Reals(terms, first * (_row(size) + size), near.lanes, work)
        for source, start, count in ((gains, 0, streams * antennas), (samples, streams * antennas, antennas)):
            with loop(0, count) as row:
                near.alike(source, uses, first).prefetch(row)
                near[row + start] = near.alike(source, uses, first)[row]

        def product(one: Vector, other: Vector) -> tuple[Vector, Vector]:
            total = Sum(near.real(0))
            with loop(0, antennas) as antenna:
                total.subtract(near[other * antennas + antenna].times_conjugate(near[one * antennas + antenna]))
            return -total.get().real, -total.get().imag

        with loop(0, streams) as i:
            with loop(0, i + 1) as j:
                (real, imag), upper, lower = product(i, j), _row(i * 2) + j * 2, _row(i * 2 + 1) + j * 2
                found[upper], found[lower], found[lower + 1] = real, imag, real
                with when(j < i):
                    found[upper + 1] = -imag
            found[_row(size) + i * 2], found[_row(size) + i * 2 + 1] = product(i, streams)


@lean_kernel()
def _match(samples: np.ndarray, gains: np.ndarray, work: np.ndarray, terms: np.ndarray) -> None:
    _emit_matching(samples, len(samples), gains, len(gains) // len(samples), samples.shape[2], work, terms)


def _invert(matrix: _Reals, size: Vector, column: _Reals) -> None:
    """Replace the lower half of a matrix, which is at least the identity, by that of minus its inverse."""
    with loop(0, size) as k:
        scale = 1 / matrix[_row(k) + k].max(1)  # less would be rounding error
        with loop(0, size) as i:
            column[i] = matrix[_entry(i, k)]
        with loop(0, size) as i:
            factor = column[i] * scale
            with loop(0, i + 1) as j:
                matrix[_row(i) + j] -= factor * column[j]
        with loop(0, size) as i:
            matrix[_entry(i, k)] = column[i] * scale
        matrix[_row(k) + k] = -scale


def _emit_equaliser(
    terms: Buffer,
    means: Buffer,
    variances: Buffer,
    uses: Vector,
    size: Vector,
    work: Buffer,
    estimates: Buffer,
    noises: Buffer,
) -> None:
    """With the priors' deviations S and G = H'H it inverts I + S G S, which stays accurate as a prior gets certain."""
    lanes = lanes_of(work)
    root, mean, rest, column, matrix = (_Reals(work, size * place * lanes, lanes, work) for place in range(5))
    with loop(0, uses, lanes) as first:
        gram = _Reals(terms, first * (_row(size) + size), lanes, work)
        with loop(0, size) as i:
            root[i] = _Reals(variances, first, uses, work)[i].max(_LEAST_VARIANCE).sqrt()
            mean[i] = _Reals(means, first, uses, work)[i]
        with loop(0, size) as i:
            left = Variable(gram[_row(size) + i])
            with loop(0, size) as j:
                left.set(left.get() - gram[_entry(i, j)] * mean[j])
            rest[i] = left.get() * root[i]
            with loop(0, i + 1) as j:
                matrix[_row(i) + j] = gram[_row(i) + j] * root[i] * root[j]
            matrix[_row(i) + i] += 1
        _invert(matrix, size, column)
        with loop(0, size) as i:
            gain, output = Variable(root[i].like(0)), Variable(root[i].like(0))
            with loop(0, size) as j:
                gain.set(gain.get() - matrix[_entry(i, j)] * root[j] * gram[_entry(i, j)])
                output.set(output.get() - matrix[_entry(i, j)] * rest[j])
            scale = 1 / gain.get().max(_LEAST_GAIN)
            estimates.store(i * uses + first, (mean[i] + output.get() * scale).to(F32))
            noises.store(i * uses + first, (-matrix[_row(i) + i] * root[i] * scale).max(1e-12).to(F32))


@functools.cache
def _equaliser(size: int) -> Kernel:
    """Up to `_UNROLLED` dimensions, the size is a constant, so that the loops unroll."""

    @traced
    def emit(terms: Buffer, means: Buffer, variances: Buffer, uses: Vector, given: Vector, *rest: Buffer) -> None:
        _emit_equaliser(terms, means, variances, uses, given.like(size) if size else given, *rest)

    @lean_kernel(size)
    def run(
        terms: np.ndarray,
        means: np.ndarray,
        variances: np.ndarray,
        work: np.ndarray,
        estimates: np.ndarray,
        noises: np.ndarray,
    ) -> None:
        emit(terms, means, variances, means.shape[1] // 2, 2 * len(means), work, estimates, noises)

    return run


def _complex_inverse(lower: dict[tuple[int, int], Complex], size: int) -> dict[tuple[int, int], Complex]:
    """Return minus the inverse of the identity plus a Hermitian matrix, of which `lower` has the lower half."""
    matrix = {(i, j): Complex(x.real + 1, x.real.like(0)) if i == j else x for (i, j), x in lower.items()}
    for k in range(size):
        scale, others = 1 / matrix[k, k].real.max(1), [i for i in range(size) if i != k]
        column = {i: matrix[i, k] if i > k else matrix[k, i].conjugate() for i in others}
        for j, i in itertools.combinations_with_replacement(others, 2):
            matrix[i, j] -= column[i].scaled(scale).times_conjugate(column[j])
        for i in others:
            matrix[max(i, k), min(i, k)] = matrix[max(i, k), min(i, k)].scaled(scale)
        matrix[k, k] = Complex(-scale, scale.like(0))
    return {(i, j): Complex(x.real, x.real.like(0)) if i == j else x for (i, j), x in matrix.items()}


@functools.cache
def _linear_equaliser(streams: int) -> Kernel:
    """Without priors the problem stays complex, which takes a third of the work."""
    size, each = 2 * streams, range(streams)

    @traced
    def emit(terms: Buffer, uses: Vector, estimates: Buffer, noises: Buffer) -> None:
        with loop(0, uses, lanes_of(terms)) as first:
            found = _Reals(terms, first * (_row(size) + size), lanes_of(terms), terms)
            gram = {
                (i, j): Complex(found[_row(2 * i) + 2 * j], found[_row(2 * i + 1) + 2 * j])
                for i in each
                for j in range(i + 1)
            }
            heard = [Complex(found[_row(size) + 2 * i], found[_row(size) + 2 * i + 1]) for i in each]
            inverse = _complex_inverse(gram, streams)
            for i in each:
                gain = fold(operator.add, [inverse[place].dot(gram[place]) for place in gram if i in place])
                parts = [heard[j] * inverse[i, j] if j <= i else heard[j].times_conjugate(inverse[j, i]) for j in each]
                scale = -1 / (-gain).max(_LEAST_GAIN)
                estimate, noise = fold(operator.add, parts).scaled(scale), (inverse[i, i].real * scale).max(1e-12)
                for row, value in enumerate((estimate.real, estimate.imag), 2 * i):
                    estimates.store(row * uses + first, value.to(F32))
                    noises.store(row * uses + first, noise.to(F32))

    @lean_kernel(streams)
    def run(terms: np.ndarray, estimates: np.ndarray, noises: np.ndarray) -> None:
        emit(terms, estimates.shape[1] // 2, estimates, noises)

    return run
