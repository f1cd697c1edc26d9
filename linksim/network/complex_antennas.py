"""What the sites have of one frame on a complex channel. With pilots, it holds no true gains."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from linksim.channel.fading import Fading, Timing
from linksim.channel.links import Links, links_at
from linksim.channel.propagation import Arrival
from linksim.detection import estimation
from linksim.detection.signals import Signals
from linksim.fronthaul.fronthaul import NOTHING
from linksim.kernels.complex_lanes import as_complex, as_planes
from linksim.network.backhaul import Backhaul
from linksim.network.complex_canceller import ComplexCanceller
from linksim.network.forwarding import Forwarded, Forwarder, SiteSignal
from linksim.network.frame import Job, Knowledge, no_knowledge
from linksim.network.local_cancellers import LocalComplexCanceller


@dataclass(frozen=True, eq=False)
class TimeSlot:
    """What all cells know of a time slot before it is sent."""

    mean_gains: sparse.csr_array  # from the cells that send in it
    fading: Fading
    timing: Timing
    powers: np.ndarray  # of each cell's data
    sequences: np.ndarray | None  # each cell's pilots
    covariances: np.ndarray | None  # of each link's antennas, if they are correlated and estimated
    _links: dict[tuple[tuple[int, ...], bool], Links]

    def links(self, cells: tuple[int, ...], among_all: bool) -> Links:
        """Return the links to those sites. Their rows are `among_all` sites' gains, or among those of these sites."""
        if (key := (cells, among_all)) not in self._links:
            gains = self.mean_gains if among_all else self.mean_gains[list(cells)]
            self._links[key] = links_at(gains, cells if among_all else range(len(cells)), self.fading.antennas)
        return self._links[key]

    def entries(self, cell: int) -> slice:
        return slice(self.mean_gains.indptr[cell], self.mean_gains.indptr[cell + 1])


class _Channel(NamedTuple):
    """What is known of one site's channel."""

    estimates: estimation.Estimates
    samples: int  # of the pilots
    bits: int  # in which they cross


class ComplexAntennas:
    """The samples of each time slot. Without `known_gains`, the sites estimate the gains from their pilots."""

    def __init__(
        self,
        slots: Sequence[TimeSlot],
        arrivals: Sequence[Arrival],
        known_gains: Sequence[np.ndarray] | None,
        estimator: estimation.Estimator | None,
        backhaul: Backhaul,
        plans: dict[Any, Any] | None = None,
    ) -> None:
        self._slots, self._arrivals, self._known_gains, self._estimator = slots, arrivals, known_gains, estimator
        self._backhaul, self._known = backhaul, dict[tuple[int, int, bool], _Channel]()
        self._data, self._pilots_counted = dict[tuple[int, int, bool, bool], Forwarded](), set[tuple[int, int, int]]()
        is_compressed = backhaul.fronthaul.rate and backhaul.connected
        self._forwarder = Forwarder(self, backhaul, {} if plans is None else plans) if is_compressed else None

    def listen(self, cell: int, cells: Sequence[int], time_slot: int = 0) -> Signals:
        """Return what `cell` has of all antennas of those cells, one cell after the other.

        Other cells' samples and pilots cross the backhaul, once, and are quantised or compressed. If it is cut, they
        are left out, and if it loses them, their noise is vast.
        """
        return self._signals(cell, cells, time_slot, no_knowledge)

    def observe(self, site: int, sites: Sequence[int], time_slot: int) -> tuple[np.ndarray, np.ndarray]:
        signals = self.listen(site, sites, time_slot)
        return signals.samples, signals.noise_variance

    def canceller(self, job: Job, knowledge: Knowledge = no_knowledge) -> ComplexCanceller:
        time_slot = job.streams[0].time_slot
        antennas, is_local = self._slots[time_slot].fading.antennas, job.site_weights is not None
        signals = self._signals(job.cell, job.observed, time_slot, knowledge, is_local)
        if is_local:
            return LocalComplexCanceller(job, signals, antennas, self._backhaul)
        return ComplexCanceller(job, signals, antennas)

    def signal(self, site: int, time_slot: int, is_forwarded: bool) -> SiteSignal:
        slot, known = self._slots[time_slot], self._channel(site, time_slot, is_forwarded).estimates
        users, antennas = slot.mean_gains.indices[slot.entries(site)], slot.fading.antennas
        gains = as_complex(known.gains[:, :, : slot.timing.fades]).reshape(len(users), antennas, slot.timing.fades).T
        samples = as_complex(known.of_data(self._of_site(self._arrivals[time_slot].data, site, time_slot)))
        return SiteSignal(samples, users, gains, slot.powers[users], 1 + known.errors)

    def by_symbol(self, values: np.ndarray, time_slot: int) -> np.ndarray:
        return values if values.shape[-1] == 1 else self._slots[time_slot].timing.repeated(values)

    def _signals(
        self, cell: int, cells: Sequence[int], time_slot: int, knowledge: Knowledge, stay_local: bool = False
    ) -> Signals:
        """If the data `stay_local`, only the pilots cross, and both ends use the estimates from those."""
        slot, backhaul, parts = self._slots[time_slot], self._backhaul, []
        cells = tuple(int(other) for other in cells if other == cell or backhaul.connected) or (cell,)
        is_cloud, forwarder = backhaul.is_cloud(cell, cells), None if stay_local else self._forwarder
        compressed = forwarder.fetch(cell, cells, time_slot, knowledge) if forwarder else [None] * len(cells)
        for other, data in zip(cells, compressed, strict=True):
            is_remote = other != cell or (is_cloud and backhaul.connected)
            known = self._channel(other, time_slot, is_remote)
            if is_remote and known.samples and (link := (other, cell, time_slot)) not in self._pilots_counted:
                self._pilots_counted.add(link)
                backhaul.count_compressed(other, cell, known.samples, known.bits)
            if data:
                data = data._replace(samples=as_planes(data.samples))
            else:
                data = self._plain(other, cell if is_remote and not stay_local else other, time_slot, known)
            parts.append((data.samples, 1 + data.noise + known.estimates.errors, known.estimates.gains))
        samples, noise, gains = zip(*parts, strict=True)
        among_all = self._known_gains is not None
        every = self._known_gains[time_slot] if self._known_gains is not None else np.concatenate(gains)
        return Signals(np.concatenate(samples), np.concatenate(noise), slot.links(cells, among_all), every, slot.timing)

    def _of_site(self, planes: np.ndarray, site: int, time_slot: int) -> np.ndarray:
        antennas = self._slots[time_slot].fading.antennas
        return planes[site * antennas : (site + 1) * antennas]

    def _plain(self, sender: int, recipient: int, time_slot: int, known: _Channel) -> Forwarded:
        """Return a site's planar data as they are, or behind the uniform quantiser."""
        backhaul, samples = self._backhaul, self._of_site(self._arrivals[time_slot].data, sender, time_slot)
        backhaul.count_samples(sender, recipient, time_slot, samples.size)
        if sender != recipient and backhaul.loses("samples", sender, recipient, time_slot):
            return Forwarded(np.zeros_like(samples), np.full(len(samples), NOTHING), 0)
        is_quantised = sender != recipient and bool(backhaul.fronthaul.bits)
        if (key := (sender, time_slot, is_quantised, known.bits > 0)) not in self._data:
            self._data[key] = self._forwarded(known.estimates.of_data(samples), is_quantised)
        return self._data[key]

    def _channel(self, site: int, time_slot: int, is_remote: bool) -> _Channel:
        if (key := (site, time_slot, is_remote and self._backhaul.fronthaul.is_limited)) not in self._known:
            self._known[key] = self._learnt(*key)
        return self._known[key]

    def _learnt(self, site: int, time_slot: int, compressed: bool) -> _Channel:
        slot, received = self._slots[time_slot], self._arrivals[time_slot].pilots
        entries, antennas = slot.entries(site), slot.fading.antennas
        if self._known_gains is not None:
            gains = self._known_gains[time_slot][entries.start * antennas : entries.stop * antennas]
            return _Channel(estimation.Estimates(gains, np.zeros(antennas)), 0, 0)
        assert slot.sequences is not None and received is not None
        users, covariances = (
            slot.mean_gains.indices[entries],
            None if slot.covariances is None else slot.covariances[entries],
        )
        senders = estimation.Senders(
            slot.mean_gains.data[entries], slot.sequences[users], slot.powers[users], covariances
        )
        pilots = self._forwarded_pilots(self._of_site(received, site, time_slot), senders, compressed)
        found = estimation.estimate(slot.fading, senders, pilots.samples, 1 + pilots.noise, self._estimator)
        return _Channel(found, pilots.samples.size, pilots.bits)

    def _forwarded_pilots(self, samples: np.ndarray, senders: estimation.Senders, compressed: bool) -> Forwarded:
        fronthaul = self._backhaul.fronthaul
        if not (compressed and fronthaul.rate and (uniform := fronthaul.for_pilots(samples.size)).bits):
            return self._forwarded(samples, compressed)
        # Both ends know the pilots' mean power, so nothing crosses beside them.
        variance = 1 + np.square(senders.amplitudes) @ np.square(abs(senders.sequences[:, 0])) / 2
        arrived, noise = uniform.forward(samples, float(variance))
        return Forwarded(arrived, np.full(len(samples), noise), samples.size * uniform.bits)

    def _forwarded(self, samples: np.ndarray, compressed: bool) -> Forwarded:
        """Return planar samples as they arrive. At a rate, all antennas go in one packet."""
        fronthaul = self._backhaul.fronthaul
        if not compressed:
            return Forwarded(samples, np.zeros(len(samples)), 0)
        if fronthaul.rate:
            arrived, noise, bits = fronthaul.carry(samples.ravel())
            return Forwarded(arrived.reshape(samples.shape), np.full(len(samples), noise), bits)
        each, added = zip(*map(fronthaul.forward, samples), strict=True)
        return Forwarded(np.stack(each), np.array(added), samples.size * (fronthaul.bits or 0))
