"""One cell's signals during one step: what is left of them, and the detection of a stream in that."""

import numpy as np

from linksim.base import plugins
from linksim.channel.uplink import add_rows, add_to_rows
from linksim.link.frame import Detector, Frame, Job, Observation

_LEAST_SINR = 1e-12


class Canceller:
    """Streams are named by their position in `job.streams`."""

    def __init__(self, frame: Frame, job: Job) -> None:
        self._job = job
        self._samples, self._noise = frame.observe(job.cell, job.observed, job.streams[0].time_slot)
        self._signatures = job.signatures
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

    def mmse(self, position: int) -> tuple[np.ndarray, float]:
        """The unbiased MMSE filter and the SINR that it should give."""
        covariance = (self._signatures.T * self._others(position)) @ self._signatures
        covariance.flat[:: len(covariance) + 1] += self._noise
        signature = self._signatures[position]
        weights = np.linalg.solve(covariance, signature) if len(signature) > 1 else signature / covariance[0]
        sinr = max(float(weights @ signature), _LEAST_SINR)
        return weights / sinr, sinr

    def estimate(self, position: int, weights: np.ndarray) -> np.ndarray:
        """The stream's symbols in noise. Its own soft symbols, if they were subtracted, are put back."""
        earlier = self._subtracted.get(position)
        estimate = np.zeros(self._samples.shape[1], np.float32) if earlier is None else earlier.copy()
        add_rows(estimate, weights, self._samples, self._rows)
        return estimate

    def detect_with(self, detector: Detector, position: int) -> np.ndarray:
        """A plug-in's LLRs, [symbols, bits per symbol]."""
        samples, shares, streams = self._samples.copy(), self._others(position), self._job.streams
        if position in self._subtracted:
            add_to_rows(samples, self._signatures[position].copy(), self._subtracted[position])
        others = np.flatnonzero(shares * self._signatures.any(axis=1))
        observation = Observation(
            samples,
            self._signatures[position].copy(),
            streams[position].transport.constellation,
            self._signatures[others].T * np.sqrt(shares[others]),
            tuple(streams[other].transport.constellation if shares[other] == 1 else None for other in others),
            self._noise.copy(),
        )
        with plugins.blaming("detector", detector):
            llr = detector(observation)
        format = streams[position].transport.format
        return plugins.checked("detector", detector, llr, (format.symbols, format.bits_per_symbol))
