"""The noise that compression to a rate adds to correlated signals, in theory and for the real compressors.

All signals of a group get the same noise q. Each is predicted from those before it as they arrived, which is the
Cholesky factorisation of the covariance plus q, and only the error of that prediction costs bits. In theory they add
up to log2 det(I + S / q) / 2. Covariances are [fades, signals, signals]; the first `given` are the receiver's own.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from linksim.fronthaul import binning
from linksim.fronthaul.fronthaul import NOTHING, ORAN, WYNER_ZIV, Fronthaul

_WORTH_BINNING = 1.2  # the factor by which it must lower the noise, since it costs decodings and can fail


def covariance_of(gains: np.ndarray, powers: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """`gains` is [fades, signals, users]."""
    weighted = gains * np.sqrt(powers)
    return weighted @ weighted.conj().swapaxes(1, 2) + np.diag(noise)


def predictors(covariance: np.ndarray, noise: float, given: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return the Cholesky factors, and the variance of each forwarded signal's prediction error, [signals, fades]."""
    factors = np.linalg.cholesky(covariance + noise * np.diag(np.arange(covariance.shape[1]) >= given))
    return factors, np.maximum(factors.diagonal(0, 1, 2).real[:, given:].T ** 2 - noise, 1e-9)


def _solved(covariance: np.ndarray, given: int, rate: float, bits_at: Callable[[np.ndarray], float]) -> float:
    """`bits_at` takes the variances over the noise, and returns the mean bits of a sample."""

    def excess(octaves: float) -> float:
        return bits_at(predictors(covariance, 2**octaves, given)[1] / 2**octaves) - rate

    highest = np.log2(covariance.diagonal(0, 1, 2).real.max()) + 20
    return NOTHING if excess(highest) > 0 else 2 ** optimize.brentq(excess, -2 * rate - 6, highest, xtol=1e-4)


def noise_alone(fronthaul: Fronthaul, covariance: np.ndarray, packet: int | None) -> float:
    """Return the noise on the antennas of one site that compresses by itself."""
    if fronthaul.compression == ORAN:  # it has the same bits for every sample, and predicts nothing
        return fronthaul.share() * float(covariance.diagonal(0, 1, 2).real.mean())
    return _solved(covariance, 0, fronthaul.rate or 0, lambda ratios: fronthaul.needed_bits(ratios, packet).mean())


def with_caution(noise: np.ndarray, fades: int) -> np.ndarray:
    """Return the noise for which binning is planned. What the estimates of few fades miss can be far above its mean."""
    return 1 + (noise - 1) * (1.5 + 4 / fades**0.5)


def noise_together(
    fronthaul: Fronthaul,
    covariance: Callable[[], np.ndarray],
    given: int,
    packet: int | None,
    fades: int,
    alone: Sequence[float],
) -> float | None:
    """Return the noise of Wyner-Ziv compression, or None if the sites compress `alone`, with those noises.

    A `packet` has the real samples of that many `fades`.
    """
    if fronthaul.compression != WYNER_ZIV or not fronthaul.rate:
        return None
    if not packet:
        return _solved(covariance(), given, fronthaul.rate, lambda ratios: fronthaul.needed_bits(ratios, None).mean())

    def bits_at(ratios: np.ndarray) -> float:
        ratios = binning.mixed_variances(ratios, max(packet // (2 * fades), 1))
        return float(np.mean([binning.expected_bits(np.sqrt(row / 12), packet) for row in ratios]))

    noise = _solved(covariance(), given, fronthaul.rate, bits_at)
    return noise if np.log(noise * _WORTH_BINNING) < np.log(alone).mean() else None
