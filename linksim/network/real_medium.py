"""A network's real, static channel: it carries a frame to the antennas, and hands the receivers their samples."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from linksim.channel.propagation import propagate
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.kernels.mixing import Signal
from linksim.kernels.random_stream import RandomStream
from linksim.network.backhaul import Backhaul
from linksim.network.frame import Job
from linksim.network.local_cancellers import LocalRealCanceller
from linksim.network.real_canceller import RealCanceller


class RealMedium:
    """The mean `gains` are [sites, users], and `powers` are those that are sent, as [users, time slots]."""

    has_outage = False

    def __init__(self, gains: sparse.csr_array, powers: np.ndarray) -> None:
        self._gains, self._variances = gains, 1 + gains.power(2) @ powers

    def propagate(self, sent: np.ndarray, random: RandomStream) -> np.ndarray:
        return propagate(self._gains, sent.reshape(len(sent), -1), random).reshape(-1, *sent.shape[1:])

    def antennas(self, received: np.ndarray, backhaul: Backhaul) -> "RealAntennas":
        return RealAntennas(received, self._variances, backhaul.fronthaul, backhaul)

    def in_full(self, received: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return received.reshape(len(received), -1), self._gains.toarray()


class RealAntennas:
    """The samples are [sites, time slots, symbols], and every site knows their `variances`, [sites, time slots]."""

    def __init__(self, samples: np.ndarray, variances: np.ndarray, fronthaul: Fronthaul, backhaul: Backhaul) -> None:
        self._samples, self._variances, self._fronthaul, self._backhaul = samples, variances, fronthaul, backhaul
        self._seen: dict[tuple[int, int, bool], tuple[Signal, float]] = {}

    def observe(self, site: int, sites: Sequence[int], time_slot: int) -> tuple[np.ndarray, np.ndarray]:
        signals, noise = self.fetch(site, sites, time_slot)
        return np.array([x.values for x in signals], np.float32).reshape(len(noise), self._samples.shape[2]), noise

    def canceller(self, job: Job) -> RealCanceller:
        time_slot = job.streams[0].time_slot
        if job.site_weights is None:
            return RealCanceller(job, *self.fetch(job.cell, job.observed, time_slot))
        self._backhaul.count_estimates(job.estimates * self._samples.shape[2])
        signals, noise = zip(*(self._as_seen(x, time_slot, x != job.cell) for x in job.observed), strict=True)
        return LocalRealCanceller(job, list(signals), np.array(noise))

    def fetch(self, site: int, sites: Sequence[int], time_slot: int) -> tuple[list[Signal], np.ndarray]:
        """The samples are not copied, since the built-in receivers change none."""
        seen = []
        for other in sites:
            self._backhaul.count_samples(other, site, time_slot, self._samples.shape[2])
            if (key := (other, time_slot, other != site)) not in self._seen:
                self._seen[key] = self._as_seen(*key)
            seen.append(self._seen[key])
        return [signal for signal, _ in seen], np.array([noise for _, noise in seen])

    def _as_seen(self, site: int, time_slot: int, is_remote: bool) -> tuple[Signal, float]:
        samples, added = self._samples[site, time_slot], 0.0
        if is_remote and not self._backhaul.connected:
            samples, added = np.zeros_like(samples), np.inf
        elif is_remote:
            samples, added = self._fronthaul.forward(samples, float(self._variances[site, time_slot]))
        return Signal(samples), 1 + added
