"""Complex arithmetic with one channel state in each lane, so that small matrices still fill whole vectors.

An array is planar, [rows, (real, imaginary), states], in float32 or float64. Its states are a multiple of `STATES`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.kernels.simd import F32, Buffer, Operand, Variable, Vector, loop, when

STATES = 16
_AHEAD = 3 * STATES


def lanes_of(buffer: Buffer) -> int:
    return STATES if buffer.element == F32 else STATES // 2


@dataclass(frozen=True)
class Complex:
    real: Vector
    imag: Vector

    def __add__(self, other: Complex) -> Complex:
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Complex) -> Complex:
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Complex) -> Complex:
        return Complex(self.real * other.real - self.imag * other.imag, self.imag * other.real + self.real * other.imag)

    def times_conjugate(self, other: Complex) -> Complex:
        return Complex(self.real * other.real + self.imag * other.imag, self.imag * other.real - self.real * other.imag)

    def scaled(self, factor: Operand) -> Complex:
        return Complex(self.real * factor, self.imag * factor)

    def conjugate(self) -> Complex:
        return Complex(self.real, -self.imag)

    def dot(self, other: Complex) -> Vector:
        """Return the real part of `times_conjugate`."""
        return self.real * other.real + self.imag * other.imag


class Sum:
    """A complex value that a loop carries."""

    def __init__(self, initial: Complex) -> None:
        self._real, self._imag = Variable(initial.real), Variable(initial.imag)

    def get(self) -> Complex:
        return Complex(self._real.get(), self._imag.get())

    def subtract(self, term: Complex) -> None:
        left = self.get() - term
        self._real.set(left.real)
        self._imag.set(left.imag)


@dataclass(frozen=True)
class Rows:
    """The lanes from state `first` of each row of a planar array. They are read as `element`, if that is given."""

    buffer: Buffer
    states: Vector | int
    first: Vector | int
    lanes: int
    element: Any = None

    @classmethod
    def of_scratch(cls, buffer: Buffer) -> Rows:
        """It holds one vector of states."""
        return cls(buffer, lanes_of(buffer), 0, lanes_of(buffer))

    def alike(self, buffer: Buffer, states: Vector, first: Vector) -> Rows:
        """Return the rows of another array, to be read with as many lanes and in the same precision."""
        return Rows(buffer, states, first, self.lanes, self.buffer.element)

    def __getitem__(self, row: Vector) -> Complex:
        at, element = row * self.states * 2 + self.first, self.element or self.buffer.element
        return Complex(*(self.buffer.load(start, self.lanes).to(element) for start in (at, at + self.states)))

    def __setitem__(self, row: Vector, value: Complex) -> None:
        at = row * self.states * 2 + self.first
        self.buffer.store(at, value.real.to(self.buffer.element))
        self.buffer.store(at + self.states, value.imag.to(self.buffer.element))

    def prefetch(self, row: Vector) -> None:
        """Ask for later lanes of the row, since the processor does not follow hundreds of rows by itself."""
        for part in (0, 1):
            self.buffer.prefetch((row * 2 + part) * self.states + self.first + _AHEAD)

    def real(self, value: Operand) -> Complex:
        """Return the same real number in every lane."""
        shape = self.buffer.load(0, self.lanes)
        return Complex(shape.like(value), shape.like(0))


@dataclass(frozen=True)
class Columns:
    """A sparse channel matrix. Column c has the links `starts[c]` to `starts[c + 1]`, in the order of their signals."""

    gains: Rows
    starts: Buffer
    signal: Buffer  # of each link
    row: Buffer  # of each link, in `gains`

    def gain(self, link: Vector) -> Complex:
        return self.gains[self.row.load(link)]


def factorise(matrix: Rows, size: Vector, noise: Buffer, columns: Columns, powers: Buffer, count: Vector) -> None:
    """Factorise diag(noise) + sum of power h h' over `count` columns, as L D L'.

    `matrix` gets L, with 1 / D on its diagonal.
    """
    with loop(0, size) as i:
        with loop(0, i) as j:
            matrix[i * size + j] = matrix.real(0)
        matrix[i * size + i] = matrix.real(noise.load(i))
    with loop(0, count) as column, when(powers.load(column) > 0):
        start = columns.starts.load(column)
        with loop(start, columns.starts.load(column + 1)) as link:
            columns.gains.prefetch(columns.row.load(link))
            weighted, row = columns.gain(link).scaled(powers.load(column)), columns.signal.load(link) * size
            with loop(start, link + 1) as other:
                at = row + columns.signal.load(other)
                matrix[at] += weighted.times_conjugate(columns.gain(other))
    with loop(0, size) as i:
        pivot = Variable(matrix[i * size + i].real)
        with loop(0, i) as j:  # the free first row holds L D of row i
            entry = Sum(matrix[i * size + j])
            with loop(0, j) as k:
                entry.subtract(matrix[k + 1].times_conjugate(matrix[j * size + k]))
            lower = entry.get().scaled(matrix[j * size + j].real)
            matrix[j + 1], matrix[i * size + j] = entry.get(), lower
            pivot.set(pivot.get() - lower.dot(entry.get()))
        matrix[i * size + i] = matrix.real(1 / pivot.get().max(noise.load(i)))  # less would be rounding error


def substitute(matrix: Rows, size: Vector, vector: Rows) -> None:
    """With L D L' in `matrix`, replace h in `vector` by L^-1 h."""
    with loop(0, size) as i:
        entry = Sum(vector[i])
        with loop(0, i) as k:
            entry.subtract(matrix[i * size + k] * vector[k])
        vector[i] = entry.get()


def solve(matrix: Rows, size: Vector, vector: Rows) -> Vector:
    """With K factorised in `matrix`, replaces h in `vector` by K^-1 h, and returns h' K^-1 h."""
    gain = Variable(matrix.real(0).real)
    substitute(matrix, size, vector)
    with loop(0, size) as i:
        gain.set(gain.get() + vector[i].dot(vector[i]) * matrix[i * size + i].real)
    with loop(0, size) as from_the_end:
        i = size - 1 - from_the_end
        entry = Sum(vector[i].scaled(matrix[i * size + i].real))
        with loop(i + 1, size) as k:
            entry.subtract(vector[k].times_conjugate(matrix[k * size + i]))
        vector[i] = entry.get()
    return gain.get()


def padded(fades: int) -> int:
    """Round a number of coherence blocks up to whole vectors."""
    return -(-fades // STATES) * STATES


def scratch_of(rows: int, precision: type) -> np.ndarray:
    """Return room for that many rows of one vector, at the start of a cache line."""
    size = rows * 2 * STATES * 4
    raw = np.empty(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size].view(precision)


def in_whole_vectors(gains: np.ndarray) -> np.ndarray:
    missing = -gains.shape[2] % STATES
    return np.pad(gains, ((0, 0), (0, 0), (0, missing))) if missing else gains


def as_complex(planes: np.ndarray) -> np.ndarray:
    """Join planar [..., 2, count], with the real parts first, into complex [..., count]."""
    return planes[..., 0, :] + 1j * planes[..., 1, :]


def as_planes(values: np.ndarray, dtype: type = np.float32) -> np.ndarray:
    """Part complex [..., count] into planar [..., 2, count]."""
    return np.ascontiguousarray(np.stack([values.real, values.imag], axis=-2), dtype)
