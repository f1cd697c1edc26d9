"""The information that Gray PAM carries bit by bit, through which a fading SINR is compared with a steady one.

A code works about equally well on channels of the same mean information.
"""

import functools

import numpy as np
from scipy import special

from linksim.modulation import pam
from linksim.modulation.shaping import Composition, entropy_of
from linksim.montecarlo import known_facts

# The top bits of a float32 are its logarithm, in 32 steps an octave. The bins reach from -42 to 54 dB.
_SHIFT, _FIRST, BINS = 18, (127 - 14) << 5, 1024
_CENTRES_DB = 10 * np.log10(((np.arange(_FIRST, _FIRST + BINS, dtype=np.int32) * 2 + 1) << _SHIFT - 1).view(np.float32))


def bins(sinr: np.ndarray) -> np.ndarray:
    """Return the bin of each float32 SINR."""
    return ((sinr.view(np.int32) >> _SHIFT) - _FIRST).clip(0, BINS - 1)


def plane_information(bits_per_symbol: int, counts: Composition, sinr_db: np.ndarray) -> np.ndarray:
    """Return, as [planes, SINRs], 1 less the entropy of that bit given the sample.

    For a uniform bit, the mutual information.
    """
    priors, (nodes, weights) = pam.priors(bits_per_symbol, counts), special.roots_hermitenorm(32)
    labels = np.flatnonzero(priors)
    points, priors = pam.points(bits_per_symbol, counts).astype(float)[labels], priors[labels]
    apart = 10 ** (sinr_db[:, None, None, None] / 20) * (points[:, None] - points)[:, None]
    # As [SINR, sent, noise, candidate]. The limit spares exp its slow way to the smallest numbers.
    likelihoods = np.exp(np.square(apart + nodes[:, None]).clip(max=400) * -0.5)
    agree = (labels[:, None] ^ labels) >> np.arange(bits_per_symbol)[::-1, None, None] & 1 == 0
    posterior = np.moveaxis(likelihoods @ np.moveaxis(agree * priors, 0, 2), 3, 0) / (likelihoods @ priors)
    return np.log2(2 * posterior) @ (weights / weights.sum()) @ priors


@functools.cache
def information(bits_per_symbol: int, counts: Composition = ()) -> np.ndarray:
    """Return the bits per symbol in each bin: the sum over the label's bits of their mutual information with the
    sample.
    """
    return known_facts.tabulated(
        f"information {bits_per_symbol} {counts}", lambda: _information(bits_per_symbol, counts)
    )


def _information(bits_per_symbol: int, counts: Composition) -> np.ndarray:
    sinr_db = np.linspace(_CENTRES_DB[0], _CENTRES_DB[-1], 129)
    total = plane_information(bits_per_symbol, counts, sinr_db).sum(axis=0)
    if counts:
        total -= plane_information(bits_per_symbol, counts, np.array([-np.inf])).sum()
    return np.maximum.accumulate(np.exp(np.interp(_CENTRES_DB, sinr_db, np.log(total))))


def effective_sinr_db(carried: np.ndarray | float, bits_per_symbol: int, counts: Composition = ()) -> np.ndarray:
    """Return the effective SINR: that at which a symbol without fading carries that much."""
    return np.interp(carried, information(bits_per_symbol, counts), _CENTRES_DB)


def carried(sinrs: np.ndarray, bits_per_symbol: int, counts: Composition) -> float:
    """Return an ideal code's rate with bitwise demapping, over these SINRs: H(symbol) less each H(bit | sample)."""
    sinr_db = 10 * np.log10(np.maximum(sinrs, 1e-10))
    grid_db = np.unique(np.linspace(sinr_db.min(), sinr_db.max(), 33))
    logarithms = np.log(plane_information(bits_per_symbol, counts, grid_db).sum(axis=0).clip(1e-12))
    given_up = bits_per_symbol - 1 - entropy_of(counts) if counts else 0
    return max(float(np.exp(np.interp(sinr_db, grid_db, logarithms)).mean()) - given_up, 0)
