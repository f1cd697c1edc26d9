"""A link design on NR slots: its powers and orders stay, and each layer becomes a HARQ process."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from linksim.channel.correlation import Ends
from linksim.channel.fading import Channel, Fading, Timing
from linksim.channel.impairments import Impairments
from linksim.channel.links import links_at
from linksim.channel.model import NO_FADING
from linksim.detection.signals import Signals
from linksim.link.front_end import FrontEnd
from linksim.link.harq import Process
from linksim.link.ofdm import Reception, Uplink
from linksim.network.design import Design
from linksim.network.frame import Job
from linksim.network.jobs import streams_and_jobs
from linksim.schemes.timetable import Timetable
from linksim.standard.grid import Grid


class SlotNetwork:
    """A plan that shares time has a slot for each turn. They are computed side by side, as if at further sites.

    A user's power is part of its gains, so a stream's amplitude is the root of its share of that.
    """

    def __init__(
        self,
        timetable: Timetable,
        design: Design,
        channel: Channel,
        snr_db: float,
        grid: Grid,
        ports: Sequence[int] | None,
        impairments: Impairments,
    ) -> None:
        """`ports` has each user's DMRS port, if the gains are estimated."""
        self.topology, self.grid, turns = channel.topology, grid, timetable.time_slots
        sent, jobs = streams_and_jobs(
            timetable, design, self.topology.gains, 10 ** (snr_db / 10) * turns, lambda *_: None
        )
        self.kinds = [timetable.streams[index].kind for index in sent]
        powers = np.bincount([x.cell for x in sent.values()], [x.amplitude**2 for x in sent.values()], timetable.users)
        scaled = {x: dataclasses.replace(x, amplitude=x.amplitude / math.sqrt(powers[x.cell])) for x in sent.values()}
        self.streams, self._sites = list(scaled.values()), self.topology.gains.shape[0]
        self.jobs = [dataclasses.replace(job, streams=tuple(scaled[x] for x in job.streams)) for job in jobs]
        numbers = {stream: number for number, stream in enumerate(self.streams)}
        self.processes_of = {job: [numbers[stream] for stream in job.streams] for job in self.jobs}
        is_heard = np.zeros((turns, self._sites, 1), bool)
        for job in self.jobs:
            is_heard[job.streams[0].time_slot, job.observed] = True
        in_turn = [self.topology.gains * (np.sqrt(powers) * np.equal(timetable.time_slot, x)) for x in range(turns)]
        self._gains = sparse.csr_array(sparse.vstack([x * heard for x, heard in zip(in_turn, is_heard, strict=True)]))
        self._gains.eliminate_zeros()
        ends = Ends.of(self._gains)
        fading = (channel.fading or Fading(NO_FADING)).on(ends._replace(sites=ends.sites % self._sites))
        own, self.antennas = np.array(ports or [0] * timetable.users), fading.antennas
        self.uplink = Uplink(
            grid, fading, self._gains, own.tolist(), bool(ports or impairments), bool(ports), impairments, False
        )
        self._links = {job: links_at(self._gains, self._rows(job), self.antennas) for job in self.jobs}
        self._front_ends = {site: self._front_end(site, own, fading) for site in np.unique(ends.sites)} if ports else {}

    def _rows(self, job: Job) -> list[int]:
        return [site + self._sites * job.streams[0].time_slot for site in job.observed]

    def _entries(self, site: int) -> slice:
        return slice(self._gains.indptr[site], self._gains.indptr[site + 1])

    def _front_end(self, site: int, ports: np.ndarray, fading: Fading) -> FrontEnd:
        """It knows the mean gains, and the covariance of all that it hears together."""
        powers, covariance = (
            self._gains.data[entries := self._entries(site)] ** 2,
            fading.model.covariance(self.antennas),
        )
        if covariance is not None:
            each = np.broadcast_to(covariance, (self._gains.nnz, *covariance.shape[1:]))[entries]
            covariance = fading.model.scattered * np.average(each, 0, powers) + fading.model.mean**2
        return FrontEnd(self.grid, ports[self._gains.indices[entries]].tolist(), powers, True, covariance)

    def processes(self, mcs: int) -> list[Process]:
        return [Process(mcs, stream.cell, stream.amplitude) for stream in self.streams]

    def heard(self, reception: Reception) -> tuple[np.ndarray, np.ndarray]:
        """Return the planar samples of all sites' data, and the gains of all links as the sites know them."""
        if reception.gains:
            return self.grid.packed(reception.samples[0])[:, :, 0], self.grid.packed(reception.gains[0])[:, :, 0]
        samples = np.zeros((len(reception.samples[0]), 2, self.grid.elements), np.float32)
        gains = np.empty((self._gains.nnz, self.antennas, *samples.shape[1:]), np.float32)
        for site, front_end in self._front_ends.items():
            own = slice(site * self.antennas, (site + 1) * self.antennas)
            samples[own], known = front_end(Reception([part[own] for part in reception.samples], None))
            gains[self._entries(site)] = known.reshape(-1, *gains.shape[1:])
        return samples, gains.reshape(-1, *samples.shape[1:])

    def signals(self, job: Job, samples: np.ndarray, gains: np.ndarray) -> Signals:
        """Return a copy of what a job observes of those. The gains have been padded to whole vectors."""
        own, uses = samples.reshape(-1, self.antennas, *samples.shape[1:])[self._rows(job)], samples.shape[2]
        links = self._links[job]
        return Signals(own.reshape(-1, 2, uses), np.ones(links.signals), links, gains, Timing(uses, 1, uses))
