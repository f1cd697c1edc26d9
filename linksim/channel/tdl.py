"""The tapped delay lines of TS 38.104, annex G, on an OFDM grid. Each tap fades by Rayleigh's law, at Jakes's pace."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from linksim.channel.fading import Fading, Timing, in_whole_vectors, padded
from linksim.channel.random_stream import RandomStream

SYMBOLS_A_SLOT, SUBCARRIERS_A_PRB = 14, 12
_PLACES = 48, 4  # subcarriers and symbols that stand for a grid
# Delays in ns, powers in dB, and the Doppler frequency of the standard's test cases.
PROFILES = {
    "tdl-a30": (
        (0, 10, 15, 20, 25, 50, 65, 75, 105, 135, 150, 290),
        (-15.5, 0, -5.1, -5.1, -9.6, -8.2, -13.1, -11.5, -11.0, -16.2, -16.6, -26.2),
        10.0,
    ),
    "tdl-b100": (
        (0, 10, 20, 30, 35, 45, 55, 120, 170, 245, 330, 480),
        (0, -2.2, -0.6, -0.6, -0.3, -1.2, -5.9, -2.2, -0.8, -6.3, -7.5, -7.1),
        400.0,
    ),
    "tdl-c300": (
        (0, 65, 70, 190, 195, 200, 240, 325, 520, 1045, 1510, 2595),
        (-6.9, 0, -7.7, -2.5, -2.4, -9.9, -8.0, -6.6, -7.1, -13.0, -14.2, -16.0),
        100.0,
    ),
}


@dataclass(frozen=True)
class Tdl:
    """Times are in OFDM symbols. The gains are constant within one."""

    profile: str
    doppler_hz: float
    scs_khz: int
    subcarriers: int

    @property
    def delays(self) -> np.ndarray:
        """As shares of a symbol without its prefix."""
        return np.array(PROFILES[self.profile][0]) * 1e-6 * self.scs_khz

    @property
    def _radians_a_symbol(self) -> float:
        return 2 * math.pi * self.doppler_hz * 15e-3 / self.scs_khz / SYMBOLS_A_SLOT

    @functools.cached_property
    def _responses(self) -> np.ndarray:
        """Of each tap, [taps, subcarriers]."""
        powers = 10 ** (np.array(PROFILES[self.profile][1]) / 10)
        turns = np.exp(-2j * np.pi * np.outer(self.delays, np.arange(self.subcarriers)))
        return np.sqrt(powers / powers.sum())[:, None] * turns

    @functools.cached_property
    def _real_responses(self) -> np.ndarray:
        return np.vstack([self._responses.real, self._responses.imag]).astype(np.float32)

    def draw(self, shape: tuple[int, ...], span: int, random: RandomStream) -> np.ndarray:
        """For links of that shape, over `span` symbols: complex [*shape, rays, taps].

        The rays have Gaussian weights, and arrive from even angles. So a tap is exactly Gaussian, and its correlation
        is a quadrature of J0. This many rays make that exact to 1e-6.
        """
        radians = self._radians_a_symbol * span
        rays = math.ceil(radians / 2 + 3 * radians ** (1 / 3) + 1)
        weights = np.zeros((*shape, rays, 2 * len(self.delays)), np.float32)
        random.add_noise(weights, (2 * rays) ** -0.5)
        return weights.view(np.complex64)

    def gains(self, rays: np.ndarray, times: np.ndarray) -> np.ndarray:
        """From a draw of [links, copies]: planar [links, 2, copies, times, subcarriers]. Times may be for each copy."""
        count = rays.shape[-2]
        shifts = self._radians_a_symbol * np.cos(np.pi * (np.arange(count) + 0.5) / count)
        angles = (times[..., None] * shifts % (2 * np.pi)).astype(np.float32)
        taps = (np.cos(angles) + 1j * np.sin(angles)) @ rays
        parts = np.stack(
            [np.concatenate(x, axis=-1) for x in ((taps.real, -taps.imag), (taps.imag, taps.real))], axis=1
        )
        return (parts.reshape(-1, parts.shape[-1]) @ self._real_responses).reshape(*parts.shape[:-1], -1)

    def powers(self, elements: int, antennas: int, draws: int, random: RandomStream) -> np.ndarray:
        """Summed over the antennas, at places that are spread evenly over these elements: [draws, places]."""
        width, symbols = min(elements, self.subcarriers), math.ceil(elements / self.subcarriers)
        step, times = math.ceil(width / _PLACES[0]), np.unique(np.linspace(0, symbols - 1, _PLACES[1]).round())
        coarse = Tdl(self.profile, self.doppler_hz * step, self.scs_khz * step, width // step)
        each = (coarse.gains(coarse.draw((1, draws), symbols, random), times)[0] for _ in range(antennas))
        return np.sum([np.square(gains).sum(axis=0) for gains in each], axis=0).reshape(draws, -1)


@dataclass(frozen=True, kw_only=True)
class SelectiveFading(Fading):
    """Complex symbols fill the grid, frequency first. A gain is held for `coherence` of them."""

    tdl: Tdl

    def has_outage(self, timing: Timing) -> bool:
        return True

    def draw(self, amplitudes: np.ndarray, fades: int, random: RandomStream) -> np.ndarray:
        held, links = self.coherence or 1, len(amplitudes) * self.antennas
        symbols = (padded(fades) - 1) * held // self.tdl.subcarriers + 1
        rays = (
            self.tdl.draw((links, 1), symbols, random)
            * amplitudes.repeat(self.antennas).astype(np.float32)[:, None, None, None]
        )
        grid = self.tdl.gains(rays, np.arange(symbols)).reshape(links, 2, -1)
        return np.ascontiguousarray(grid[:, :, ::held][:, :, : padded(fades)])

    def draw_blocks(self, blocks: int, fades: int, random: RandomStream) -> np.ndarray:
        each = self.draw(np.ones(blocks), fades, random)[:, :, :fades].reshape(blocks, self.antennas, 2, fades)
        return in_whole_vectors(each.transpose(1, 2, 0, 3).reshape(self.antennas, 2, -1))
