"""The fronthaul quantiser: uniform, with the step that is best for a Gaussian signal."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special


@dataclass(frozen=True)
class Quantiser:
    """A uniform quantiser whose output is scaled to be the input plus uncorrelated noise (Bussgang's decomposition)."""

    levels: int
    step: float  # in standard deviations of the input
    distortion: float  # mean square error at unit input variance

    @property
    def noise_share(self) -> float:
        """The variance that it adds, as a share of the input's."""
        return self.distortion / (1 - self.distortion)

    def __call__(self, samples: np.ndarray, deviation: float) -> np.ndarray:
        return self._level(samples, deviation) * (self.step * deviation / (1 - self.distortion))

    def nearest(self, samples: np.ndarray, deviation: float) -> np.ndarray:
        """Return the level that is nearest to each sample, without that scaling."""
        return self._level(samples, deviation) * (self.step * deviation)

    def _level(self, samples: np.ndarray, deviation: float) -> np.ndarray:
        return np.floor(samples * (1 / (self.step * deviation))).clip(-self.levels // 2, self.levels // 2 - 1) + 0.5


@functools.cache
def quantiser(bits: int) -> Quantiser:
    levels = 2**bits
    best = optimize.minimize_scalar(
        lambda span: _distortion(levels, span / levels), bounds=(2, 14), method="bounded", options={"xatol": 1e-6}
    )
    return Quantiser(levels, float(best.x) / levels, float(best.fun))


def _distortion(levels: int, step: float) -> float:
    edges = np.arange(1, levels // 2) * step
    # Summed by parts over the positive half: the output rises by one step at each edge.
    correlation = 2 * step * (0.5 + np.exp(-(edges**2) / 2).sum()) / np.sqrt(2 * np.pi)
    power = step**2 / 4 + 4 * step * (edges * special.ndtr(-edges)).sum()
    return float(1 - 2 * correlation + power)
