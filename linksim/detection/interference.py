"""Interference rejection: the covariance of what the DMRS leave unexplained, and the matrices that whiten it."""

import math

import numpy as np

from linksim.standard.grid import SUBCARRIERS_A_PRB

_SAMPLES_AN_ANTENNA = 16  # for one covariance. A filter from n of them loses about 1 / n of its SINR
_LOADING = 1e-4  # of the mean power, since there may be fewer samples than antennas


def whiteners(residuals: np.ndarray, filled: float) -> np.ndarray:
    """Return [slots, PRBs, antennas, antennas], each from that resource block and as many neighbours as it needs.

    `residuals` is complex, [slots, antennas, DMRS symbols, subcarriers]. Only that share of them is `filled`, and the
    rest are 0.
    """
    from scipy import ndimage  # every command would wait for it

    slots, antennas, symbols, _ = residuals.shape
    by_prb = residuals.reshape(slots, antennas, symbols, -1, SUBCARRIERS_A_PRB).transpose(0, 3, 1, 2, 4)
    by_prb, count = (
        by_prb.reshape(slots, -1, antennas, symbols * SUBCARRIERS_A_PRB),
        symbols * SUBCARRIERS_A_PRB * filled,
    )
    width = math.ceil(_SAMPLES_AN_ANTENNA * antennas / count) | 1
    products = (by_prb @ by_prb.conj().swapaxes(2, 3)).astype(complex) / count
    covariances = ndimage.uniform_filter1d(products, width, axis=1, mode="mirror") + _LOADING * np.eye(antennas)
    return np.linalg.inv(np.linalg.cholesky(covariances)).astype(np.complex64)


def applied(matrices: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Multiply planar [any, antennas, 2, slots, symbols, subcarriers] by the matrix of each slot and resource block."""
    real = np.kron(matrices.real, np.eye(2, dtype="f")) + np.kron(matrices.imag, np.array([[0, -1], [1, 0]], "f"))
    slots, prbs, size, _ = real.shape
    by_prb = planes.reshape(len(planes), size, slots, -1, prbs, SUBCARRIERS_A_PRB).transpose(2, 4, 1, 0, 3, 5)
    found = (real @ by_prb.reshape(slots, prbs, size, -1)).reshape(by_prb.shape)
    return found.transpose(3, 2, 0, 4, 1, 5).reshape(planes.shape)
