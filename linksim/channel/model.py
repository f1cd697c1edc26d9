"""The law of the small-scale gains h, from which frames, slots, bounds and link design all draw.

Kernels take complex arrays in *planar* form: real and imaginary parts lie apart, along an axis of length 2.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from linksim.base.errors import InputError
from linksim.kernels.complex_lanes import as_planes
from linksim.kernels.random_stream import RandomStream

# From some of the runs, and the OFDM symbols of each, to planar gains [links, 2, runs, symbols, subcarriers].
GainsOverTime = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclasses.dataclass(frozen=True)
class ChannelModel:
    """Gains of unit mean power. A new model needs only `unit_gains`, and an entry in `channel/catalogue.py`."""

    # The variance of h. The rest of its power is a steady part, which is real and positive.
    scattered: float = dataclasses.field(default=1.0, kw_only=True)
    # A model whose gains are correlated from one coherence block to the next also has `powers` and `over_time`.
    has_memory: ClassVar[bool] = False

    @property
    def mean(self) -> float:
        return math.sqrt(1 - self.scattered)

    @property
    def key(self) -> dict[str, Any]:
        return {"model": type(self).__name__, **dataclasses.asdict(self)}

    def unit_gains(self, shape: tuple[int, int, int], random: RandomStream) -> np.ndarray:
        """Draw complex gains of the shape [links, antennas, coherence blocks]."""
        raise NotImplementedError

    def draw(self, amplitudes: np.ndarray, shape: tuple[int, int], spacing: int, random: RandomStream) -> np.ndarray:
        """Draw the gains of links with these mean amplitudes, as planar float32 [links x antennas, 2, blocks].

        `shape` has the antennas and the coherence blocks, which lie `spacing` symbols apart.
        """
        gains = self.unit_gains((len(amplitudes), *shape), random) * amplitudes[:, None, None]
        return as_planes(gains.reshape(-1, shape[1]))

    def sample(self, amplitudes: np.ndarray, shape: tuple[int, int], seed: int) -> np.ndarray:
        """Draw as `draw` does, in float64, to estimate an expectation. A model may spread these more evenly."""
        return self.draw(amplitudes, shape, 1, RandomStream("expectation", seed)).astype(float)

    def power_cdf(self, antennas: int) -> Callable[[np.ndarray], np.ndarray] | None:
        """Return the distribution of |h|^2 over all antennas, for outage, if it is known and fades are independent."""
        return None

    def powers(self, symbols: int, antennas: int, draws: int, random: RandomStream) -> np.ndarray:
        """Draw |h|^2, summed over the antennas, at places all over a frame of that many symbols: [draws, places]."""
        raise NotImplementedError

    def over_time(self, shape: tuple[int, int], span: int, amplitude: float, random: RandomStream) -> GainsOverTime:
        """Draw a channel for [links, runs] that goes on for `span` OFDM symbols, as HARQ needs it."""
        raise NotImplementedError

    def check_frame(self, coherence: int | None, symbols: int) -> None:
        """Refuse a frame or a block of that many complex symbols if the model cannot fill it."""

    def check_slot(self, coherence: int | None, is_estimated: bool) -> None:
        """Refuse an NR slot that the model does not suit."""
        if is_estimated and self.scattered and coherence:
            raise InputError("DMRS cannot follow independent fades; add --coherence frame, or use a TDL")


@dataclasses.dataclass(frozen=True)
class Rician(ChannelModel):
    """A steady part and a complex Gaussian one, independent for each link, antenna and coherence block."""

    @property
    def key(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def draw(self, amplitudes: np.ndarray, shape: tuple[int, int], spacing: int, random: RandomStream) -> np.ndarray:
        gains = np.zeros((len(amplitudes) * shape[0], 2, shape[1]), np.float32)
        if self.mean:
            gains[:, 0] = self.mean
        if self.scattered:
            random.add_noise(gains, math.sqrt(self.scattered / 2))
        gains *= np.repeat(amplitudes, shape[0]).astype(np.float32)[:, None, None]
        return gains

    def sample(self, amplitudes: np.ndarray, shape: tuple[int, int], seed: int) -> np.ndarray:
        """A Latin hypercube gives each link every quantile of its amplitude and its phase once."""
        random, size = np.random.RandomState(seed), (2, len(amplitudes) * shape[0], shape[1])
        level, turn = (random.random(size).argsort() + random.random(size)) / shape[1]
        radius, angle = np.sqrt(-self.scattered * np.log1p(-level)), 2 * np.pi * turn
        gains = np.stack([self.mean + radius * np.cos(angle), radius * np.sin(angle)], axis=1)
        return gains * np.repeat(amplitudes, shape[0])[:, None, None]

    def power_cdf(self, antennas: int) -> Callable[[np.ndarray], np.ndarray] | None:
        def cdf(power: np.ndarray) -> np.ndarray:
            from scipy.stats import ncx2, norm  # they are slow to import

            if (steady := antennas * self.mean**2 / half) > 1e7:  # SciPy then fails, and the amplitude is Gaussian
                return norm.cdf(np.sqrt(power / half) - math.sqrt(steady + 2 * antennas - 1))
            return ncx2.cdf(np.minimum(power / half, 1e12), 2 * antennas, steady)

        half = self.scattered / 2
        return cdf


RAYLEIGH, NO_FADING = Rician(), Rician(scattered=0.0)
