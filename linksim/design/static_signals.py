"""The MMSE filters of a real channel that does not fade.

A stream with signature h and power p, in noise and interference of covariance K, leaves the MMSE filter with
SINR = p h' K^-1 h (the residual variance of Sionna's `lmmse_equalizer`, by the matrix inversion lemma).
"""

from typing import NamedTuple

import numpy as np

from linksim.kernels.jit import lean_kernel


class StaticSignals(NamedTuple):
    noise: np.ndarray  # [tasks, signals] variance
    signature: np.ndarray  # [entries, signals] amplitude at share 1
    inverse: np.ndarray  # from here on, scratch: K^-1 of the task at hand,
    filter: np.ndarray  # K^-1 h of the entry at hand,
    gain: np.ndarray  # and its h' K^-1 h

    @classmethod
    def of(cls, noise: np.ndarray, signature: np.ndarray) -> "StaticSignals":
        size = noise.shape[1]
        return cls(noise, signature, np.empty((size, size)), np.empty(size), np.empty(1))


@lean_kernel()
def start(signals: StaticSignals, size: int, task: int) -> None:
    """Set the covariance K to that of the noise alone."""
    for i in range(size):
        for j in range(size):
            signals.inverse[i, j] = 1 / signals.noise[task, i] if i == j else 0.0


@lean_kernel()
def take(signals: StaticSignals, size: int, entry: int) -> None:
    """Makes it the entry at hand."""
    total = 0.0
    for i in range(size):
        signals.filter[i] = 0.0
    for j in range(size):
        amplitude = signals.signature[entry, j]
        if amplitude != 0:
            for i in range(size):
                signals.filter[i] += signals.inverse[j, i] * amplitude
    for i in range(size):
        total += signals.filter[i] * signals.signature[entry, i]
    signals.gain[0] = total


@lean_kernel()
def sinr(signals: StaticSignals, entry: int, power: float, left: float) -> float:
    """Return the SINR of the entry at hand.

    K holds the power `left` of it; without that, its gain is gain / (1 - left gain).
    """
    return power * signals.gain[0] / max(1 - left * signals.gain[0], 1e-15)


@lean_kernel()
def add_power(signals: StaticSignals, size: int, power: float) -> None:
    """Add the entry at hand to the covariance: K += power h h'.

    By Sherman and Morrison, K^-1 then loses power f f' / (1 + power gain), with f = K^-1 h.
    """
    scale = power / max(1 + power * signals.gain[0], 1e-15)
    for i in range(size):
        factor = scale * signals.filter[i]
        for j in range(size):
            signals.inverse[i, j] -= factor * signals.filter[j]
