"""The tapped delay lines of TS 38.104, annex G, and of TR 38.901, 7.7.2. A tap fades at Jakes's pace."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linksim.channel.multipath import Multipath, Taps, TapsOverTime, turns
from linksim.kernels.random_stream import RandomStream
from linksim.standard.nr_tables import channel_table

_DIRECT_SHIFT = math.sqrt(0.5)  # of a line of sight, as a share of the Doppler frequency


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


@dataclass(frozen=True)
class Tdl(Multipath):
    @functools.cached_property
    def taps(self) -> Taps:
        if self.profile in PROFILES:
            return Taps.of(np.array(PROFILES[self.profile].delays_ns), np.array(PROFILES[self.profile].powers_db))
        table = channel_table(self.profile)
        return Taps.of(table["delays"] * self.delay_spread_ns, table["powers"], bool(table["los"]))

    @property
    def is_rayleigh(self) -> bool:
        return not (self.correlation or self.taps.has_line_of_sight)

    def paths(self, amplitudes: np.ndarray, shape: tuple[int, int], span: int, random: RandomStream) -> TapsOverTime:
        """A tap's rays have Gaussian weights, and arrive from even angles.

        So it is exactly Gaussian, and its correlation is a quadrature of J0. This many rays make that exact to 1e-6.
        """
        (antennas, runs), links, radians = shape, len(amplitudes), self.radians_a_symbol * span
        count = math.ceil(radians / 2 + 3 * radians ** (1 / 3) + 1)
        weights = np.zeros((links * antennas, runs, count, 2 * len(self.delays)), np.float32)
        random.add_noise(weights, (2 * count) ** -0.5)
        rays, shifts = weights.view(np.complex64), np.cos(np.pi * (np.arange(count) + 0.5) / count)
        if (root := self.root(antennas)) is not None:
            mixed = root.astype(np.complex64) @ rays.reshape(links, antennas, -1)
            rays = self.across_ports(mixed).reshape(rays.shape)
        if self.taps.has_line_of_sight:  # one more ray, with one phase for all antennas and ports
            rays, shifts = np.pad(rays, ((0, 0), (0, 0), (0, 1), (0, 0))), np.append(shifts, _DIRECT_SHIFT)
            phases = 2 * np.pi * random.generator().random((links // self.ports, runs))
            rays[..., 0], rays[:, :, -1, 0] = 0, turns(phases).repeat(self.ports * antennas, axis=0)
        rays *= amplitudes.repeat(antennas).astype(np.float32)[:, None, None, None]
        shifts = self.radians_a_symbol * shifts
        return lambda chosen, times: turns(times[..., None] * shifts % (2 * np.pi)) @ rays[:, chosen]
