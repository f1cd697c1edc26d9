"""Limits of one link in real Gaussian noise."""

import math

import numpy as np
from scipy import special


def shannon_limit_db(rate: float) -> float:
    """Return the SNR at which the real Gaussian channel's capacity is `rate`."""
    return 10 * math.log10(4**rate - 1)


def normal_approximation(k: int, uses: int, snr_db: np.ndarray) -> np.ndarray:
    """Return the BLER of the best code with k bits in `uses` real channel uses (Polyanskiy, Poor and Verdu, 2010).

    The input is any signal of that power, so a fixed modulation does worse.
    """
    snr = 10 ** (np.asarray(snr_db, float) / 10)
    dispersion = snr * (snr + 2) / (2 * (snr + 1) ** 2) * math.log2(math.e) ** 2
    return special.ndtr((k - uses * np.log2(1 + snr) / 2 - math.log2(uses) / 2) / np.sqrt(uses * dispersion))


def normal_approximation_db(k: int, uses: int, bler: float) -> float:
    """Return the SNR at which the normal approximation is `bler`."""
    limit_db = shannon_limit_db(k / uses)
    snr_db = np.linspace(limit_db + 30, limit_db - 30, 6001)
    return float(np.interp(bler, np.maximum.accumulate(normal_approximation(k, uses, snr_db)), snr_db))
