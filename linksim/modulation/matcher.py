"""A constant-composition distribution matcher, by arithmetic coding in 63 bits.

The input is a binary fraction. Each amplitude narrows an interval around it, in proportion to how many of that
amplitude are still to be sent. The last interval is too narrow for two inputs, so the amplitudes determine the input.
"""

import functools
import math

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.kernels import arrays
from linksim.kernels.jit import kernel
from linksim.modulation.shaping import Composition

_WINDOW_BITS = 62
_NARROWEST = 1 << _WINDOW_BITS - 8  # under it, a byte is shifted in
# Rounding widens the last interval by under 16 n^2 ln(n) / _NARROWEST nats: 0.02 bit for 2^20 symbols.
_SPARE_BITS = 0.05


@functools.lru_cache(maxsize=2**16)
def input_bits(counts: Composition) -> int:
    """Return the whole bits that the orders of these amplitudes can tell apart."""
    orders = math.lgamma(sum(counts) + 1) - sum(math.lgamma(count + 1) for count in counts)
    return max(math.floor(orders / math.log(2) - _SPARE_BITS), 0)


def match(bits: np.ndarray, counts: Composition) -> np.ndarray:
    """Match uniform bits, [blocks, input bits], to amplitudes, uint8 [blocks, symbols]: 0 for the amplitude 1, 1 for 3,
    and so on.
    """
    bits = arrays.bits(bits, "bits", (None, input_bits(counts)))
    digits = np.zeros((len(bits), _bytes(counts)), np.uint8)
    digits[:, : -(-bits.shape[1] // 8)] = np.packbits(bits, axis=1)
    return _match(digits, _ends(counts))


def unmatch(amplitudes: np.ndarray, counts: Composition) -> tuple[np.ndarray, np.ndarray]:
    """Undo `match`.

    Return its inputs, and for each block whether it has the composition. One that does not gives meaningless bits.
    """
    amplitudes = arrays.bits(amplitudes, "amplitudes", (None, sum(counts)))
    digits, valid = _unmatch(amplitudes, _ends(counts), input_bits(counts), _bytes(counts))
    return np.unpackbits(digits, axis=1, count=input_bits(counts)), valid


def _ends(counts: Composition) -> np.ndarray:
    if not counts or min(counts) < 0 or sum(counts) > limits.CODE_LENGTH:
        raise InputError(f"{counts} is no composition; pass counts of up to {limits.CODE_LENGTH} symbols in all")
    return np.cumsum((0, *counts))


def _bytes(counts: Composition) -> int:
    """Return the bytes of the arithmetic coder's fraction, with room for the window to slide past its end."""
    return input_bits(counts) // 8 + 16


@kernel
def _match(digits: np.ndarray, all_ends: np.ndarray) -> np.ndarray:
    """Amplitude a has the steps from ends[a] to ends[a + 1], and the last that is left also has the remainder."""
    amplitudes = np.empty((len(digits), all_ends[-1]), np.uint8)
    for block in range(len(digits)):
        fraction, ends, width, offset, read = digits[block], all_ends.copy(), 1, 0, 0
        for index in range(all_ends[-1]):
            while width < _NARROWEST:
                width, offset, read = width << 8, offset << 8 | fraction[read], read + 1
            left = all_ends[-1] - index
            step, amplitude = np.int64(np.uint64(width) // np.uint64(left)), 0
            within = min(offset, step * left - 1)
            for other in range(1, len(ends) - 1):
                amplitude += step * ends[other] <= within
            start = step * ends[amplitude]
            offset -= start
            width = (width if ends[amplitude + 1] == left else step * ends[amplitude + 1]) - start
            for other in range(1, len(ends)):
                ends[other] -= other > amplitude
            amplitudes[block, index] = amplitude
    return amplitudes


@kernel
def _unmatch(amplitudes: np.ndarray, all_ends: np.ndarray, bits: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The input is the start of the last interval, rounded up to `bits` digits."""
    digits, valid = np.empty((len(amplitudes), size), np.uint8), np.ones(len(amplitudes), np.bool_)
    for block in range(len(amplitudes)):
        # The start is a sum of terms, with sums[i] in units of byte i. Each stays under the width: no overflow.
        sums, ends, width, read = np.zeros(size, np.int64), all_ends.copy(), 1, -1
        for index in range(all_ends[-1]):
            amplitude = amplitudes[block, index]
            if amplitude >= len(ends) - 1 or ends[amplitude] == ends[amplitude + 1]:
                valid[block] = False
                break
            while width < _NARROWEST:
                width, read = width << 8, read + 1
            left = all_ends[-1] - index
            step = np.int64(np.uint64(width) // np.uint64(left))
            start = step * ends[amplitude]
            width = (width if ends[amplitude + 1] == left else step * ends[amplitude + 1]) - start
            sums[read] += start
            for other in range(1, len(ends)):
                ends[other] -= other > amplitude
        sums[bits // 8] += 255 >> bits % 8
        sums[bits // 8 + 1 :] += 255
        carry = 0
        for byte in range(size - 1, -1, -1):
            carry += sums[byte]
            digits[block, byte], carry = carry & 255, carry >> 8
    return digits, valid
