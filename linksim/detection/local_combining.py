"""Local MMSE combining: each site estimates a user from its own antennas, and a central processor adds the estimates.

The gains here are real or complex, over the noise, as [fades, sites, antennas, users].
"""

from typing import NamedTuple

import numpy as np


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def local_filters(gains: np.ndarray, powers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return (I + sum of p h h')^-1 h at each site for the `wanted` users, as [fades, sites, antennas, wanted]."""
    covariance = gains * powers @ adjoint(gains) + np.eye(gains.shape[2])
    return (1 / covariance if gains.shape[2] == 1 else np.linalg.inv(covariance)) @ gains[..., wanted]


class Output(NamedTuple):
    """What the central processor's sum holds for each wanted user, in each fade."""

    gain: np.ndarray  # [fades, wanted] of the user itself
    heard: np.ndarray  # [fades, wanted, users] the power gain of every user
    noise: np.ndarray  # [fades, wanted, sites] the power from each site's noise

    def total(self, powers: np.ndarray) -> np.ndarray:
        return self.heard @ powers + self.noise.sum(axis=2)


def output_of(filters: np.ndarray, gains: np.ndarray, wanted: np.ndarray) -> Output:
    """`filters` are the local ones, each times its site's weight."""
    through = adjoint(filters.reshape(len(gains), -1, len(wanted))) @ gains.reshape(len(gains), -1, gains.shape[3])
    noise = (filters * filters.conj()).real.sum(axis=2).swapaxes(1, 2)
    return Output(through[:, np.arange(len(wanted)), wanted], (through * through.conj()).real, noise)
