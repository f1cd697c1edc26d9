"""The tapped delay lines of TS 38.104, annex G, on an OFDM grid. Each tap fades by Rayleigh's law, at Jakes's pace."""

import functools
import math
import warnings
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.channel.model import RAYLEIGH, ChannelModel, GainsOverTime, Rician
from linksim.kernels.random_stream import RandomStream
from linksim.standard.grid import LONGEST_DELAY, SUBCARRIERS_A_PRB, SYMBOLS_A_SLOT

_PLACES = 48, 4  # subcarriers and symbols that stand for a grid


class Profile(NamedTuple):
    delays_ns: tuple[float, ...]
    powers_db: tuple[float, ...]
    doppler_hz: float  # of the standard's test cases


PROFILES = {
    "tdl-a30": Profile(
        (0, 10, 15, 20, 25, 50, 65, 75, 105, 135, 150, 290),
        (-15.5, 0, -5.1, -5.1, -9.6, -8.2, -13.1, -11.5, -11.0, -16.2, -16.6, -26.2),
        10.0,
    ),
    "tdl-b100": Profile(
        (0, 10, 20, 30, 35, 45, 55, 120, 170, 245, 330, 480),
        (0, -2.2, -0.6, -0.6, -0.3, -1.2, -5.9, -2.2, -0.8, -6.3, -7.5, -7.1),
        400.0,
    ),
    "tdl-c300": Profile(
        (0, 65, 70, 190, 195, 200, 240, 325, 520, 1045, 1510, 2595),
        (-6.9, 0, -7.7, -2.5, -2.4, -9.9, -8.0, -6.6, -7.1, -13.0, -14.2, -16.0),
        100.0,
    ),
}


def on_grid(profile: str, doppler_hz: float, scs_khz: int | None = None, prbs: int | None = None) -> ChannelModel:
    """Without a grid, as for an ergodic bound, only one subcarrier matters, and it has Rayleigh fading."""
    return Tdl(profile, doppler_hz, scs_khz, SUBCARRIERS_A_PRB * prbs) if scs_khz and prbs else RAYLEIGH


@dataclass(frozen=True)
class Tdl(Rician):
    """Complex symbols fill the grid, frequency first. Times are in OFDM symbols, within which a gain is constant."""

    profile: str
    doppler_hz: float
    scs_khz: int
    subcarriers: int
    has_memory: ClassVar[bool] = True

    @property
    def delays(self) -> np.ndarray:
        """The taps' delays, as shares of a symbol without its prefix."""
        return np.array(PROFILES[self.profile].delays_ns) * 1e-6 * self.scs_khz

    @property
    def _radians_a_symbol(self) -> float:
        return 2 * math.pi * self.doppler_hz * 15e-3 / self.scs_khz / SYMBOLS_A_SLOT

    @functools.cached_property
    def _responses(self) -> np.ndarray:
        """The frequency response of each tap, as [taps, subcarriers]."""
        powers = 10 ** (np.array(PROFILES[self.profile].powers_db) / 10)
        turns = np.exp(-2j * np.pi * np.outer(self.delays, np.arange(self.subcarriers)))
        return np.sqrt(powers / powers.sum())[:, None] * turns

    @functools.cached_property
    def _real_responses(self) -> np.ndarray:
        return np.vstack([self._responses.real, self._responses.imag]).astype(np.float32)

    def rays(self, shape: tuple[int, ...], span: int, random: RandomStream) -> np.ndarray:
        """Draw the rays of links of that shape, over `span` symbols: complex [*shape, rays, taps].

        The rays have Gaussian weights, and arrive from even angles. So a tap is exactly Gaussian, and its correlation
        is a quadrature of J0. This many rays make that exact to 1e-6.
        """
        radians = self._radians_a_symbol * span
        rays = math.ceil(radians / 2 + 3 * radians ** (1 / 3) + 1)
        weights = np.zeros((*shape, rays, 2 * len(self.delays)), np.float32)
        random.add_noise(weights, (2 * rays) ** -0.5)
        return weights.view(np.complex64)

    def gains(self, rays: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Turn the rays of [links, runs] into planar gains, [links, 2, runs, times, subcarriers]."""
        count = rays.shape[-2]
        shifts = self._radians_a_symbol * np.cos(np.pi * (np.arange(count) + 0.5) / count)
        angles = (times[..., None] * shifts % (2 * np.pi)).astype(np.float32)
        taps = (np.cos(angles) + 1j * np.sin(angles)) @ rays
        parts = np.stack(
            [np.concatenate(x, axis=-1) for x in ((taps.real, -taps.imag), (taps.imag, taps.real))], axis=1
        )
        return (parts.reshape(-1, parts.shape[-1]) @ self._real_responses).reshape(*parts.shape[:-1], -1)

    def draw(self, amplitudes: np.ndarray, shape: tuple[int, int], spacing: int, random: RandomStream) -> np.ndarray:
        (antennas, blocks), links = shape, len(amplitudes) * shape[0]
        symbols = (blocks - 1) * spacing // self.subcarriers + 1
        rays = self.rays((links, 1), symbols, random)
        rays *= amplitudes.repeat(antennas).astype(np.float32)[:, None, None, None]
        grid = self.gains(rays, np.arange(symbols)).reshape(links, 2, -1)
        return np.ascontiguousarray(grid[:, :, ::spacing][:, :, :blocks])

    def power_cdf(self, antennas: int) -> None:
        return None

    def powers(self, symbols: int, antennas: int, draws: int, random: RandomStream) -> np.ndarray:
        width, span = min(symbols, self.subcarriers), math.ceil(symbols / self.subcarriers)
        step, times = math.ceil(width / _PLACES[0]), np.unique(np.linspace(0, span - 1, _PLACES[1]).round())
        coarse = Tdl(self.profile, self.doppler_hz * step, self.scs_khz * step, width // step)
        each = (coarse.gains(coarse.rays((1, draws), span, random), times)[0] for _ in range(antennas))
        return np.sum([np.square(gains).sum(axis=0) for gains in each], axis=0).reshape(draws, -1)

    def over_time(self, shape: tuple[int, int], span: int, amplitude: float, random: RandomStream) -> GainsOverTime:
        rays = self.rays(shape, span, random) * amplitude
        return lambda runs, times: self.gains(rays[:, runs], times)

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

    def check_slot(self, coherence: int | None, is_estimated: bool) -> None:
        if coherence != 1:
            raise InputError(f"in a slot, {self.profile} sets its own coherence; leave --coherence out")
        if self.delays[-1] > LONGEST_DELAY:
            warnings.warn(
                f"at {self.scs_khz} kHz, {self.profile} reaches far beyond the cyclic prefix; the interference "
                "between symbols is not simulated, and the estimator misses the last taps",
                stacklevel=2,
            )
