"""The clustered delay lines of TR 38.901, 7.7.1, in the uplink.

Both ends have a horizontal row of vertical, omnidirectional antennas, half a wavelength apart, and face each other. The
user moves in a random direction. The tables are for the downlink, so their angles of departure are the site's.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.channel.multipath import Multipath, Taps, TapsOverTime, turns
from linksim.kernels.random_stream import RandomStream
from linksim.standard.nr_tables import channel_table

# Table 7.5-3: the rays' angles around their cluster's, in units of its spread.
_HALF = np.array([0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551])
_OFFSETS = np.append(_HALF, -_HALF)
_SPREADS = {"aod": "cASD", "zod": "cZSD", "aoa": "cASA", "zoa": "cZSA"}


@dataclass(frozen=True)
class Cdl(Multipath):
    @functools.cached_property
    def taps(self) -> Taps:
        table = channel_table(self.profile)
        return Taps.of(table["delays"] * self.delay_spread_ns, table["powers"], bool(table["los"]))

    @functools.cached_property
    def _angles(self) -> np.ndarray:
        """The azimuth and the zenith at the site, and then at the user, as [4, clusters, rays]."""
        table, is_spread = channel_table(self.profile), np.arange(len(self.delays)) >= self.taps.has_line_of_sight
        offsets = np.outer(is_spread, _OFFSETS)
        return np.radians([table[x][:, None] + table[spread] * offsets for x, spread in _SPREADS.items()], dtype="f")

    def steering(self, antennas: int) -> np.ndarray:
        return np.exp(1j * np.pi * np.arange(antennas) * np.sin(self._angles[:2, 0, 0]).prod())

    def of_scattering(self, antennas: int) -> np.ndarray | None:
        """Any azimuth of a cluster is as likely to go with any of its zeniths."""
        first = int(self.taps.has_line_of_sight)
        (azimuths, zeniths), powers = np.sin(self._angles[:2, first:]), self.taps.powers[first:]
        each = np.exp(1j * np.pi * np.multiply.outer(np.arange(antennas), azimuths[:, :, None] * zeniths[:, None]))
        weighted = (each * np.sqrt(powers / powers.sum())[:, None, None] / len(_OFFSETS)).reshape(antennas, -1)
        return (weighted @ weighted.conj().T)[None] if antennas > 1 else None

    def paths(self, amplitudes: np.ndarray, shape: tuple[int, int], span: int, random: RandomStream) -> TapsOverTime:
        (antennas, runs), ports, draws = shape, self.ports, random.generator()
        size = len(amplitudes) // ports, runs
        coupled: Any = draws.permuted(np.broadcast_to(self._angles, (*size, *self._angles.shape)), axis=-1)
        site_azimuth, site_zenith, azimuth, zenith = np.moveaxis(coupled, 2, 0)  # [users, runs, clusters, rays]
        phases = np.float32(2 * np.pi) * draws.random(azimuth.shape, np.float32)
        weights = np.full(azimuth.shape[2:], len(_OFFSETS) ** -0.5, np.float32)
        if self.taps.has_line_of_sight:
            weights[0] = np.arange(len(_OFFSETS)) == 0
        heading, tilt = (np.float32(most) * draws.random((*size, 1, 1), np.float32) for most in (2 * np.pi, np.pi))
        shifts = np.sin(tilt) * np.sin(zenith) * np.cos(azimuth - heading) + np.cos(tilt) * np.cos(zenith)
        shifts *= np.float32(self.radians_a_symbol)
        at_the_site, at_the_user = np.sin(site_azimuth) * np.sin(site_zenith), -np.sin(azimuth) * np.sin(zenith)
        port, antenna = np.divmod(np.arange(ports * antennas, dtype=np.float32)[:, None], np.float32(antennas))
        across = np.float32(np.pi) * (at_the_site[..., None, :] * antenna + at_the_user[..., None, :] * port)
        rays = turns(across + phases[..., None, :]) * weights[:, None]  # with ports x antennas before the rays
        scale = amplitudes.repeat(antennas).astype(np.float32)[:, None, None, None]

        def taps_at(chosen: np.ndarray | slice, times: np.ndarray) -> np.ndarray:
            taps = rays[:, chosen] @ turns(shifts[:, chosen, ..., None] * times.astype(np.float32)[:, None, None])
            return taps.transpose(0, 3, 1, 4, 2).reshape(len(scale), taps.shape[1], times.shape[1], -1) * scale

        return taps_at
