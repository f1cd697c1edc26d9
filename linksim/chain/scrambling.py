"""Scrambling, which keeps streams with one payload apart."""

import numpy as np

from linksim.kernels.jit import kernel

_GOLD_WARM_UP = 1600


@kernel
def gold_sequence(seed: int, length: int) -> np.ndarray:
    """The scrambling sequence of TS 38.211, 5.2.1."""
    sequence = np.empty(length, np.uint8)
    first, second = 1, seed
    for index in range(-_GOLD_WARM_UP, length):
        if index >= 0:
            sequence[index] = (first ^ second) & 1
        first = first >> 1 | ((first ^ first >> 3) & 1) << 30
        second = second >> 1 | ((second ^ second >> 1 ^ second >> 2 ^ second >> 3) & 1) << 30
    return sequence


@kernel
def flip_signs(llr: np.ndarray, bits: np.ndarray) -> tuple[np.ndarray, bool]:
    """Also says whether it met a NaN, which saves a pass."""
    if llr.shape != bits.shape:
        raise ValueError("flip_signs got shapes that do not match")
    flipped, has_nan = np.empty(llr.shape, np.float32), False
    source, target, flips = llr.ravel(), flipped.ravel(), bits.ravel()
    for index in range(len(source)):
        target[index] = -source[index] if flips[index] else source[index]
        has_nan |= source[index] != source[index]
    return flipped, has_nan
