"""A network's real, static channel: it carries a frame to the antennas, and hands the receivers their samples."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from linksim.channel.impairments import RECEIVED, SENT, Impairments
from linksim.channel.propagation import propagate
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.kernels.mixing import Signal
from linksim.kernels.random_stream import RandomStream
from linksim.network.backhaul import Backhaul
from linksim.network.forwarding import Forwarder, SiteSignal
from linksim.network.frame import Job, Knowledge, no_knowledge
from linksim.network.local_cancellers import LocalRealCanceller
from linksim.network.real_canceller import RealCanceller


class RealMedium:
    """The mean `gains` are [sites, users], and `powers` are those that are sent, as [users, time slots]."""

    has_outage = False

    def __init__(self, gains: sparse.csr_array, powers: np.ndarray, impairments: Impairments) -> None:
        self._gains, self._variances, self._impairments = gains, 1 + gains.power(2) @ powers, impairments
        self._powers, self._plans = powers, dict[Any, Any]()

    def propagate(self, sent: np.ndarray, random: RandomStream) -> np.ndarray:
        def impaired(side: str, samples: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(self._impairments.applied(side, samples.swapaxes(0, 1), random).swapaxes(0, 1))

        received = propagate(self._gains, impaired(SENT, sent).reshape(len(sent), -1), random)
        return impaired(RECEIVED, received.reshape(-1, *sent.shape[1:]))

    def antennas(self, received: np.ndarray, backhaul: Backhaul) -> "RealAntennas":
        forwarder = Forwarder(_RealSites(received, self._gains, self._powers), backhaul, self._plans)
        is_compressed = backhaul.fronthaul.rate and backhaul.connected
        return RealAntennas(
            received, self._variances, backhaul.fronthaul, backhaul, forwarder if is_compressed else None
        )

    def in_full(self, received: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return received.reshape(len(received), -1), self._gains.toarray()


class _RealSites(NamedTuple):
    samples: np.ndarray
    gains: sparse.csr_array
    powers: np.ndarray

    def signal(self, site: int, time_slot: int, is_forwarded: bool) -> SiteSignal:
        users, gains = (
            x[self.gains.indptr[site] : self.gains.indptr[site + 1]] for x in (self.gains.indices, self.gains.data)
        )
        samples, powers = self.samples[site, time_slot, None], self.powers[users, time_slot]
        return SiteSignal(samples, users, gains[None, None], powers, np.ones(1))

    def by_symbol(self, values: np.ndarray, time_slot: int) -> np.ndarray:
        return values


class RealAntennas:
    """The samples are [sites, time slots, symbols], and every site knows their `variances`, [sites, time slots]."""

    def __init__(
        self,
        samples: np.ndarray,
        variances: np.ndarray,
        fronthaul: Fronthaul,
        backhaul: Backhaul,
        forwarder: Forwarder | None = None,
    ) -> None:
        self._forwarder = forwarder
        self._samples, self._variances, self._fronthaul, self._backhaul = samples, variances, fronthaul, backhaul
        self._seen: dict[tuple[int, int, bool], tuple[Signal, float]] = {}

    def observe(self, site: int, sites: Sequence[int], time_slot: int) -> tuple[np.ndarray, np.ndarray]:
        signals, noise = self.fetch(site, sites, time_slot)
        return np.array([x.values for x in signals], np.float32).reshape(len(noise), self._samples.shape[2]), noise

    def canceller(self, job: Job, knowledge: Knowledge = no_knowledge) -> RealCanceller:
        time_slot = job.streams[0].time_slot
        if job.site_weights is None:
            return RealCanceller(job, *self.fetch(job.cell, job.observed, time_slot, knowledge))
        noise = np.array(
            [1 if site == job.cell or self._backhaul.connected else np.inf for site in job.observed], float
        )
        return LocalRealCanceller(
            job, [Signal(self._samples[x, time_slot]) for x in job.observed], noise, self._backhaul
        )

    def fetch(
        self, site: int, sites: Sequence[int], time_slot: int, knowledge: Knowledge = no_knowledge
    ) -> tuple[list[Signal], np.ndarray]:
        """The samples are not copied, since the built-in receivers change none."""
        if self._forwarder:
            arrived = self._forwarder.fetch(site, sites, time_slot, knowledge)
            seen = [(Signal(x.samples[0]), 1 + x.noise[0]) if x else self._as_seen(site, time_slot) for x in arrived]
        else:
            seen = [self._as_seen(site, time_slot) if x == site else self._from(x, site, time_slot) for x in sites]
        return [signal for signal, _ in seen], np.array([noise for _, noise in seen])

    def _from(self, sender: int, recipient: int, time_slot: int) -> tuple[Signal, float]:
        self._backhaul.count_samples(sender, recipient, time_slot, self._samples.shape[2])
        if not self._backhaul.connected or self._backhaul.loses("samples", sender, recipient, time_slot):
            return Signal(np.zeros(self._samples.shape[2], np.float32)), np.inf
        return self._as_seen(sender, time_slot, is_remote=True)

    def _as_seen(self, site: int, time_slot: int, is_remote: bool = False) -> tuple[Signal, float]:
        if (key := (site, time_slot, is_remote)) not in self._seen:
            samples, added = self._samples[site, time_slot], 0.0
            if is_remote:
                samples, added = self._fronthaul.forward(samples, float(self._variances[site, time_slot]))
            self._seen[key] = Signal(samples), 1 + added
        return self._seen[key]
