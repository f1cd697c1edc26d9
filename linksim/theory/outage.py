"""How often the mean information over a few fades falls short."""

import functools

import numpy as np
from scipy import special

from linksim.channel.fading import FEW_FADES, Fading, Timing, diversity
from linksim.kernels.random_stream import RandomStream

_GRID = 2**14
# Where a TDL is matched with independent fades. For a lower risk or a higher SNR, it has more diversity than they.
_TDL_RISK, _TDL_SNR, _TDL_DRAWS = 0.01, 1.0, 16000
_TILTS = np.geomspace(1e-3, 3e3, 60)


def _convolved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the start of their convolution. SciPy's would take half a second to import."""
    return np.fft.irfft(np.fft.rfft(first, 2 * _GRID) * np.fft.rfft(second, 2 * _GRID))[:_GRID]


def link_outage(fading: Fading, timing: Timing, snr: float, rate: float) -> float:
    """Return the probability that one link cannot carry `rate` bit per real use. The fades' shares are convolved."""
    edges, cdf = (np.arange(_GRID) + 0.5) / (_GRID - 0.5), fading.model.power_cdf(fading.antennas)  # to the whole rate
    assert cdf

    def contribution(length: int) -> np.ndarray:
        needed = np.expm1(np.minimum(2 * np.log(2) * rate * edges * timing.symbols / length, 200)) / snr
        return np.diff(cdf(needed), prepend=0)

    total, doubled, left = contribution(timing.lengths[-1]), contribution(timing.length), timing.fades - 1
    while left:
        total = _convolved(total, doubled) if left % 2 else total
        doubled, left = _convolved(doubled, doubled), left // 2
    return min(round(float(total.sum()), 13), 1.0) + 0.0  # below that, it is the transforms' rounding


def outage_rate(shares: np.ndarray, values: np.ndarray, fades: float, risk: float) -> np.ndarray:
    """Return what the mean of `fades` independent values exceeds, but for `risk`.

    Each row of `shares` is a distribution over `values`.
    This is the saddlepoint approximation, in Barndorff-Nielsen's form, which holds down to a single fade.
    """
    deviations, mean = -special.ndtri(risk), shares @ values
    if fades > FEW_FADES:  # the normal approximation
        return mean - deviations * np.sqrt(np.maximum(shares @ values**2 - mean**2, 0) / fades)
    tilted = np.exp(-np.outer(values, _TILTS))
    with np.errstate(all="ignore"):
        total, first, second = (shares @ (tilted * values[:, None] ** order) for order in range(3))
        level = first / total
        root = np.sqrt(2 * fades * (-_TILTS * level - np.log(total)))
        reached = root + np.log(_TILTS * np.sqrt(fades * (second / total - level**2)) / root) / root
    lowest, found = values[(shares > 0).argmax(axis=1)], []
    for row, levels, floor in zip(reached, level, lowest, strict=True):
        known = np.isfinite(row) & (row > 0.3)  # nearer to the mean, the formula divides rounding errors
        found.append(
            np.interp(deviations, np.maximum.accumulate(row[known]), levels[known], right=floor)
            if known.any()
            else floor
        )
    return np.array(found)


@functools.lru_cache(maxsize=16)
def independent_fades(fading: Fading, timing: Timing) -> float:
    """Return the number of independent fades in a frame. A shorter last one weighs less.

    Correlated Rayleigh gains count as the number of independent fades whose bad frames are as bad.
    """
    if not fading.model.has_memory:
        return round(timing.symbols**2 / (timing.lengths**2).sum()) if fading.model.scattered else timing.symbols
    if not fading.model.is_rayleigh:
        return min(max(diversity(fading, timing), 1), timing.symbols)
    antennas, random = min(fading.antennas, 4), RandomStream("independent fades")
    elements = timing.fades * (fading.coherence or 1)
    powers = np.vstack([fading.model.powers(elements, antennas, _TDL_DRAWS // 16, random) for _ in range(16)])
    worst = np.quantile(np.log1p(_TDL_SNR * powers).mean(axis=1), _TDL_RISK)
    values = np.log1p(_TDL_SNR * special.gammaincinv(antennas, (np.arange(4096) + 0.5) / 4096))
    counts = np.geomspace(1, min(FEW_FADES, timing.fades), 25)
    levels = [outage_rate(np.full((1, len(values)), 1 / len(values)), values, count, _TDL_RISK)[0] for count in counts]
    return float(np.interp(worst, levels, counts))
