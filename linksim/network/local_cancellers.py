"""Filters that add up the sites' own MMSE estimates with fixed weights, on the real and on the complex channel.

The processor demaps with each fade's own gain and SINR, so it knows more than a use-and-then-forget rate assumes.
"""

import functools
from collections.abc import Callable

import numpy as np

from linksim.detection.local_combining import local_filters, output_of
from linksim.detection.signals import Signals
from linksim.fronthaul.fronthaul import NOTHING
from linksim.kernels.complex_lanes import as_planes, in_whole_vectors
from linksim.kernels.mixing import Signal
from linksim.network.backhaul import Backhaul
from linksim.network.complex_canceller import ComplexCanceller
from linksim.network.frame import Filter, Job
from linksim.network.real_canceller import RealCanceller

_LEAST_SINR, _VALUES_AT_ONCE = 1e-12, 2**18


class _Sum:
    """The processor's sum for each wanted user. Its `filters` are [wanted, signals, fades], the rest [wanted, fades].

    `gains` is [fades, sites, antennas, users], and `noise` is [sites, antennas].
    """

    def __init__(
        self, job: Job, backhaul: Backhaul, gains: np.ndarray, noise: np.ndarray, powers: np.ndarray, wanted: np.ndarray
    ) -> None:
        assert job.site_weights is not None
        self._job, self._backhaul, self._weights = job, backhaul, job.site_weights[: len(noise)]
        is_cloud = backhaul.is_cloud(job.cell, job.observed)
        self._crosses = [site != job.cell or is_cloud for site in job.observed[: len(noise)]]
        self._arrives = [
            not (crosses and backhaul.loses("samples", site, job.cell, job.streams[0].time_slot))
            for site, crosses in zip(job.observed, self._crosses, strict=False)
        ]
        found, scale = [], noise[:, :, None] ** -0.5
        for part in np.array_split(gains, min(gains.size // _VALUES_AT_ONCE + 1, len(gains))):
            weighted = local_filters(part := part * scale, powers, wanted) * self._weights[:, None]
            output = output_of(weighted * np.array(self._arrives)[:, None, None], part, wanted)
            filters = (weighted * scale).reshape(len(part), -1, len(wanted)).conj()
            found.append((filters, output.gain, output.total(powers)))
        self.filters, self.gain, self.total = (np.concatenate(x).T for x in zip(*found, strict=True))

    def sinr(self, position: int, power: float, added: float = 0) -> np.ndarray:
        signal = power * np.abs(self.gain[position]) ** 2
        return np.maximum(signal / (self.total[position] - signal + added + 1e-300), _LEAST_SINR)

    def unbiased(self, position: int) -> np.ndarray:
        """Return the factor of each fade that makes the user's gain 1."""
        gain = self.gain[position]
        return np.divide(1, gain, np.zeros_like(gain), where=gain != 0)

    def exact(self, position: int, symbols: int) -> np.ndarray:
        """Count the estimates as exact samples, and return the filter that gives their sum at once."""
        for site, crosses, weight in zip(self._job.observed, self._crosses, self._weights[:, position], strict=False):
            if crosses and weight:
                self._backhaul.count_compressed(site, self._job.cell, symbols, 0)
        arrives = np.repeat(self._arrives, self.filters.shape[1] // len(self._arrives))
        return self.filters[position] * arrives[:, None] * self.unbiased(position)

    def compressed(self, position: int, estimate: Callable[[slice], np.ndarray]) -> tuple[np.ndarray | float, float]:
        """Send each site's real `estimate` from its signals, and return the sum that arrives, with the added noise."""
        total, noise, antennas = 0.0, 0.0, self.filters.shape[1] // len(self._weights)
        for place in np.flatnonzero(self._weights[:, position]):
            values = estimate(slice(place * antennas, (place + 1) * antennas))
            if self._crosses[place]:
                level = float(values.std()) or 1.0  # the weights leave the values at any scale
                arrived = self._backhaul.fronthaul.carry((values / level).astype(np.float32))
                self._backhaul.count_compressed(self._job.observed[place], self._job.cell, len(values), arrived.bits)
                values = arrived.values * level
                noise += self._arrives[place] * level**2 * min(arrived.noise, NOTHING)
            total = total + values * self._arrives[place]
        return total, noise


class LocalRealCanceller(RealCanceller):
    def __init__(self, job: Job, samples: list[Signal], noise: np.ndarray, backhaul: Backhaul) -> None:
        super().__init__(job, samples, noise)
        self._backhaul, self._symbols, self._estimate = backhaul, len(samples[0].values), np.zeros(0)

    @functools.cached_property
    def _sum(self) -> _Sum:
        gains, wanted = self._signatures.T[None, :, None], np.arange(self._job.decode_count)
        return _Sum(self._job, self._backhaul, gains, self._noise[:, None], self.remaining, wanted)

    @functools.cached_property
    def _samples(self) -> np.ndarray:
        return self._filtered(0, np.eye(len(self._noise)))

    def mmse(self, position: int) -> Filter:
        own, added = self._sum, 0.0
        if self._backhaul.fronthaul.is_limited:
            total, added = own.compressed(position, lambda rows: own.filters[position, rows, 0] @ self._samples[rows])
            self._estimate = np.broadcast_to(total * own.unbiased(position), self._symbols)
        else:
            self._estimate = super().estimate(position, own.exact(position, self._symbols)[:, 0].copy())
        sinr = float(own.sinr(position, 1, added)[0])
        return Filter(np.zeros(0), sinr, 1 / sinr)

    def estimate(self, position: int, weights: np.ndarray) -> np.ndarray:
        return self._estimate


class LocalComplexCanceller(ComplexCanceller):
    def __init__(self, job: Job, signals: Signals, antennas: int, backhaul: Backhaul) -> None:
        super().__init__(job, signals, antennas)
        self._backhaul, self._estimate = backhaul, np.zeros(0)

    @functools.cached_property
    def _sum(self) -> _Sum:
        matrices, antennas = self._signals._matrices(), self._antennas
        # A last column of zeros stands for a user that no site hears.
        gains = np.pad(matrices, ((0, 0), (0, 0), (0, 1))).reshape(len(matrices), -1, antennas, matrices.shape[2] + 1)
        powers, wanted = (
            np.append(self._by_column(self.remaining * self._powers), 0),
            self._columns[: self._job.decode_count],
        )
        return _Sum(
            self._job, self._backhaul, gains, self._signals.noise_variance.reshape(-1, antennas), powers, wanted
        )

    @functools.cached_property
    def _samples(self) -> np.ndarray:
        return self._signals.samples

    def sinrs(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        own, timing, added = self._sum, self._combiner.timing, 0.0

        def estimate(rows: slice) -> np.ndarray:
            return as_planes((timing.repeated(own.filters[position, rows]) * self._samples[rows]).sum(axis=0)).ravel()

        if self._backhaul.fronthaul.is_limited:
            total, added = own.compressed(position, estimate)
            real, imag = np.broadcast_to(total, 2 * timing.symbols).reshape(2, -1)
            self._estimate = as_planes((real + 1j * imag) * timing.repeated(own.unbiased(position))).ravel()
        else:
            self._estimate = self._combiner.filtered(
                in_whole_vectors(as_planes(own.exact(position, 2 * timing.symbols)))
            )
        return np.zeros(0), own.sinr(position, self._powers[position], added).astype(np.float32)

    def estimate(self, position: int, weights: np.ndarray) -> np.ndarray:
        return self._estimate * (1 / self._job.streams[position].amplitude)
