"""Compressors, which turn real samples into bytes and back: an entropy-coded trellis quantiser, and O-RAN's."""

import functools
import math
import struct
from typing import Protocol

import numpy as np
from scipy import fft

from linksim.fronthaul import entropy, trellis

# On Gaussian samples: the bits of a sample, and the step in standard deviations that gives them. To measure them
# again, run experiments/validation/backhaul.py steps.
_RATES = (
    0.027,
    0.136,
    0.523,
    0.71,
    0.864,
    1.026,
    1.171,
    1.347,
    1.487,
    1.654,
    1.853,
    2.096,
    2.334,
    2.587,
    3.061,
    3.53,
    4.373,
    5.695,
)
_STEPS = 2.5, 2.2, 1.8, 1.6, 1.4, 1.2, 1.05, 0.9, 0.8, 0.7, 0.6, 0.5, 0.42, 0.35, 0.25, 0.18, 0.1, 0.04
_CLASSES_AN_OCTAVE, _CLASS_RANGE = 2, (-10, 4)
_ATTEMPTS, _MOST_RATE, _ALLOWED_EXCESS, _FILLED = 4, 18.0, 1.005, 0.95
BLOCK = 24  # real values with one exponent: a resource block
_FIXED_POINT, _LEVEL = 16, 2.0**11  # O-RAN's sample width; the root mean square is put 24 dB under its full scale


class Compressor(Protocol):
    """A compressor plug-in. `deviations` has the standard deviation that both ends expect of each sample."""

    def compress(self, samples: np.ndarray, deviations: np.ndarray, rate: float, /) -> bytes:
        """Turn real samples into at most `rate` bits for each. No bytes at all mean that nothing is sent."""

    def decompress(self, data: bytes, deviations: np.ndarray, /) -> np.ndarray:
        """Return the samples as well as those bytes tell them. A common factor does no harm."""


def _root_mean_square(samples: np.ndarray) -> float:
    peak = float(max(samples.max(), -samples.min()))
    return peak and peak * math.sqrt(np.square(samples / np.float32(peak)).mean())


def _classes(deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sort the samples by their variance. Return each one's class, and each class's relative deviation and share."""
    if not deviations.strides[0] or not np.ptp(deviations):
        return np.zeros(len(deviations), np.uint8), np.ones(1), np.ones(1)
    octaves = np.log2(np.maximum(deviations / _root_mean_square(deviations), 1e-9))
    places = (np.rint(octaves * _CLASSES_AN_OCTAVE).clip(*_CLASS_RANGE) - _CLASS_RANGE[0]).astype(np.intp)
    is_used = (counts := np.bincount(places)) > 0
    relative = 2 ** ((np.flatnonzero(is_used) + _CLASS_RANGE[0]) / _CLASSES_AN_OCTAVE)
    return (is_used.cumsum() - 1).astype(np.uint8)[places], relative, counts[is_used] / len(places)


@functools.lru_cache(maxsize=8)
def _signs(length: int) -> np.ndarray:
    return np.random.RandomState(0).choice(np.array([-1, 1], np.float32), length)


def _rotated(values: np.ndarray, classes: np.ndarray, backwards: bool = False) -> np.ndarray:
    """Apply fixed random signs and a DCT to each class, which keeps the energy and makes the values nearly Gaussian."""
    found = np.empty_like(values)
    for own in (classes == x for x in np.unique(classes)):
        part, signs = values[own], _signs(len(values))[own]
        found[own] = fft.idct(part, norm="ortho") * signs if backwards else fft.dct(part * signs, norm="ortho")
    return found


class TrellisCompressor:
    """All samples have one step, so a larger variance takes more bits. The step is searched to fit the rate.

    For nearly discrete samples the rate jumps with the step, as from 1 bit to none for BPSK, so that no step may fit.
    They are then also tried rotated, which a negative step tells.
    """

    def compress(self, samples: np.ndarray, deviations: np.ndarray, rate: float) -> bytes:
        plain = self._fitted(samples, deviations, rate, 1)
        is_filled = 8 * len(plain) >= _FILLED * min(rate, _MOST_RATE) * len(samples)
        if is_filled or not (level := _root_mean_square(samples)):
            return plain

        unit = samples.astype(float) / level

        def agreement(data: bytes) -> float:
            arrived = self.decompress(data, deviations).astype(float) / level if data else 0 * unit
            return float(arrived @ unit / (np.linalg.norm(arrived) or 1))

        rotated = (_rotated(unit, _classes(deviations)[0]) * level).clip(-1e37, 1e37).astype(np.float32)
        return max(plain, self._fitted(rotated, deviations, rate, -1), key=agreement)

    def _fitted(self, samples: np.ndarray, deviations: np.ndarray, rate: float, sign: int) -> bytes:
        (classes, relative, shares), level = _classes(deviations), _root_mean_square(samples)
        rate, count, best = min(rate, _MOST_RATE), len(samples), b""
        if level < 1e-30 or (aim := rate - 8 * (8 + 8 * len(shares)) / count) <= 0:
            return b""
        # The rates that a range of steps would give, as their binary logarithms.
        octaves, known = np.linspace(6, -24, 301), -np.log2([3, *_STEPS, _STEPS[-1] / 2**30])
        rates = np.interp(np.log2(relative) - octaves[:, None], known, [0, *_RATES, _RATES[-1] + 30]) @ shares
        octave, too_fine, too_coarse = float(np.interp(aim, rates, octaves)), -math.inf, math.inf
        for attempt in range(100):
            step = np.float32(min(level * 2**octave, 1e38))
            data = struct.pack("<f", sign * step) + entropy.encode(trellis.quantise(samples, float(step)), classes)
            if (excess := 8 * len(data) / count - rate) > (_ALLOWED_EXCESS - 1) * rate:
                too_fine = octave
            else:
                best, too_coarse = max(best, data, key=len), octave
            if (best and attempt >= _ATTEMPTS) or (data is best and excess > -0.007 * rate**0.5) or octave > 12:
                break
            octave += excess / min(max(aim, 0.3), 1) + 0.02 * attempt**2 * (attempt >= _ATTEMPTS)
            octave = octave if too_fine < octave < too_coarse else (too_fine + too_coarse) / 2
        return best

    def decompress(self, data: bytes, deviations: np.ndarray) -> np.ndarray:
        (step,), levels = struct.unpack_from("<f", data), entropy.decode(data[4:], classes := _classes(deviations)[0])
        levels = _rotated(levels.astype(float), classes, backwards=True) if step < 0 else levels
        return np.multiply(levels, abs(step), dtype=np.float32)


def mantissa_bits(rate: float) -> int:
    return min(math.floor(rate - 8 / BLOCK + 1e-9), _FIXED_POINT)


class BlockFloatingPoint:
    """O-RAN's: 24 values of 16 bits share an exponent byte, and are truncated. The receiver adds half a step."""

    def compress(self, samples: np.ndarray, deviations: np.ndarray, rate: float) -> bytes:
        blocks, level = -(-len(samples) // BLOCK), _root_mean_square(samples)
        if (width := min(math.floor((rate * len(samples) * _ALLOWED_EXCESS - 8 * blocks - 48) / len(samples)), 16)) < 1:
            return b""
        width, top = min(width, max(mantissa_bits(rate + 0.05), 1)), 2 ** (_FIXED_POINT - 1)
        fixed = np.floor(samples * (_LEVEL / (level or 1))).clip(-top, top - 1).astype(np.int16)
        peaks = np.maximum.reduceat(np.maximum(fixed, ~fixed), np.arange(0, len(fixed), BLOCK))
        exponents = np.maximum(np.frexp(peaks)[1] + 1 - width, 0).astype(np.uint8)
        mantissas = fixed >> np.repeat(exponents, BLOCK)[: len(fixed)]
        planes = np.packbits([mantissas >> bit & 1 for bit in range(width)])
        return struct.pack("<fB", level, width) + exponents.tobytes() + planes.tobytes()

    def decompress(self, data: bytes, deviations: np.ndarray) -> np.ndarray:
        (level, width), count = struct.unpack_from("<fB", data), len(deviations)
        exponents, packed = np.split(np.frombuffer(data, np.uint8, offset=5), [-(-count // BLOCK)])
        weights = np.append(2.0 ** np.arange(width - 1), -(2.0 ** (width - 1))).astype(np.float32)
        mantissas = weights @ np.unpackbits(packed, count=width * count).reshape(width, count)
        return np.ldexp(mantissas + 0.5, np.repeat(exponents, BLOCK)[:count]) * np.float32(level / _LEVEL)


@functools.cache
def floating_point_noise(width: int) -> float:
    """Return the noise that block floating point adds to Gaussian samples, as a share of their variance."""
    samples = np.random.RandomState(0).standard_normal(BLOCK * 2**13).astype(np.float32)
    compressor = BlockFloatingPoint()
    arrived = compressor.decompress(compressor.compress(samples, samples, width + 8 / BLOCK), samples).astype(float)
    return float(np.mean((arrived * (samples @ samples) / (arrived @ samples) - samples) ** 2) / np.mean(samples**2))
