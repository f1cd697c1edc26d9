"""Interference cancellation and MMSE filtering on a complex channel, where each fade has its own filter and SINR."""

import numpy as np

from linksim.base import limits
from linksim.detection.observation import Observation
from linksim.detection.reduction import is_worth_reducing, reduced
from linksim.detection.signals import Combiner, Signals
from linksim.kernels.mixing import Signal
from linksim.modulation.information import bins, effective_sinr_db, information
from linksim.modulation.shaping import class_of
from linksim.network.frame import Filter, Job

_FLOAT32_SNR = 10 ** (limits.FADED_SNR_DB / 10)  # of one link


class ComplexCanceller:
    """A `Canceller` for one job. It subtracts cancelled symbols from the samples of `signals`, in place.

    Before the first filter it reduces the signals to one for each user that it decodes, if that saves work. Streams
    that the job does not decode must be cancelled before that.
    """

    def __init__(self, job: Job, signals: Signals, antennas: int) -> None:
        self._antennas = antennas  # of each site
        self._job, self._signals, self._users = job, signals, [stream.cell for stream in job.streams]
        self._powers = np.array([stream.amplitude**2 for stream in job.streams])
        self._precision = np.float32 if (job.signatures**2).max() <= _FLOAT32_SNR else np.float64
        self._combiner = self._of_antennas = Combiner(signals, self._precision)
        self._columns = self._antenna_columns = self._combiner.links.columns(self._users)
        self._has_reduced, self._unapplied = False, list[tuple[int, np.ndarray]]()
        self._subtracted: dict[int, np.ndarray] = {}
        self.remaining = np.ones(len(job.streams))

    def cancel(self, position: int, symbols: Signal, remaining: float) -> None:
        if position < self._job.decode_count:
            self._reduce()
        values, earlier = symbols.values, self._subtracted.pop(position, None)
        amplitude = self._job.streams[position].amplitude
        change = values * -amplitude if earlier is None else (earlier - values) * amplitude
        self._combiner.add(self._columns[position], change)
        if self._combiner is not self._of_antennas:  # only a detector plug-in will ask for the antennas' samples
            self._unapplied.append((position, change))
        if remaining > 0:
            self._subtracted[position] = values
        self.remaining[position] = remaining

    def _others(self, position: int) -> np.ndarray:
        powers = self.remaining * self._powers
        powers[position] = 0
        return powers

    def _by_column(self, powers: np.ndarray) -> np.ndarray:
        return np.bincount(self._columns + 1, powers, len(self._combiner.links.transmitters) + 1)[1:]

    def _reduce(self) -> None:
        if self._has_reduced:
            return
        self._has_reduced = True
        job, links, powers = self._job, self._combiner.links, self._by_column(self.remaining * self._powers)
        wanted = np.setdiff1d(self._columns[: job.decode_count], -1)
        if len(wanted) and is_worth_reducing(
            links, len(wanted), int(np.count_nonzero(powers)) - len(wanted), job.decode_count
        ):
            highest_snr = self._antennas * np.bincount(self._users, (job.signatures**2).sum(axis=1)).max()
            self._combiner = Combiner(reduced(self._signals, wanted, powers, highest_snr), self._precision)
            self._columns = self._combiner.links.columns(self._users)

    def sinrs(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the filter's weights and the SINR of each fade."""
        self._reduce()
        weights, sinr = self._combiner.mmse(self._columns[position], self._by_column(self._others(position)))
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
        while self._unapplied:
            cancelled, change = self._unapplied.pop(0)
            self._of_antennas.add(self._antenna_columns[cancelled], change)
        signals, streams, powers = self._signals, self._job.streams, self._others(position)
        samples, gains = signals.samples, signals.gains_of(streams[position].cell) * streams[position].amplitude
        if position in self._subtracted:
            in_phase, quadrature = self._subtracted[position].reshape(2, -1)
            samples += gains * (in_phase + 1j * quadrature)
        others = np.flatnonzero(powers * (self._antenna_columns >= 0))
        interference = np.empty((len(samples), len(others), samples.shape[1]), np.complex64)
        for place, other in enumerate(others):
            interference[:, place] = signals.gains_of(streams[other].cell) * powers[other] ** 0.5
        is_whole = self.remaining == 1
        return self._job.observation(position, others, is_whole, samples, gains, interference, signals.noise_variance)
