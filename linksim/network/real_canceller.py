"""Interference cancellation and MMSE filtering on the real, static channel, with one filter for a whole frame."""

import numpy as np

from linksim.detection.observation import Observation
from linksim.kernels.jit import kernel, lean_kernel
from linksim.kernels.mixing import Mixer, Signal
from linksim.network.frame import Filter, Job

_LEAST_SINR = 1e-12
_FEW_SIGNALS = 32


class RealCanceller:
    """A `Canceller` for one job, whose antennas have these samples and noise variances.

    The samples stay as they are, and a filter subtracts what was cancelled as it goes, which takes one pass.
    """

    def __init__(self, job: Job, samples: list[Signal], noise: np.ndarray) -> None:
        self._job, self._signatures, self._noise, symbols = job, job.signatures, noise, len(samples[0].values)
        if np.isinf(noise).any():  # the backhaul is cut
            present = np.flatnonzero(np.isfinite(noise))
            samples, self._noise = [samples[row] for row in present], noise[present]
            self._signatures = np.ascontiguousarray(job.signatures[:, present])
        self._mixer = Mixer(len(job.streams) + len(samples), symbols)
        for place, signal in enumerate(samples, len(job.streams)):
            self._mixer.put(place, signal)
        self.remaining = np.ones(len(job.streams))  # the share of each stream's power that is still in the signal
        self._span: tuple[np.ndarray | None, np.ndarray, np.ndarray] = None, self._signatures, self._noise
        if len(samples) > max(_FEW_SIGNALS, len(job.streams)):  # the filters then lie in the span of the signatures
            basis, triangle = np.linalg.qr((self._signatures / np.sqrt(self._noise)).T)
            self._span = basis / np.sqrt(self._noise)[:, None], np.ascontiguousarray(triangle.T), np.ones(len(triangle))

    def cancel(self, position: int, symbols: Signal, remaining: float) -> None:
        self._mixer.put(position, symbols)
        self.remaining[position] = remaining

    def _filtered(self, position: int, weights: np.ndarray) -> np.ndarray:
        """Filter the samples by each row of `weights`, with the other streams' cancelled symbols subtracted."""
        both = np.zeros((len(weights), sum(self._signatures.shape)))
        _with_cancellation(weights, self._signatures, position, both)
        return self._mixer(both)

    def _others(self, position: int) -> np.ndarray:
        shares = self.remaining.copy()
        shares[position] = 0
        return shares

    def mmse(self, position: int) -> Filter:
        basis, signatures, noise = self._span
        sinr = _mmse(signatures, self.remaining, noise, position, weights := np.empty(len(noise)))
        return Filter(weights if basis is None else basis @ weights, sinr, 1 / sinr)

    def estimate(self, position: int, weights: np.ndarray) -> np.ndarray:
        return self._filtered(position, weights[None])[0]

    def observation(self, position: int) -> Observation:
        samples, shares = self._filtered(position, np.eye(len(self._noise))), self._others(position)
        others = np.flatnonzero(shares * self._signatures.any(axis=1))
        gains, interference = self._signatures[position].copy(), self._signatures[others].T * np.sqrt(shares[others])
        return self._job.observation(position, others, shares == 1, samples, gains, interference, self._noise)


@lean_kernel()
def _with_cancellation(weights: np.ndarray, signatures: np.ndarray, position: int, both: np.ndarray) -> None:
    """Fill `both` with weights for the cancelled symbols, which subtract all streams but one, then for the antennas."""
    streams, antennas = signatures.shape
    for row in range(len(weights)):
        for antenna in range(antennas):
            both[row, streams + antenna] = weight = weights[row, antenna]
            for stream in range(streams if weight else 0):
                both[row, stream] -= weight * signatures[stream, antenna]
        both[row, position] = 0


@kernel
def _mmse(signatures: np.ndarray, shares: np.ndarray, noise: np.ndarray, position: int, weights: np.ndarray) -> float:
    """Fill `weights` with the unbiased MMSE filter of one stream, and return its SINR.

    This is Gaussian elimination, which needs no pivots on a covariance. It skips zeros, and no BLAS can change it.
    """
    covariance, size = np.diag(noise), len(noise)
    for other in range(len(signatures)):
        signature = signatures[other]
        for row in range(size if other != position and shares[other] else 0):
            if signature[row]:
                _add_scaled(covariance[row, row:], shares[other] * signature[row], signature[row:])
    for row in range(size):
        weights[row] = signatures[position, row]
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
    weights /= sinr
    return sinr


@lean_kernel()
def _add_scaled(total: np.ndarray, factor: float, values: np.ndarray) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]
