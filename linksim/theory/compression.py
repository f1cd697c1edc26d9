"""Sets an ensemble's fronthaul noise for compression to a rate, which depends on the powers and on what is known."""

import functools

import numpy as np

from linksim.fronthaul.noise import covariance_of, noise_alone, noise_together, with_caution
from linksim.kernels.complex_lanes import as_complex
from linksim.schemes.timetable import Task, Timetable
from linksim.schemes.traffic import first_transfers, known_to_both, link_of, remote_sites
from linksim.theory.ensemble import Ensemble

_GAINS_IN_ALL, _DRAWS = 2**21, (16, 512)


class Compression:
    """Between calls of `adapt`, each signal's noise stays a fixed share of its mean power."""

    def __init__(self, timetable: Timetable, ensemble: Ensemble) -> None:
        self._timetable, self._ensemble, self._conditions = timetable, ensemble, ensemble.conditions
        self._user = ensemble.user_rank[[source.user for source in timetable.streams]]

    @functools.cached_property
    def _draws(self) -> np.ndarray:
        signals = max(len(x.observed) for x in self._timetable.typical_tasks) * self._ensemble.fading.antennas
        count = int(np.clip(_GAINS_IN_ALL / max(self._ensemble.size, signals**2), *_DRAWS)) // 16 * 16
        return self._ensemble.planar(count, 4)[:, :, : count if self._conditions.channel.is_random else 1]

    def adapt(self, shares: np.ndarray | None) -> None:
        """`shares` has each stream's part of the full power. Without them, nothing is known to be removed."""
        ensemble, timetable = self._ensemble, self._timetable
        if not self._conditions.fronthaul.rate:
            return
        levels = self._conditions.highest_levels()[timetable.array.user_order]
        levels = levels if shares is None else np.bincount(self._user, shares, len(levels))
        noises, found = dict[tuple[int, int, int, bool], float](), {}
        for task, sites in first_transfers([x for x in timetable.typical_tasks if not x.adds_estimates], True):
            links = (link_of(site, task, True) for site in sites)
            noises |= zip(links, self._noises(task, sites, levels, shares), strict=True)
            remote, power = remote_sites(task, True), 1 + ensemble.received(task) @ levels
            found[task.role] = [noises[link_of(x, task, True)] if x in remote else 0 for x in task.observed] / power
        ensemble.set_compression(found)

    def _noises(self, task: Task, sites: list[int], levels: np.ndarray, shares: np.ndarray | None) -> list[float]:
        ensemble, fronthaul, packet = self._ensemble, self._conditions.fronthaul, self._conditions.packet
        if not sites:
            return []
        links, antennas, place = ensemble.links(task), ensemble.fading.antennas, task.observed.index
        gains = np.zeros((self._draws.shape[2], links.signals, len(links.transmitters)), complex)
        gains[:, links.signal, links.column] = as_complex(self._draws[links.row]).T
        noise = np.repeat(1 + ensemble.errors(task) @ levels, antennas)

        def covariance(chosen: list[int], known: list[int], noise: np.ndarray = noise) -> np.ndarray:
            rows = (np.array(list(map(place, chosen)))[:, None] * antennas + np.arange(antennas)).ravel()
            removed = 0 if shares is None else np.bincount(self._user[known], shares[known], len(levels))
            powers = ((levels - removed).clip(0) * (ensemble.time_slot == task.time_slot))[links.transmitters]
            return covariance_of(gains[:, rows], ensemble.power * powers, noise[rows])

        both = (known_to_both(self._timetable, task, site) if task.known else [] for site in sites)
        alone = [
            noise_alone(fronthaul, covariance([site], known), packet) for site, known in zip(sites, both, strict=True)
        ]
        own = [task.site] * (task.site in task.observed and not task.is_central)
        fades = ensemble.fading.within(packet // 2).fades if packet else 1
        planned = with_caution(noise, fades) if packet else noise
        together = functools.partial(covariance, own + sites, list(task.known), planned)
        common = noise_together(fronthaul, together, len(own) * antennas, packet, fades, alone)
        return alone if common is None else [common] * len(sites)
