"""The correlation between antennas: Kronecker's model, and local scattering around a user's direction."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from linksim.topology.matrix import Deployment

# TS 38.104, G.2.3.1.2: between the outermost antennas of the base station, and of the user.
LEVELS = {"low": (0.0, 0.0), "medium": (0.9, 0.3), "high": (0.9, 0.9)}


class Ends(NamedTuple):
    """The site and the user of each link that is drawn. A user with several `ports` has that many links in a row."""

    sites: np.ndarray
    users: np.ndarray
    ports: int = 1

    @classmethod
    def of(cls, gains: sparse.csr_array, ports: int = 1) -> "Ends":
        """Return the links of `gains.data`. A column of the matrix is a port."""
        return cls(np.repeat(np.arange(gains.shape[0]), np.diff(gains.indptr)), gains.indices // ports, ports)


@dataclass(frozen=True)
class Kronecker:
    """The coefficients are between neighbouring antennas, or with `is_standard` those of `LEVELS`."""

    receive: float
    transmit: float = 0.0
    is_standard: bool = False

    def _matrix(self, coefficient: float, count: int) -> np.ndarray:
        apart = np.arange(count)
        return linalg.toeplitz(coefficient ** ((apart / max(count - 1, 1)) ** 2 if self.is_standard else apart))

    def at_the_site(self, ends: Ends | None, antennas: int) -> np.ndarray:
        """Return the covariance of the antennas, as [links or 1, antennas, antennas]."""
        return self._matrix(self.receive, antennas)[None]

    def at_the_user(self, ports: int) -> np.ndarray:
        return self._matrix(self.transmit, ports)


@dataclass(frozen=True)
class LocalScattering:
    """Paths arrive from Gaussian angles around the user's. A site's antennas lie along y, half a wavelength apart."""

    spread_deg: float
    deployment: Deployment

    @property
    def key(self) -> list[Any]:
        return [self.spread_deg, self.deployment.key]

    def at_the_site(self, ends: Ends | None, antennas: int) -> np.ndarray:
        assert ends
        away = np.array(self.deployment.users)[ends.users] - np.array(self.deployment.sites)[ends.sites]
        if side := self.deployment.side_m:
            away = (away + side / 2) % side - side / 2
        spread = math.radians(self.spread_deg)
        deviations = np.linspace(-5, 5, 21 + math.ceil(6 * antennas * spread))
        weights = np.exp(-(deviations**2) / 2)
        sines = np.sin(np.arctan2(away[:, 1:], away[:, :1]) + spread * deviations)
        lags = np.stack([np.exp(1j * np.pi * lag * sines) @ weights for lag in range(antennas)], axis=1) / weights.sum()
        apart = np.subtract.outer(range(antennas), range(antennas))
        return np.where(apart >= 0, lags[:, np.abs(apart)], lags[:, np.abs(apart)].conj())

    def at_the_user(self, ports: int) -> np.ndarray:
        return np.eye(ports)


Correlation = Kronecker | LocalScattering


def matrix_power(covariance: np.ndarray, exponent: float) -> np.ndarray:
    """Unlike Cholesky's factor, this root exists for fully correlated antennas too."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * values.clip(0)[..., None, :] ** exponent) @ vectors.conj().swapaxes(-1, -2)


def across_antennas(matrices: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Multiply planar [links x antennas, 2, count] by a complex matrix for each link, or by one for all."""
    size = 2 * matrices.shape[-1]
    real = np.kron(matrices.real, np.eye(2)) + np.kron(matrices.imag, [[0, -1], [1, 0]])
    return (real.astype(planes.dtype) @ planes.reshape(-1, size, planes.shape[-1])).reshape(planes.shape)
