"""The information that Gray PAM carries bit by bit, through which a fading SINR is compared with a steady one.

A code works about equally well on channels of the same mean information.
"""

import functools

import numpy as np
from scipy import special

from linksim.modulation import pam

# The top bits of a float32 are its logarithm, in 32 steps an octave. The bins reach from -42 to 54 dB.
_SHIFT, _FIRST, BINS = 18, (127 - 14) << 5, 1024
_CENTRES_DB = 10 * np.log10(((np.arange(_FIRST, _FIRST + BINS, dtype=np.int32) * 2 + 1) << _SHIFT - 1).view(np.float32))


def bins(sinr: np.ndarray) -> np.ndarray:
    """Of float32 values."""
    return ((sinr.view(np.int32) >> _SHIFT) - _FIRST).clip(0, BINS - 1)


@functools.cache
def information(bits_per_symbol: int) -> np.ndarray:
    """Bits per symbol in each bin: the sum over the label's bits of their mutual information with the sample."""
    points, (nodes, weights) = pam.points(bits_per_symbol).astype(float), special.roots_hermitenorm(32)
    sinr_db = np.linspace(_CENTRES_DB[0], _CENTRES_DB[-1], 129)
    apart = 10 ** (sinr_db[:, None, None, None] / 20) * (points[:, None] - points)[:, None]
    likelihoods = np.exp(-((apart + nodes[:, None]) ** 2) / 2)  # [SINR, sent, noise, candidate]
    labels, total = np.arange(len(points)), np.zeros(len(sinr_db))
    for bit in range(bits_per_symbol):
        agree = (labels[:, None] ^ labels) >> bit & 1 == 0
        posterior = (likelihoods * agree[:, None]).sum(axis=3) / likelihoods.sum(axis=3)
        total += (np.log2(2 * posterior) * weights).sum(axis=2).mean(axis=1) / weights.sum()
    return np.maximum.accumulate(np.exp(np.interp(_CENTRES_DB, sinr_db, np.log(total))))


def steady_db(carried: np.ndarray | float, bits_per_symbol: int) -> np.ndarray:
    """The steady SINR at which a symbol carries that much."""
    return np.interp(carried, information(bits_per_symbol), _CENTRES_DB)
