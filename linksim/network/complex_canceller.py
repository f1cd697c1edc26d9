"""Interference cancellation and MMSE filtering on a complex channel, where each fade has its own filter and SINR."""

import numpy as np

from linksim.detection.observation import Observation
from linksim.detection.signals import Combiner, Signals
from linksim.kernels.mixing import Signal
from linksim.modulation.information import bins, effective_sinr_db, information
from linksim.modulation.shaping import class_of
from linksim.network.frame import Filter, Job


class ComplexCanceller:
    """A `Canceller` for one job. It subtracts cancelled symbols from the samples of `signals`, in place."""

    def __init__(self, job: Job, signals: Signals) -> None:
        self._job, self._signals = job, signals
        self._combiner = Combiner(self._signals)
        self._columns = self._combiner.links.columns([stream.cell for stream in job.streams])
        self._powers = np.array([stream.amplitude**2 for stream in job.streams])
        self._subtracted: dict[int, np.ndarray] = {}
        self.remaining = np.ones(len(job.streams))

    def cancel(self, position: int, symbols: Signal, remaining: float) -> None:
        values, earlier = symbols.values, self._subtracted.pop(position, None)
        self._add(position, -values if earlier is None else earlier - values)
        if remaining > 0:
            self._subtracted[position] = values
        self.remaining[position] = remaining

    def _add(self, position: int, symbols: np.ndarray) -> None:
        self._combiner.add(self._columns[position], symbols * self._job.streams[position].amplitude)

    def _others(self, position: int) -> np.ndarray:
        powers = self.remaining * self._powers
        powers[position] = 0
        return powers

    def sinrs(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the filter's weights and the SINR of each fade."""
        columns = len(self._combiner.links.transmitters)
        interference = np.bincount(self._columns + 1, self._others(position), columns + 1)[1:]
        weights, sinr = self._combiner.mmse(self._columns[position], interference)
        return weights, sinr * np.float32(self._powers[position])

    def mmse(self, position: int) -> Filter:
        weights, sinr = self.sinrs(position)
        format = self._job.streams[position].transport.format
        symbols = format.bits_per_symbol, class_of(format.composition)
        effective = 10 ** (float(effective_sinr_db(information(*symbols)[bins(sinr)].mean(), *symbols)) / 10)
        return Filter(weights, effective, np.tile(self._combiner.timing.repeated(1 / sinr), 2))

    def estimate(self, position: int, weights: np.ndarray) -> np.ndarray:
        estimate = self._combiner.filtered(weights) * (1 / self._job.streams[position].amplitude)
        return estimate + self._subtracted[position] if position in self._subtracted else estimate

    def observation(self, position: int) -> Observation:
        signals, streams, powers = self._signals, self._job.streams, self._others(position)
        samples, gains = signals.samples, signals.gains_of(streams[position].cell) * streams[position].amplitude
        if position in self._subtracted:
            in_phase, quadrature = self._subtracted[position].reshape(2, -1)
            samples += gains * (in_phase + 1j * quadrature)
        others = np.flatnonzero(powers * (self._columns >= 0))
        interference = np.empty((len(samples), len(others), samples.shape[1]), np.complex64)
        for place, other in enumerate(others):
            interference[:, place] = signals.gains_of(streams[other].cell) * powers[other] ** 0.5
        is_whole = self.remaining == 1
        return self._job.observation(position, others, is_whole, samples, gains, interference, signals.noise_variance)
