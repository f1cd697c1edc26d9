"""Kernels for the MMSE SINRs of link design, on many draws of a fading channel at once.

They keep the inverse of the covariance K of the noise and the streams, and update it as streams come and go.
A stream's effective SINR is that at which a Gaussian code would carry as much, less a margin for few fades.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from linksim.kernels import elementary
from linksim.kernels.complex_lanes import STATES, Rows
from linksim.kernels.jit import lean_kernel
from linksim.kernels.simd import F32, F64, Buffer, Variable, Vector, loop, traced

_LANES = STATES // 2  # of float64


class FadedSignals(NamedTuple):
    noise: np.ndarray  # [tasks, signals] variance
    gains: np.ndarray  # planar draws, at share 1
    span: np.ndarray  # [entries, 2] each one's first link, and the end of its links
    signal: np.ndarray  # [links]
    row: np.ndarray  # [links] in `gains`
    fade_margin: float  # standard deviations of a fade's information that are given up
    sinrs: np.ndarray  # [entries, draws] as they were last found
    inverse: np.ndarray  # from here on, scratch, by vector of draws: the lower half of K^-1,
    filter: np.ndarray  # K^-1 h of the entry at hand,
    gain: np.ndarray  # its h' K^-1 h,
    numbers: np.ndarray  # and what passes to and from traced code in float64

    @classmethod
    def of(
        cls,
        noise: np.ndarray,
        gains: np.ndarray,
        span: np.ndarray,
        signal: np.ndarray,
        row: np.ndarray,
        fade_margin: float,
    ) -> "FadedSignals":
        size, draws = noise.shape[1], gains.shape[2]
        scratch = np.empty(2 * draws * size * size), np.empty(2 * draws * size), np.empty(draws), np.empty(2 * _LANES)
        return cls(noise, gains, span, signal, row, fade_margin, np.zeros((len(span), draws), np.float32), *scratch)


@contextmanager
def _each_vector(inverse: Buffer, filter: Buffer, size: Vector, draws: Vector) -> Iterator[tuple[Vector, Rows, Rows]]:
    with loop(0, draws, _LANES) as first:
        at = first * size * 2
        yield first, Rows(inverse, _LANES, at * size, _LANES), Rows(filter, _LANES, at, _LANES)


@traced
def _emit_start(inverse: Buffer, size: Vector, draws: Vector, noise: Buffer) -> None:
    with _each_vector(inverse, inverse, size, draws) as (_, matrix, _), loop(0, size) as i:
        with loop(0, i) as j:
            matrix[i * size + j] = matrix.real(0)
        matrix[i * size + i] = matrix.real(1 / noise.load(i))


@lean_kernel()
def start(signals: FadedSignals, size: int, task: int) -> None:
    _emit_start(signals.inverse, size, len(signals.gain), signals.noise[task])


@traced
def _emit_take(
    inverse: Buffer,
    filter: Buffer,
    size: Vector,
    draws: Vector,
    gains: Buffer,
    span: Buffer,
    signal: Buffer,
    row: Buffer,
    gain: Buffer,
) -> None:
    with _each_vector(inverse, filter, size, draws) as (first, matrix, vector):
        signature, total = Rows(gains, draws, first, _LANES), Variable(matrix.real(0).real)
        with loop(0, size) as i:
            vector[i] = vector.real(0)
        with loop(span.load(0), span.load(1)) as link:
            j, amplitude = signal.load(link), signature[row.load(link)]
            with loop(0, j) as i:
                vector[i] += amplitude.times_conjugate(matrix[j * size + i])
            with loop(j, size) as i:
                vector[i] += amplitude * matrix[i * size + j]
        with loop(span.load(0), span.load(1)) as link:
            total.set(total.get() + vector[signal.load(link)].dot(signature[row.load(link)]))
        gain.store(first, total.get())


@lean_kernel()
def take(signals: FadedSignals, size: int, entry: int) -> None:
    _emit_take(
        signals.inverse, signals.filter, size, len(signals.gain), signals.gains, signals.span[entry], signals.signal,
        signals.row, signals.gain,
    )  # fmt: skip


@traced
def _emit_sinr(gain: Buffer, draws: Vector, numbers: Buffer, sinrs: Buffer) -> None:
    power, left = numbers.load(0), numbers.load(1)
    total, squares = (Variable(gain.load(0, _LANES).like(0)) for _ in range(2))
    with loop(0, draws, _LANES) as first:
        each = gain.load(first, _LANES)
        sinrs.store(first, found := (each * power / (1 - each * left).max(1e-15)).max(0).to(F32))
        nats = elementary.log(found + 1).to(F64)
        total.set(total.get() + nats)
        squares.set(squares.get() + nats * nats)
    numbers.store(0, total.get())
    numbers.store(_LANES, squares.get())


@lean_kernel()
def sinr(signals: FadedSignals, entry: int, power: float, left: float) -> float:
    numbers, draws = signals.numbers, len(signals.gain)
    numbers[0], numbers[1] = power, left
    _emit_sinr(signals.gain, draws, numbers, signals.sinrs[entry])
    mean = square = 0.0
    for lane in range(_LANES):
        mean, square = mean + numbers[lane] / draws, square + numbers[_LANES + lane] / draws
    spread = np.sqrt(max(square - mean * mean, 0.0)) / max(mean, 1e-30)
    return np.expm1(mean * np.exp(-signals.fade_margin * spread))


@traced
def _emit_power(inverse: Buffer, filter: Buffer, size: Vector, draws: Vector, gain: Buffer, numbers: Buffer) -> None:
    power = numbers.load(0)
    with _each_vector(inverse, filter, size, draws) as (first, matrix, vector):
        scale = 1 / (gain.load(first, _LANES) * power + 1).max(1e-15) * power
        with loop(0, size) as i:
            factor = vector[i].scaled(scale)
            with loop(0, i + 1) as j:
                matrix[i * size + j] -= factor.times_conjugate(vector[j])
            matrix[i * size + i] = matrix.real(matrix[i * size + i].real)  # an imaginary rounding error would grow


@lean_kernel()
def add_power(signals: FadedSignals, size: int, power: float) -> None:
    signals.numbers[0] = power
    _emit_power(signals.inverse, signals.filter, size, len(signals.gain), signals.gain, signals.numbers)
