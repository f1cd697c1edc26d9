"""Maxwell-Boltzmann distributions of PAM amplitudes, which have the least power for their entropy.

A *composition* says how often a block holds each of the amplitudes 1, 3, 5, ... The empty one stands for uniform PAM.
"""

import functools
import math

import numpy as np
from scipy import special

Composition = tuple[int, ...]
_MANY_SYMBOLS = 10**6
_ENTROPY_STEP = 1 / 16


@functools.cache
def _distributions(bits_per_symbol: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the energies; and rising entropies, with the nu of p ~ exp(-nu energy) that gives each."""
    energies, nu = np.arange(1, 2**bits_per_symbol, 2) ** 2, np.append(np.geomspace(1, 1e-5, 2000), 0)
    return energies, special.entr(special.softmax(-nu[:, None] * energies, axis=1)).sum(axis=1) / math.log(2), nu


def composition(bits_per_symbol: int, entropy: float, symbols: int = _MANY_SYMBOLS) -> Composition:
    """`entropy` is that of an amplitude, in bits."""
    energies, entropies, nu = _distributions(bits_per_symbol)
    weights = np.cumsum(np.exp(-np.interp(entropy, entropies, nu) * energies))
    return tuple(np.diff((weights * (symbols / weights[-1])).round(), prepend=0).astype(int).tolist())


def entropy_of(counts: Composition) -> float:
    total = sum(counts)
    return sum(count * math.log2(total / count) for count in counts if count) / max(total, 1)


@functools.lru_cache(maxsize=2**16)
def class_of(counts: Composition) -> Composition:
    """Return one composition for all of about this entropy, so that they can share tables."""
    entropy = max(math.floor(entropy_of(counts) / _ENTROPY_STEP), 1) * _ENTROPY_STEP
    return counts and composition(len(counts).bit_length(), entropy)
