"""Random bits and Gaussian noise from 16 parallel xoshiro256++ generators (Blackman and Vigna).

A `@traced` function runs once, in Python, and emits vector code in which each lane is one of the generators.
"""

import hashlib
import json
import math

import numpy as np

from linksim.kernels import arrays, elementary
from linksim.kernels.jit import lean_kernel
from linksim.kernels.simd import F32, I32, Buffer, Variable, Vector, loop, traced

_LANES = 16
_NORMALS_PER_DRAW = 2 * _LANES
_SCRATCH_NORMALS = 2048
_BITS_PER_DRAW = 64 * _LANES


class RandomStream:
    """A sequence that depends only on `identity`, which is any JSON values."""

    def __init__(self, *identity: object) -> None:
        material = hashlib.shake_256(json.dumps(identity, sort_keys=True).encode()).digest(4 * _LANES * 8)
        self._state = np.frombuffer(material, "<u8").astype(np.uint64)

    def bits(self, rows: int, columns: int) -> np.ndarray:
        """Return random bits as uint8 [rows, columns]."""
        drawn = np.empty(rows * columns + _BITS_PER_DRAW, np.uint8)
        _draw_bits(self._state, np.empty(_LANES, np.uint64), drawn, rows * columns)
        return drawn[: rows * columns].reshape(rows, columns)

    def generator(self) -> np.random.Generator:
        """Return one of NumPy's generators, seeded from this sequence."""
        return np.random.default_rng(np.packbits(self.bits(1, 128)).view("<u4"))

    def add_noise(self, signal: np.ndarray, deviation: float) -> None:
        """Add Gaussian noise of this standard deviation to a float32 array, in place."""
        arrays.check_in_place(signal, "signal")
        _add_noise(self._state, signal, float(deviation), np.empty(_SCRATCH_NORMALS, np.float32))


class _Generator:
    def __init__(self, state: Buffer) -> None:
        self._state = state
        self._words = [Variable(state.load(i * _LANES, _LANES)) for i in range(4)]

    def draw(self) -> Vector:
        a, b, c, d = (word.get() for word in self._words)
        result = _rotate(a + d, 23) + a
        c, d = c ^ a, d ^ b
        for word, value in zip(self._words, (a ^ d, b ^ c, c ^ (b << 17), _rotate(d, 45)), strict=True):
            word.set(value)
        return result

    def save(self) -> None:
        for i, word in enumerate(self._words):
            self._state.store(i * _LANES, word.get())


def _rotate(word: Vector, bits: int) -> Vector:
    return (word << bits) | (word >> (64 - bits))


def box_muller(word: Vector) -> tuple[Vector, Vector]:
    """Make two standard normals from 64 bits."""
    return _cartesian(_radius(_uniform(word)), word.to(I32))


def _uniform(word: Vector) -> Vector:
    """Return a uniform number from the top 42 bits, with which the radius reaches 7.7 sigma."""
    high, fine = (word >> 33).to(I32), (word >> 22).to(I32) & 0x7FF
    return high.to(F32) * 2.0**-31 + (fine.to(F32) + 0.5) * 2.0**-42


def _radius(uniform: Vector) -> Vector:
    return abs(elementary.log(uniform) * -2).sqrt()


def _cartesian(radius: Vector, low: Vector) -> tuple[Vector, Vector]:
    """Return a point at this radius and a random angle.

    20 of the `low` bits place the angle in a quarter circle, and two more choose the quarter by a swap and a sign.
    """
    sine, cosine = elementary.sin_cos((((low >> 2) & 0xFFFFF).to(F32) + (0.5 - 2**19)) * (math.pi / 2**21))
    radius = (radius.view(I32) ^ (low << 31)).view(F32)
    straight = (low & 2).equals(0)
    return radius * straight.choose(sine, cosine), radius * straight.choose(cosine, sine)


@traced
def _emit_bits(state: Buffer, words: Buffer, bits: Buffer, count: Vector) -> None:
    generator = _Generator(state)
    with loop(0, count, _BITS_PER_DRAW) as index:
        words.store(0, generator.draw())
        for lane in range(_LANES):
            bits.store(index + 64 * lane, words.load(lane).unpack_bits())
    generator.save()


@traced
def _emit_noise(state: Buffer, signal: Buffer, start: Vector, count: Vector, deviation: Vector, stage: Buffer) -> None:
    """Add `count` normals to a signal by Box and Muller's method, with `stage` as scratch space.

    It draws the words, then takes the radii, then the angles: three short loops pipeline better than one long one.
    """
    generator = _Generator(state)
    with loop(0, count, _NORMALS_PER_DRAW) as index:
        word = generator.draw()
        stage.store(index, _uniform(word))
        stage.store(index + _LANES, word.to(I32).view(F32))
    generator.save()
    with loop(0, count, _NORMALS_PER_DRAW) as index:
        stage.store(index, _radius(stage.load(index, _LANES)))
    with loop(0, count, _NORMALS_PER_DRAW) as index:
        for half, normal in enumerate(
            _cartesian(stage.load(index, _LANES), stage.load(index + _LANES, _LANES).view(I32))
        ):
            at = start + index + half * _LANES
            signal.store(at, signal.load(at, _LANES) + normal * deviation)


@lean_kernel()
def _draw_bits(state: np.ndarray, words: np.ndarray, bits: np.ndarray, count: int) -> None:
    _emit_bits(state, words, bits, count)


@lean_kernel()
def _add_noise(state: np.ndarray, signal: np.ndarray, deviation: float, stage: np.ndarray) -> None:
    whole, tail = signal.size & -_NORMALS_PER_DRAW, stage[-_NORMALS_PER_DRAW:]
    for start in range(0, whole, len(stage)):
        _emit_noise(state, signal, start, min(len(stage), whole - start), deviation, stage)
    if whole < signal.size:
        tail[:] = 0
        _emit_noise(state, tail, 0, _NORMALS_PER_DRAW, deviation, stage)
        for index in range(whole, signal.size):
            signal.flat[index] += tail[index - whole]
