"""What the sites have of one frame on a complex channel. With pilots, it holds no true gains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from linksim.channel.fading import Fading, Timing
from linksim.channel.links import Links, links_at
from linksim.channel.propagation import Arrival
from linksim.detection import estimation
from linksim.detection.signals import Signals
from linksim.network.backhaul import Backhaul
from linksim.network.complex_canceller import ComplexCanceller
from linksim.network.frame import Job
from linksim.network.local_cancellers import LocalComplexCanceller


@dataclass(frozen=True, eq=False)
class TimeSlot:
    """What all cells know of a time slot before it is sent."""

    mean_gains: sparse.csr_array  # from the cells that send in it
    fading: Fading
    timing: Timing
    powers: np.ndarray  # of each cell's data
    sequences: np.ndarray | None  # each cell's pilots
    _links: dict[tuple[tuple[int, ...], bool], Links]

    def links(self, cells: tuple[int, ...], among_all: bool) -> Links:
        """Return the links to those sites. Their rows are `among_all` sites' gains, or among those of these sites."""
        if (key := (cells, among_all)) not in self._links:
            gains = self.mean_gains if among_all else self.mean_gains[list(cells)]
            self._links[key] = links_at(gains, cells if among_all else range(len(cells)), self.fading.antennas)
        return self._links[key]

    def entries(self, cell: int) -> slice:
        return slice(self.mean_gains.indptr[cell], self.mean_gains.indptr[cell + 1])


class ComplexAntennas:
    """The samples of each time slot. Without `known_gains`, the sites estimate the gains from their pilots."""

    def __init__(
        self,
        slots: Sequence[TimeSlot],
        arrivals: Sequence[Arrival],
        known_gains: Sequence[np.ndarray] | None,
        estimator: estimation.Estimator | None,
        backhaul: Backhaul,
    ) -> None:
        self._slots, self._arrivals, self._known_gains, self._estimator = slots, arrivals, known_gains, estimator
        self._backhaul, self._seen = backhaul, dict[tuple[int, int, bool], tuple[np.ndarray, ...]]()

    def listen(self, cell: int, cells: Sequence[int], time_slot: int = 0) -> Signals:
        """Return what `cell` has of all antennas of those cells, one cell after the other.

        Other cells' samples and pilots cross the backhaul, once, and are quantised. If it is cut, they are left out.
        """
        return self._signals(cell, cells, time_slot, with_data=True)

    def _signals(self, cell: int, cells: Sequence[int], time_slot: int, with_data: bool) -> Signals:
        slot, backhaul, parts = self._slots[time_slot], self._backhaul, []
        cells = tuple(int(other) for other in cells if other == cell or backhaul.connected) or (cell,)
        for other in cells:
            crossing = self._received(other, time_slot)[not with_data :]
            backhaul.count_samples(other, cell, time_slot, sum(x.size for x in crossing))
            if (key := (other, time_slot, other != cell and bool(backhaul.fronthaul.bits))) not in self._seen:
                self._seen[key] = self._as_seen(*key)
            parts.append(self._seen[key])
        samples, noise, *estimates = map(np.concatenate, zip(*parts, strict=True))
        gains = estimates[0] if self._known_gains is None else self._known_gains[time_slot]
        return Signals(samples, noise, slot.links(cells, among_all=not estimates), gains, slot.timing)

    def observe(self, site: int, sites: Sequence[int], time_slot: int) -> tuple[np.ndarray, np.ndarray]:
        signals = self.listen(site, sites, time_slot)
        return signals.samples, signals.noise_variance

    def canceller(self, job: Job) -> ComplexCanceller:
        slot, is_local = self._slots[number := job.streams[0].time_slot], job.site_weights is not None
        self._backhaul.count_estimates(job.estimates * 2 * slot.timing.symbols)
        signals = self._signals(job.cell, job.observed, number, with_data=not is_local)
        return (LocalComplexCanceller if is_local else ComplexCanceller)(job, signals, slot.fading.antennas)

    def _received(self, cell: int, time_slot: int) -> list[np.ndarray]:
        """Return one site's samples of the data, and of any pilots."""
        arrival, antennas = self._arrivals[time_slot], self._slots[time_slot].fading.antennas
        return [x[cell * antennas : (cell + 1) * antennas] for x in (arrival.data, arrival.pilots) if x is not None]

    def _as_seen(self, cell: int, time_slot: int, compressed: bool) -> tuple[np.ndarray, ...]:
        """Return one site's data, their noise variances, and its estimates of the gains if they are not known."""
        slot = self._slots[time_slot]
        (data, noise), *pilots = (self._forwarded(samples, compressed) for samples in self._received(cell, time_slot))
        if self._known_gains is not None:
            return data, noise
        assert slot.sequences is not None
        senders, amplitudes = (part[slot.entries(cell)] for part in (slot.mean_gains.indices, slot.mean_gains.data))
        gains, errors = estimation.estimate(
            slot.fading, amplitudes, slot.sequences[senders], *pilots[0], self._estimator
        )
        # What the estimates miss stays in the signal, whether a stream is cancelled or not.
        return data, noise + slot.powers[senders] @ errors, gains

    def _forwarded(self, samples: np.ndarray, compressed: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return a site's samples as they arrive, and the noise variance of each antenna."""
        if not compressed:
            return samples, np.ones(len(samples))
        arrived, added = zip(*map(self._backhaul.fronthaul.forward, samples), strict=True)
        return np.stack(arrived), 1 + np.array(added)
