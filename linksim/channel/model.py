"""The law of the small-scale gains h, from which frames, slots, bounds and link design all draw.

Kernels take complex arrays in *planar* form: real and imaginary parts lie apart, along an axis of length 2.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from linksim.base.errors import InputError
from linksim.channel.correlation import Correlation, Ends, Kronecker, across_antennas, matrix_power
from linksim.kernels.complex_lanes import as_complex, as_planes
from linksim.kernels.random_stream import RandomStream

# From some runs, and the OFDM symbols of each, to planar gains [links x antennas, 2, runs, symbols, subcarriers].
GainsOverTime = Callable[[np.ndarray | slice, np.ndarray], np.ndarray]
DESIGN, MEASUREMENT = "design", "measurement"
_DRAWS_FOR_DIVERSITY, _GAINS_FOR_COVARIANCE = 512, 2**22


def effective_fades(powers: np.ndarray) -> float:
    """Return how many independent fades would make the frames' information scatter as much.

    `powers` is [frames, links, places], with any scale for each link.
    """
    information = np.log1p(powers / powers.mean(axis=(0, 2), keepdims=True))
    of_frames = information.mean(axis=2).var(axis=0).sum()
    return float(information.var(axis=(0, 2)).sum() / of_frames) if of_frames > 1e-12 else math.inf


@dataclasses.dataclass(frozen=True)
class ChannelModel:
    """Gains of unit mean power. A new model needs only `unit_gains`, and an entry in `channel/catalogue.py`."""

    _: dataclasses.KW_ONLY
    scattered: float = 1.0  # the variance of h. The rest of its power is a steady part, which is real and positive
    correlation: Correlation | None = None
    ends: Ends | None = dataclasses.field(default=None, compare=False)  # of the links that are drawn, if `on` told them
    has_memory: ClassVar[bool] = False  # whether its gains are correlated from one coherence block to the next
    has_grid: ClassVar[bool] = False  # whether it has `over_time`
    fills_its_grid: ClassVar[bool] = False  # whether the place of a coherence block depends on how many are drawn

    @property
    def mean(self) -> float:
        return math.sqrt(1 - self.scattered)

    @property
    def mean_power(self) -> float:
        """That of the strongest link with an amplitude of 1."""
        return 1.0

    @property
    def is_rayleigh(self) -> bool:
        """Whether a model with memory has independent Rayleigh gains at each place."""
        return False

    @property
    def realisations(self) -> int | None:
        """How many there are to draw from, if that limits the independent trials."""
        return None

    @property
    def ports(self) -> int:
        return self.ends.ports if self.ends else 1

    @property
    def key(self) -> dict[str, Any]:
        return {"model": type(self).__name__, **self._settings}

    @property
    def _settings(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.compare}
        return {name: value for name, value in values.items() if value is not None}

    def on(self, ends: Ends) -> Self:
        """Return the model for these links. One whose links are not all alike needs to know them."""
        return dataclasses.replace(self, ends=ends)

    def used_for(self, purpose: str) -> "ChannelModel":
        """Return the model for DESIGN or MEASUREMENT, which must not share their draws."""
        return self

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

    def covariance(self, antennas: int) -> np.ndarray | None:
        """Return that of h over a site's antennas, over `scattered`: [links or 1, antennas, antennas]. None is I."""
        return None

    def measured_covariance(self, links: int, antennas: int) -> np.ndarray | None:
        if antennas == 1:
            return None
        count = int(np.clip(_GAINS_FOR_COVARIANCE // (links * antennas), 256, 2**16))
        gains = as_complex(self.sample(np.ones(links), (antennas, count), 0)).reshape(links, antennas, count)
        found = gains @ gains.conj().swapaxes(1, 2) + 1e-30 * np.eye(antennas)
        return found * antennas / found.trace(0, 1, 2).real[:, None, None]

    def powers(self, symbols: int, antennas: int, draws: int, random: RandomStream) -> np.ndarray:
        """Draw |h|^2, summed over the antennas, at places all over a frame of that many symbols: [draws, places]."""
        each = (self.draw(np.ones(1), (antennas, symbols), 1, random) for _ in range(draws))
        return np.array([np.square(gains).sum(axis=(0, 1)) for gains in each])

    def diversity(self, symbols: int, spacing: int, antennas: int) -> float:
        """Return the independent fades that a model with memory has in a frame, whose fades lie `spacing` apart."""
        places, random = symbols if self.has_grid else -(-symbols // spacing), RandomStream("diversity")
        common = self.correlation if isinstance(self.correlation, Kronecker) else None  # one link stands for all
        model = dataclasses.replace(self, correlation=common, ends=None)
        return effective_fades(model.powers(places, antennas, _DRAWS_FOR_DIVERSITY, random)[:, None])

    def over_time(
        self, amplitudes: np.ndarray, shape: tuple[int, int], span: int, random: RandomStream
    ) -> GainsOverTime:
        """Draw a channel for these links and [antennas, runs] that goes on for `span` OFDM symbols, for HARQ."""
        raise NotImplementedError

    def check_frame(self, coherence: int | None, symbols: int) -> None:
        """Refuse a frame or a block of that many complex symbols if the model cannot fill it."""

    def check_slot(self, coherence: int | None, is_estimated: bool, span: int) -> None:
        """Refuse NR slots that the model does not suit. A run of them lasts for `span` OFDM symbols."""
        if is_estimated and self.scattered and coherence:
            raise InputError("DMRS cannot follow independent fades; add --coherence frame, or use a TDL")


@dataclasses.dataclass(frozen=True)
class Rician(ChannelModel):
    """A steady part and a complex Gaussian one, independent for each link and coherence block."""

    @property
    def key(self) -> dict[str, Any]:
        return self._settings

    def of_scattering(self, antennas: int) -> np.ndarray | None:
        """Return the covariance of the Gaussian part, in the form of `covariance`."""
        return self.correlation.at_the_site(self.ends, antennas) if self.correlation else None

    def covariance(self, antennas: int) -> np.ndarray | None:
        return self.of_scattering(antennas)

    @functools.cached_property
    def _roots(self) -> dict[int, np.ndarray | None]:
        return {}

    def root(self, antennas: int) -> np.ndarray | None:
        if antennas not in self._roots:
            found = self.of_scattering(antennas)
            self._roots[antennas] = None if found is None else matrix_power(found, 0.5)
        return self._roots[antennas]

    def across_ports(self, gains: np.ndarray) -> np.ndarray:
        """Correlate a user's ports. The links are along the first axis."""
        if not (self.ends and self.correlation and self.ports > 1):
            return gains
        root, users = matrix_power(self.correlation.at_the_user(self.ports), 0.5), len(self.ends.users) // self.ports
        return (root.astype(gains.dtype) @ gains.reshape(users, self.ports, -1)).reshape(gains.shape)

    def _correlated(self, planes: np.ndarray, antennas: int) -> np.ndarray:
        if (root := self.root(antennas)) is None:
            return planes
        planes[:, 0] -= self.mean
        planes = self.across_ports(across_antennas(root, planes))
        planes[:, 0] += self.mean
        return planes

    def draw(self, amplitudes: np.ndarray, shape: tuple[int, int], spacing: int, random: RandomStream) -> np.ndarray:
        gains = np.zeros((len(amplitudes) * shape[0], 2, shape[1]), np.float32)
        if self.mean:
            gains[:, 0] = self.mean
        if self.scattered:
            random.add_noise(gains, math.sqrt(self.scattered / 2))
        gains = self._correlated(gains, shape[0])
        gains *= np.repeat(amplitudes, shape[0]).astype(np.float32)[:, None, None]
        return gains

    def sample(self, amplitudes: np.ndarray, shape: tuple[int, int], seed: int) -> np.ndarray:
        """A Latin hypercube gives each link every quantile of its amplitude and its phase once."""
        random, size = np.random.RandomState(seed), (2, len(amplitudes) * shape[0], shape[1])
        level, turn = (random.random(size).argsort() + random.random(size)) / shape[1]
        radius, angle = np.sqrt(-self.scattered * np.log1p(-level)), (2 * np.pi * turn).astype(np.float32)  # for speed
        gains = np.stack([self.mean + radius * np.cos(angle), radius * np.sin(angle)], axis=1)
        return self._correlated(gains, shape[0]) * np.repeat(amplitudes, shape[0])[:, None, None]

    def power_cdf(self, antennas: int) -> Callable[[np.ndarray], np.ndarray] | None:
        def cdf(power: np.ndarray) -> np.ndarray:
            from scipy.stats import ncx2, norm  # they are slow to import

            if (steady := antennas * self.mean**2 / half) > 1e7:  # SciPy then fails, and the amplitude is Gaussian
                return norm.cdf(np.sqrt(power / half) - math.sqrt(steady + 2 * antennas - 1))
            return ncx2.cdf(np.minimum(power / half, 1e12), 2 * antennas, steady)

        half = self.scattered / 2
        return None if self.correlation else cdf


RAYLEIGH, NO_FADING = Rician(), Rician(scattered=0.0)
