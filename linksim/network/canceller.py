"""One cell's signals during one step: what is left of them, and the detection of a stream in that."""

from typing import NamedTuple

import numpy as np

from linksim.channel.observation import Observation
from linksim.channel.uplink import add_rows, add_to_rows
from linksim.kernels.jit import kernel, lean_kernel
from linksim.network.frame import Frame, Job

_LEAST_SINR = 1e-12


class Filter(NamedTuple):
    """An unbiased MMSE filter, and what it should give."""

    weights: np.ndarray
    sinr: float  # in fading, the steady SINR at which the stream's modulation carries as much
    noise_variance: float | np.ndarray  # of each symbol, if they differ


class Canceller:
    """Streams are named by their position in `job.streams`."""

    def __init__(self, frame: Frame, job: Job) -> None:
        self._job = job
        self._samples, self._noise = frame.observe(job.cell, job.observed, job.streams[0].time_slot)
        self._signatures = job.signatures.copy()
        if (missing := np.isinf(self._noise)).any():
            self._samples, self._noise = self._samples[~missing], self._noise[~missing]
            self._signatures = np.ascontiguousarray(job.signatures[:, ~missing])
        self._rows = np.arange(len(self._noise))
        self._subtracted: dict[int, np.ndarray] = {}
        self.remaining = np.ones(len(job.streams))  # the share of each stream's power that is still in the signal

    def cancel(self, position: int, symbols: np.ndarray, remaining: float) -> None:
        """Replaces whatever was subtracted for this stream before."""
        earlier = self._subtracted.pop(position, None)
        add_to_rows(self._samples, -self._signatures[position], symbols if earlier is None else symbols - earlier)
        if remaining > 0:
            self._subtracted[position] = symbols
        self.remaining[position] = remaining

    def _others(self, position: int) -> np.ndarray:
        shares = self.remaining.copy()
        shares[position] = 0
        return shares

    def mmse(self, position: int) -> Filter:
        weights, sinr = _mmse(self._signatures, self.remaining, self._noise, position)
        return Filter(weights, sinr, 1 / sinr)

    def estimate(self, position: int, weights: np.ndarray) -> np.ndarray:
        """The stream's symbols in noise. Its own soft symbols, if they were subtracted, are put back."""
        earlier = self._subtracted.get(position)
        estimate = np.zeros(self._samples.shape[1], np.float32) if earlier is None else earlier.copy()
        add_rows(estimate, weights, self._samples, self._rows)
        return estimate

    def observation(self, position: int) -> Observation:
        samples, shares, streams = self._samples.copy(), self._others(position), self._job.streams
        if position in self._subtracted:
            add_to_rows(samples, self._signatures[position], self._subtracted[position])
        others = np.flatnonzero(shares * self._signatures.any(axis=1))
        return Observation(
            samples,
            self._signatures[position].copy(),
            streams[position].transport.constellation,
            self._signatures[others].T * np.sqrt(shares[others]),
            tuple(streams[other].transport.constellation if shares[other] == 1 else None for other in others),
            self._noise.copy(),
            streams[position].transport.priors,
            tuple(streams[other].transport.priors for other in others),
        )


@kernel
def _mmse(signatures: np.ndarray, shares: np.ndarray, noise: np.ndarray, position: int) -> tuple[np.ndarray, float]:
    """Gaussian elimination, which needs no pivots on a covariance. It skips zeros, and no BLAS can change it."""
    covariance, size = np.diag(noise), len(noise)
    for other in range(len(signatures)):
        signature = signatures[other]
        for row in range(size if other != position and shares[other] else 0):
            if signature[row]:
                _add_scaled(covariance[row, row:], shares[other] * signature[row], signature[row:])
    weights = signatures[position].copy()
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = -covariance[pivot, row] / covariance[pivot, pivot]
            if factor != 0:
                _add_scaled(covariance[row, row:], factor, covariance[pivot, row:])
                weights[row] += factor * weights[pivot]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            weights[row] -= covariance[row, column] * weights[column]
        weights[row] /= covariance[row, row]
    sinr = max((weights * signatures[position]).sum(), _LEAST_SINR)
    return weights / sinr, sinr


@lean_kernel()
def _add_scaled(total: np.ndarray, factor: float, values: np.ndarray) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]
