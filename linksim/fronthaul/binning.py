"""Wyner-Ziv compression: a dithered uniform quantiser, whose levels are binned plane by plane, the lowest bit first.

Only the receiver has a prediction of each sample. Given that and the lower planes, it has LLRs of the next plane, so
the sender needs to send only a syndrome. The top planes are not sent at all. The codes' rates are those for a Gaussian
error, so a Hadamard transform comes first.
"""

import functools
import zlib
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from linksim.fronthaul.syndromes import LEAST_RATE, MOST_RATE, RATE_STEPS, SyndromeCode, folding, syndrome_code
from linksim.kernels.jit import lean_kernel
from linksim.kernels.random_stream import RandomStream

_CLASSES_AN_OCTAVE, _LOWEST_OCTAVE, _OCTAVES = 32, -5, 22  # of the prediction's error, in steps
_PLACES, _LARGEST_LLR = 128, 20.0
_MIXED = 32  # samples in one transform
_HADAMARD = (linalg.hadamard(_MIXED) / _MIXED**0.5).astype(np.float32)
_TOLERATED = 0.02  # of the quantiser's noise, which wrong guesses of the planes that are not sent may add
_HEADER_BITS = 96  # the step and the codes, which the receiver asks for, and a CRC
# A plane's code stays this far under its capacity C: in units of sqrt(C (1 - C)), and of the information's deviation
# over a block. To set them again, run experiments/validation/backhaul.py binning.
_GAP, _DEVIATIONS, _LONGEST_BLOCK = 0.1, 4.6, 16000


class _Plane(NamedTuple):
    llr: np.ndarray  # [classes, places]: where the prediction lies between two levels with this bit 0
    statistics: np.ndarray  # [3, classes]: the bit's entropy, its square in the mean, and how often a guess is wrong


@functools.cache
def _plane(number: int) -> _Plane:
    spread = 2 ** (np.arange(_OCTAVES * _CLASSES_AN_OCTAVE) / _CLASSES_AN_OCTAVE + _LOWEST_OCTAVE)
    is_open = (spread < 1.5 * 2**number) & (spread > 2.0 ** (number - 6))  # elsewhere nothing or all is known
    away = np.abs(2 * (np.arange(_PLACES) + 0.5) / _PLACES - np.arange(-7, 9)[:, None]) * 2**number
    odds = np.ones((len(spread), 2, _PLACES))
    odds[spread < 2**number] = np.where(
        np.abs(np.arange(_PLACES) + 0.5 - _PLACES / 2) < _PLACES / 4, [[0], [1]], [[1], [0]]
    )
    deviation = spread[is_open, None, None]
    density = special.ndtr((0.5 - away) / deviation) - special.ndtr((-0.5 - away) / deviation)
    odds[is_open] = density.reshape(-1, 8, 2, _PLACES).sum(axis=1)[:, ::-1]
    llr = np.log(odds + 1e-300)
    llr = (llr[:, 0] - llr[:, 1]).clip(-_LARGEST_LLR, _LARGEST_LLR)
    surprise, shares = (
        np.logaddexp(0, llr[:, None] * [[-1], [1]]) / np.log(2),
        odds / odds.sum(axis=(1, 2), keepdims=True),
    )
    moments = [(shares * surprise**power).sum(axis=(1, 2)) for power in (1, 2)]
    return _Plane(llr.astype(np.float32), np.array([*moments, shares.min(axis=1).sum(axis=1)]))


def classes_of(spreads: np.ndarray) -> np.ndarray:
    """`spreads` are the deviations of the prediction's errors, in steps."""
    places = np.rint((np.log2(np.maximum(spreads, 1e-9)) - _LOWEST_OCTAVE) * _CLASSES_AN_OCTAVE)
    return places.clip(0, _OCTAVES * _CLASSES_AN_OCTAVE - 1).astype(np.int16)


def _code_rates(classes: np.ndarray, length: int) -> list[float]:
    """Return the share of each plane that need not be sent, up to the last plane that is sent."""
    rates, lowest = [], classes.min()
    shares = np.bincount(classes - lowest) / len(classes)
    for number in range(_OCTAVES):
        entropy, square, wrong = (_plane(number).statistics[:, lowest : lowest + len(shares)] @ shares).tolist()
        if 12 * 4**number * wrong < _TOLERATED:
            break
        deviation = (max(square - entropy**2, 0) / min(length, _LONGEST_BLOCK)) ** 0.5
        rates.append(1 - entropy - _GAP * max(entropy * (1 - entropy), 0) ** 0.5 - _DEVIATIONS * deviation)
    return rates


def expected_bits(spreads: np.ndarray, length: int) -> float:
    """Return the bits for each of `length` samples, before the codes' sizes are rounded."""
    rates = _code_rates(classes_of(spreads), length)
    saved = sum(rate / folds for folds, rate in (folding(min(x, MOST_RATE)) for x in rates if x >= LEAST_RATE))
    return len(rates) - saved + _HEADER_BITS / length


@functools.lru_cache(maxsize=8)
def _dither(length: int) -> np.ndarray:
    """Both ends know it. Each signal starts at another place, so that their errors are independent."""
    RandomStream("dither").add_noise(normals := np.zeros(2 * length, np.float32), 1.0)
    return special.ndtr(normals)


@functools.lru_cache(maxsize=8)
def _interleaver(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return an order that spreads each fade over the codewords, and its inverse."""
    order = _dither(length)[:length].argsort(kind="stable")
    return order, order.argsort()


def _transformed(samples: np.ndarray) -> np.ndarray:
    """It is its own inverse. A rest that fills no transform stays as it is."""
    whole = len(samples) // _MIXED * _MIXED
    return np.append(samples[:whole].reshape(-1, _MIXED) @ _HADAMARD, samples[whole:])


def mixed_variances(variances: np.ndarray, repeats: int) -> np.ndarray:
    """Return the variances behind the transform, if each one along the last axis holds for `repeats` samples."""
    count = min(max(_MIXED // repeats, 1), variances.shape[-1])
    return variances[..., : variances.shape[-1] // count * count].reshape(*variances.shape[:-1], -1, count).mean(-1)


class Binning:
    """The codes for one signal of `length` samples. `spreads` has one value, or one for each sample."""

    def __init__(self, step: float, spreads: np.ndarray, length: int, identity: int) -> None:
        self._step, self._classes = np.float32(step), classes_of(spreads[:1])
        self._order: np.ndarray | slice = slice(None)
        self._inverse: np.ndarray | slice = slice(None)
        if len(spreads) > 1:
            classes = classes_of(np.sqrt(mixed_variances(spreads**2, 1)))
            every = np.append(classes.repeat(_MIXED), classes_of(spreads[len(classes) * _MIXED :]))
            self._order, self._inverse = _interleaver(length)
            self._classes = every[self._order]
        self._dither = _dither(length)[identity * 977 % length :][:length]
        rates = _code_rates(self._classes, length)
        self._codes: list[SyndromeCode | None] = [syndrome_code(length, int(rate * RATE_STEPS)) for rate in rates]
        self._sizes = [code.bits if code else length for code in self._codes]
        self.bits = -(-sum(self._sizes) // 8) * 8 + _HEADER_BITS

    def _in_steps(self, samples: np.ndarray) -> np.ndarray:
        return _transformed(samples)[self._order] / self._step + self._dither

    def _check(self, levels: np.ndarray) -> bytes:
        low = levels & (1 << len(self._codes)) - 1
        return zlib.crc32(low.astype(np.uint8 if len(self._codes) <= 8 else "<u4").data).to_bytes(4)

    def compress(self, samples: np.ndarray) -> bytes:
        levels, parts = np.rint(self._in_steps(samples)).astype(np.int32), [np.zeros(0, np.uint8)]
        for number, code in enumerate(self._codes):
            if not number % 8:
                octets = (levels >> number).astype(np.uint8)
            plane = (octets & 1 << number % 8 > 0).view(np.uint8)
            parts.append(code.syndrome(plane) if code else plane)
        return self._check(levels) + np.packbits(np.concatenate(parts)).tobytes()

    def decompress(self, data: bytes, predicted: np.ndarray) -> tuple[np.ndarray | None, list[tuple[int, np.ndarray]]]:
        """Return the samples, or None if their CRC fails; and each decoding's edges and iterations."""
        centres, levels = self._in_steps(predicted), np.zeros(len(predicted), np.int32)
        bits, values, work = np.unpackbits(np.frombuffer(data, np.uint8, offset=4)), np.empty_like(centres), []
        for number, (code, size) in enumerate(zip(self._codes, self._sizes, strict=True)):
            plane, bits = bits[:size], bits[size:]
            if code:
                _look_up(_plane(number).llr, self._classes, centres, levels, number, values)
                plane, iterations = code.decode(values, plane)
                work.append((code.edges, iterations))
            _add_plane(levels, plane, number)
        if self._check(levels) != data[:4]:
            return None, work
        _nearest(levels, np.float32(2 ** len(self._codes)), centres, self._dither, self._step, values)
        return _transformed(values[self._inverse]), work


@lean_kernel()
def _add_plane(levels: np.ndarray, plane: np.ndarray, number: int) -> None:
    for index in range(len(levels)):
        levels[index] |= np.int32(plane[index]) << number


@lean_kernel()
def _nearest(
    levels: np.ndarray, period: float, centres: np.ndarray, dither: np.ndarray, step: float, samples: np.ndarray
) -> None:
    """Of the levels with these low bits, take the one that is nearest to the prediction."""
    for index in range(len(levels)):
        low = np.float32(levels[index])
        samples[index] = (low + period * np.rint((centres[index] - low) / period) - dither[index]) * step


@lean_kernel()
def _look_up(
    table: np.ndarray, classes: np.ndarray, centres: np.ndarray, levels: np.ndarray, number: int, llr: np.ndarray
) -> None:
    scale, is_each = np.float32(_PLACES / 2 ** (number + 1)), len(classes) > 1
    for index in range(len(llr)):
        place = np.int64(np.floor((centres[index] - np.float32(levels[index])) * scale)) & _PLACES - 1
        llr[index] = table[classes[index * is_each], place]
