"""LMMSE estimation of gains that are correlated over a site's antennas, for receivers and for theory alike.

The estimates' errors are then correlated too. So a site turns its antennas until those errors and its noise are white.
"""

import numpy as np

from linksim.channel.correlation import matrix_power


def filters_and_errors(covariances: np.ndarray, groups: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each link's filter, and the covariance of its error, both [links, antennas, antennas].

    The links of a group arrive as one sum, with `noise` on each antenna: [links or 1, antennas or 1].
    """
    totals = np.zeros((groups.max() + 1, *covariances.shape[1:]), complex)
    np.add.at(totals, groups, covariances)
    heard = totals[groups] + noise[:, :, None] * np.eye(covariances.shape[1])
    filters = np.linalg.solve(heard, covariances).conj().swapaxes(1, 2)
    return filters, covariances - filters @ covariances


def whiteners(errors: np.ndarray) -> np.ndarray:
    """Return the matrices that whiten I + `errors`, scaled so that they keep the mean power of white noise."""
    found = matrix_power(np.eye(errors.shape[-1]) + errors, -0.5)
    return found / np.sqrt(mean_powers(found, np.eye(errors.shape[-1])))[..., None, None]


def mean_powers(matrices: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Return the mean power of an antenna behind each matrix."""
    return ((matrices @ covariances) * matrices.conj()).real.sum(axis=(-1, -2)) / matrices.shape[-1]
