"""Filters that add up the sites' own MMSE estimates with fixed weights, on the real and on the complex channel.

The processor demaps with each fade's own gain and SINR, so it knows more than a use-and-then-forget rate assumes.
"""

import functools

import numpy as np

from linksim.detection.local_combining import local_filters, output_of
from linksim.kernels.complex_lanes import as_planes, in_whole_vectors
from linksim.network.complex_canceller import ComplexCanceller
from linksim.network.frame import Filter, Job
from linksim.network.real_canceller import RealCanceller

_LEAST_SINR, _VALUES_AT_ONCE = 1e-12, 2**18


def _summed(
    job: Job, gains: np.ndarray, noise: np.ndarray, powers: np.ndarray, wanted: np.ndarray, own: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the unbiased filters, [wanted, signals, fades], and their SINRs, [wanted, fades].

    `gains` is [fades, sites, antennas, users], `noise` is [sites, antennas], and `own` has the wanted streams' powers.
    """
    assert job.site_weights is not None
    filters, sinrs, scale = [], [], noise[:, :, None] ** -0.5
    for part in np.array_split(gains, min(gains.size // _VALUES_AT_ONCE + 1, len(gains))):
        part = part * scale
        weighted = local_filters(part, powers, wanted) * job.site_weights[: len(noise), None]
        output = output_of(weighted, part, wanted)
        signal = own * np.abs(output.gain) ** 2
        sinrs.append(np.maximum(signal / (output.total(powers) - signal + 1e-300), _LEAST_SINR))
        inverse = np.divide(1, output.gain, np.zeros_like(output.gain), where=signal > 0)
        filters.append((weighted * scale).reshape(len(part), -1, len(wanted)).conj() * inverse[:, None])
    return np.concatenate(filters).T, np.concatenate(sinrs).T


class LocalRealCanceller(RealCanceller):
    @functools.cached_property
    def _solution(self) -> tuple[np.ndarray, np.ndarray]:
        count, gains = self._job.decode_count, self._signatures.T[None, :, None]
        return _summed(self._job, gains, self._noise[:, None], self.remaining, np.arange(count), np.ones(count))

    def mmse(self, position: int) -> Filter:
        weights, sinr = (x[position, ..., 0] for x in self._solution)
        return Filter(weights.copy(), float(sinr), 1 / float(sinr))


class LocalComplexCanceller(ComplexCanceller):
    @functools.cached_property
    def _solution(self) -> tuple[np.ndarray, np.ndarray]:
        count, antennas = self._job.decode_count, self._antennas
        matrices = self._signals._matrices()  # a last column of zeros stands for a user that no site hears
        gains = np.pad(matrices, ((0, 0), (0, 0), (0, 1))).reshape(len(matrices), -1, antennas, matrices.shape[2] + 1)
        noise, powers = (
            self._signals.noise_variance.reshape(-1, antennas),
            self._by_column(self.remaining * self._powers),
        )
        return _summed(self._job, gains, noise, np.append(powers, 0), self._columns[:count], self._powers[:count])

    def sinrs(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        weights, sinrs = (x[position] for x in self._solution)
        return in_whole_vectors(as_planes(weights)), sinrs.astype(np.float32)
