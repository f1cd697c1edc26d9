"""What the delay lines share: taps that change over time, and their response on an OFDM grid."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.channel.model import GainsOverTime, Rician
from linksim.kernels.complex_lanes import as_planes
from linksim.kernels.random_stream import RandomStream
from linksim.standard.grid import LONGEST_DELAY, SUBCARRIERS_A_PRB, SYMBOLS_A_SLOT

_PLACES = 48, 4  # subcarriers and symbols that stand for a grid
# From some of the runs, and the OFDM symbols of each, to complex taps [links x antennas, runs, symbols, taps].
TapsOverTime = Callable[[np.ndarray | slice, np.ndarray], np.ndarray]


class Taps(NamedTuple):
    delays_ns: np.ndarray
    powers: np.ndarray  # they add up to 1
    has_line_of_sight: bool  # then the first is that path alone

    @classmethod
    def of(cls, delays_ns: np.ndarray, powers_db: np.ndarray, has_line_of_sight: bool = False) -> "Taps":
        powers = 10 ** (powers_db / 10)
        return cls(delays_ns, powers / powers.sum(), has_line_of_sight)

    @property
    def direct(self) -> float:
        """The share of the power in the line of sight."""
        return float(self.powers[0]) * self.has_line_of_sight


def turns(angles: np.ndarray) -> np.ndarray:
    """Return exp(i angles) in single precision."""
    angles, found = angles.astype(np.float32, copy=False), np.empty(angles.shape, np.complex64)
    found.real, found.imag = np.cos(angles), np.sin(angles)
    return found


@dataclasses.dataclass(frozen=True)
class Multipath(Rician):
    """Complex symbols fill the grid, frequency first. Times are in OFDM symbols, within which a gain is constant."""

    profile: str
    doppler_hz: float
    scs_khz: int
    subcarriers: int
    delay_spread_ns: float | None = None  # of a profile whose delays scale
    has_memory: ClassVar[bool] = True
    has_grid: ClassVar[bool] = True

    @property
    def taps(self) -> Taps:
        raise NotImplementedError

    def paths(self, amplitudes: np.ndarray, shape: tuple[int, int], span: int, random: RandomStream) -> TapsOverTime:
        """Draw taps of unit power times the links' amplitudes, for [antennas, runs], over `span` symbols."""
        raise NotImplementedError

    def steering(self, antennas: int) -> np.ndarray:
        """Return the line of sight's gain at each antenna."""
        return np.ones(antennas)

    @property
    def delays(self) -> np.ndarray:
        """The taps' delays, as shares of a symbol without its prefix."""
        return self.taps.delays_ns * 1e-6 * self.scs_khz

    @property
    def radians_a_symbol(self) -> float:
        return 2 * math.pi * self.doppler_hz * 15e-3 / self.scs_khz / SYMBOLS_A_SLOT

    @functools.cached_property
    def _responses(self) -> np.ndarray:
        """The frequency response of each tap, as [2 x taps, subcarriers], with the real parts first."""
        each = np.exp(-2j * np.pi * np.outer(self.delays, np.arange(self.subcarriers)))
        each = np.sqrt(self.taps.powers)[:, None] * each
        return np.vstack([each.real, each.imag]).astype(np.float32)

    def over_time(
        self, amplitudes: np.ndarray, shape: tuple[int, int], span: int, random: RandomStream
    ) -> GainsOverTime:
        taps_at = self.paths(amplitudes, shape, span, random)

        def gains(runs: np.ndarray | slice, times: np.ndarray) -> np.ndarray:
            taps = taps_at(runs, times)
            pairs = (taps.real, -taps.imag), (taps.imag, taps.real)
            parts = np.stack([np.concatenate(pair, axis=-1) for pair in pairs], axis=1)
            return (parts.reshape(-1, parts.shape[-1]) @ self._responses).reshape(*parts.shape[:-1], -1)

        return gains

    def draw(self, amplitudes: np.ndarray, shape: tuple[int, int], spacing: int, random: RandomStream) -> np.ndarray:
        (antennas, blocks), links = shape, len(amplitudes) * shape[0]
        symbols = (blocks - 1) * spacing // self.subcarriers + 1
        grid = self.over_time(amplitudes, (antennas, 1), symbols, random)(slice(None), np.arange(symbols)[None])
        return np.ascontiguousarray(grid.reshape(links, 2, -1)[:, :, ::spacing][:, :, :blocks])

    def sample(self, amplitudes: np.ndarray, shape: tuple[int, int], seed: int) -> np.ndarray:
        """At one place of the grid, the scattered paths add up to a Gaussian."""
        gains, direct = super().sample(amplitudes, shape, seed), self.taps.direct
        if not direct:
            return gains
        phases = np.exp(2j * np.pi * np.random.RandomState([seed, 1]).random((len(amplitudes), 1, shape[1])))
        sight = amplitudes[:, None, None] * self.steering(shape[0])[:, None] * phases
        return math.sqrt(1 - direct) * gains + math.sqrt(direct) * as_planes(sight.reshape(-1, shape[1]), float)

    def covariance(self, antennas: int) -> np.ndarray | None:
        scattered, direct, steering = self.of_scattering(antennas), self.taps.direct, self.steering(antennas)
        if not direct or antennas == 1:
            return scattered
        sight = np.outer(steering, steering.conj())[None]
        return (1 - direct) * (np.eye(antennas) if scattered is None else scattered) + direct * sight

    def power_cdf(self, antennas: int) -> None:
        return None

    def powers(self, symbols: int, antennas: int, draws: int, random: RandomStream) -> np.ndarray:
        width, span = min(symbols, self.subcarriers), math.ceil(symbols / self.subcarriers)
        step, times = math.ceil(width / _PLACES[0]), np.unique(np.linspace(0, span - 1, _PLACES[1]).round())
        coarse = dataclasses.replace(self, doppler_hz=self.doppler_hz * step, scs_khz=self.scs_khz * step)
        coarse, together = dataclasses.replace(coarse, subcarriers=width // step), 1 if self.is_rayleigh else antennas
        each = (
            coarse.over_time(np.ones(1), (together, draws), span, random)(slice(None), times[None])
            for _ in range(antennas // together)
        )
        return np.sum([np.square(gains).sum(axis=(0, 1)) for gains in each], axis=0).reshape(draws, -1)

    def check_frame(self, coherence: int | None, symbols: int) -> None:
        if not coherence:
            raise InputError(
                f"coherence=frame would hold one gain of {self.profile}; use --fading rayleigh, or a number"
            )
        if symbols > limits.OFDM_SYMBOLS * self.subcarriers:
            raise InputError(
                f"{symbols} complex symbols on {self.subcarriers // SUBCARRIERS_A_PRB} PRBs are above the limit of "
                f"{limits.OFDM_SYMBOLS} OFDM symbols; use more --prbs"
            )

    def check_slot(self, coherence: int | None, is_estimated: bool, span: int) -> None:
        if coherence != 1:
            raise InputError(f"in a slot, {self.profile} sets its own coherence; leave --coherence out")
        if self.delays.max() > LONGEST_DELAY:
            warnings.warn(
                f"at {self.scs_khz} kHz, {self.profile} reaches far beyond the cyclic prefix; the interference "
                "between symbols is not simulated, and the estimator misses the last taps",
                stacklevel=2,
            )
