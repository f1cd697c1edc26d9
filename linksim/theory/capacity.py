"""Wyner's capacity, in bit per real channel use."""

import math

import numpy as np
from scipy import integrate, optimize, sparse

from linksim.fronthaul.fronthaul import WYNER_ZIV, Fronthaul
from linksim.fronthaul.noise import noise_alone
from linksim.topology.lattice import offsets


def wyner_capacity(array: str, alpha: float, power: float) -> float:
    """Return the capacity per cell of the infinite array."""

    def mean_over_circle(constant: float, cosine: float) -> float:
        """The mean of C(power (constant + cosine cos t)^2), by Jensen's formula: 1 + P f^2 is |1 + i sqrt(P) f|^2."""
        a, b = 1 + 1j * math.sqrt(power) * constant, 1j * math.sqrt(power) * cosine
        root = (a * a - b * b) ** 0.5
        return math.log2(max(abs(a + root), abs(a - root)) / 2)

    if array == "line":
        return mean_over_circle(1, 2 * alpha)
    # cos t1 + cos t2 + cos(t1 + t2) = cos t1 + 2 cos(t1 / 2) cos(t2 + t1 / 2)
    total, _ = integrate.quad(
        lambda t: mean_over_circle(1 + 2 * alpha * math.cos(t), 4 * alpha * math.cos(t / 2)), 0, math.pi, limit=400
    )
    return float(total / math.pi)


def compressed_capacity(array: str, alpha: float, power: float, antennas: int, fronthaul: Fronthaul) -> float:
    """Return the rate per cell of the infinite array if every signal reaches the processor through a fronthaul.

    With Wyner-Ziv compression on the line, it is that of Sanderovich, Somekh, Poor and Shamai (2009).
    """

    def rate_with(noise: float) -> float:
        return wyner_capacity(array, alpha, antennas * power / (1 + noise))

    def excess(octaves: float) -> float:
        """The bits that describe all signals are those of the thermal noise, and those that they tell of the users."""
        return math.log2(1 + 2**-octaves) / 2 + rate_with(2**octaves) / antennas - (fronthaul.rate or 0)

    received = power * (1 + (len(offsets(array, 1)) - 1) * alpha**2)
    if not fronthaul.rate:
        return rate_with(fronthaul.share() * (1 + received))
    if fronthaul.compression == WYNER_ZIV:
        return rate_with(2 ** optimize.brentq(excess, -40, 100))
    return rate_with(noise_alone(fronthaul, (received + np.eye(antennas))[None], None))


def array_capacity(gains: sparse.csr_array, power: float) -> float:
    """Return the capacity per cell of a finite array."""
    singular_values = np.linalg.svd(gains.toarray(), compute_uv=False)
    return float(np.mean(np.log2(1 + power * singular_values**2)) / 2)
