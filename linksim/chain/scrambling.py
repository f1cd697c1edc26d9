"""Scrambling, which keeps streams with one payload apart."""

import numpy as np

from linksim.kernels import arrays
from linksim.kernels.jit import kernel

_GOLD_WARM_UP = 1600


@kernel
def gold_sequence(seed: int, length: int) -> np.ndarray:
    """Return the scrambling sequence of TS 38.211, 5.2.1."""
    sequence = np.empty(length, np.uint8)
    first, second = 1, seed
    for index in range(-_GOLD_WARM_UP, length):
        if index >= 0:
            sequence[index] = (first ^ second) & 1
        first = first >> 1 | ((first ^ first >> 3) & 1) << 30
        second = second >> 1 | ((second ^ second >> 1 ^ second >> 2 ^ second >> 3) & 1) << 30
    return sequence


def flip_signs(llr: np.ndarray, bits: np.ndarray) -> tuple[np.ndarray, bool]:
    """Flip the signs of scrambled LLRs. It also says whether it met a NaN, which saves a pass."""
    flipped = np.empty(bits.shape, np.float32)
    return flipped, _flip(arrays.floats(llr, "llr", bits.shape), bits, flipped)


@kernel
def _flip(llr: np.ndarray, bits: np.ndarray, flipped: np.ndarray) -> bool:
    source, target, flips, has_nan = llr.ravel(), flipped.ravel(), bits.ravel(), False
    for index in range(len(source)):
        target[index] = -source[index] if flips[index] else source[index]
        has_nan |= source[index] != source[index]
    return has_nan
