"""Bit planes across a slot's grid to their LLRs: streams, channel, DMRS, estimation and LMMSE detection."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from linksim.channel.correlation import Ends, across_antennas
from linksim.channel.fading import Fading, Timing
from linksim.channel.impairments import NO_IMPAIRMENTS, RECEIVED, SENT, Impairments
from linksim.channel.links import links_at
from linksim.channel.propagation import propagate_faded
from linksim.channel.slot_gains import GridChannel, slot_channel
from linksim.detection import dmrs
from linksim.detection.estimation import Estimator
from linksim.detection.observation import Detector, Observation, detected
from linksim.detection.signals import Combiner, Signals
from linksim.kernels.complex_lanes import as_complex, in_whole_vectors
from linksim.kernels.random_stream import RandomStream
from linksim.link.link import Connection
from linksim.link.whole_grid import off_the_grid, on_the_grid
from linksim.modulation import pam
from linksim.standard.grid import Grid


class OfdmLink:
    """The noise has unit variance in a real dimension, and a stream's amplitude is part of its gains."""

    def __init__(
        self,
        grid: Grid,
        fading: Fading,
        streams: int,
        estimated: bool,
        estimator: Estimator | None = None,
        detector: Detector | None = None,
        impairments: Impairments = NO_IMPAIRMENTS,
    ) -> None:
        self._to_one_cell = sparse.csr_array(np.ones((1, streams)))
        self.grid, self.fading, self.streams = grid, fading.on(Ends.of(self._to_one_cell, streams)), streams
        self._detector, self.impairments = detector, impairments
        self._links = links_at(self._to_one_cell, [0], fading.antennas)
        self._groups = [grid.data, *[np.array(grid.dmrs)] * bool(estimated or (impairments and grid.dmrs))]
        self._estimator: Callable[[np.ndarray], dmrs.Estimate] | None = None
        self._basis: np.ndarray | None = None  # in which correlated antennas are uncorrelated
        if estimated and estimator:
            self._estimator = dmrs.PluggedIn(grid, streams, estimator)
        elif estimated and (covariance := self.fading.model.covariance(fading.antennas)) is not None:
            model = self.fading.model
            strengths, vectors = np.linalg.eigh(model.scattered * covariance[:1] + model.mean**2)
            self._estimator, self._basis = dmrs.Wiener(grid, streams, strengths[0]), vectors.conj().swapaxes(1, 2)
        elif estimated:
            self._estimator = dmrs.Wiener(grid, streams)

    def connect(self, runs: int, span: int, snr_db: float, random: RandomStream) -> Connection:
        channel, symbols = self.channel(runs, span, snr_db, random), self.grid.elements * self.streams
        return lambda x, *when: self.carry(x.reshape(len(x), -1, symbols), channel(*when), random).reshape(x.shape)

    def channel(self, runs: int, span: int, snr_db: float, random: RandomStream) -> GridChannel:
        """Draw an independent channel for each run, which goes on for `span` symbols."""
        amplitudes = np.full(self.streams, math.sqrt(10 ** (snr_db / 10) / self.streams))
        return slot_channel(self.fading, amplitudes, self.grid, self._groups, runs, span, random)

    def carry(self, planes: np.ndarray, gains: list[np.ndarray], random: RandomStream) -> np.ndarray:
        """Carry planes, [slots, bits per QAM symbol, symbols], to LLRs. The symbols take the streams in turn."""
        slots, bits, _ = planes.shape
        signals = self.listen(self.received(self.symbols(planes), gains, random), gains[0])
        if not self._detector:
            return lmmse(signals, slots, bits // 2).reshape(planes.shape)
        llr = np.array([detected(self._detector, seen) for seen in self.observations(signals, slots, bits // 2)])
        return llr.reshape(slots, self.streams, -1, bits // 2).transpose(0, 3, 2, 1).reshape(planes.shape)

    def symbols(self, planes: np.ndarray) -> np.ndarray:
        """Modulate bit planes into planar symbols, [streams, 2, slots, elements]."""
        slots, bits, _ = planes.shape
        return (
            pam.modulate(planes.reshape(slots, bits // 2, -1)).reshape(slots, 2, -1, self.streams).transpose(3, 1, 0, 2)
        )

    def received(self, symbols: np.ndarray, gains: list[np.ndarray], random: RandomStream) -> list[np.ndarray]:
        """Return the planar samples of the data, and of any DMRS: [antennas, 2, slots x symbols x subcarriers]."""
        grid, slots, sent = self.grid, symbols.shape[2], [symbols]
        if len(gains) > 1:
            sent.append(np.zeros((self.streams, 2, slots * len(grid.dmrs), grid.subcarriers), np.float32))
            sent[1][:, 0] = grid.pilots(self.streams)[:, None]
        arrived = []
        for part, own in zip(self._impaired(SENT, sent, random), gains, strict=True):
            part, own = part.reshape(self.streams, 2, -1), own.reshape(len(own), 2, -1)
            timing = Timing(part.shape[2], 1, part.shape[2])
            arrived.append(propagate_faded(self._to_one_cell, self.fading, timing, own, part, None, random).data)
        return self._impaired(RECEIVED, arrived, random)

    def _impaired(self, side: str, parts: list[np.ndarray], random: RandomStream) -> list[np.ndarray]:
        if not getattr(self.impairments, side):
            return parts
        whole = self.impairments.applied(side, on_the_grid(self.grid, parts), random)
        return off_the_grid(self.grid, whole)[: len(parts)]

    def listen(self, arrived: list[np.ndarray], gains: np.ndarray) -> Signals:
        """Return what the receiver has. If it estimates the gains, it takes only their shape, and changes `arrived`."""
        samples, known = arrived[0], gains
        if self._estimator:
            samples, pilots = arrived if self._basis is None else (across_antennas(self._basis, x) for x in arrived)
            heard = as_complex(pilots).reshape(len(samples), gains.shape[2], -1, self.grid.subcarriers)
            known, variance = self._estimator(np.ascontiguousarray(heard.swapaxes(0, 1)))
            # The filters take one noise variance for all slots, so it is made 1.
            scale = variance[:, None, :, :, None].astype(np.float32) ** -0.5
            samples.reshape(len(samples), 2, *known.shape[-3:])[:] *= scale
            known *= scale
        known, elements = in_whole_vectors(known.reshape(len(gains), 2, -1)), samples.shape[2]
        return Signals(samples, np.ones(len(samples)), self._links, known, Timing(elements, 1, elements))

    def observations(self, signals: Signals, slots: int, bits: int) -> Iterator[Observation]:
        """Yield a detector's input for each slot and stream. `bits` are of a real dimension."""
        samples = signals.samples.reshape(self.fading.antennas, slots, -1)
        gains = np.stack([signals.gains_of(stream).reshape(samples.shape) for stream in range(self.streams)], axis=1)
        for slot, stream in np.ndindex(slots, self.streams):
            points, priors, others = pam.points(bits).copy(), pam.priors(bits), self.streams - 1
            own, interference = gains[:, stream, slot].copy(), np.delete(gains[:, :, slot], stream, axis=1)
            seen = samples[:, slot].copy(), own, points, interference, (points,) * others, np.ones(len(samples))
            yield Observation(*seen, priors, (priors,) * others)


def lmmse(signals: Signals, blocks: int, bits: int) -> np.ndarray:
    """Return the LLR planes of blocks whose QAM symbols take the streams in turn. `bits` are of a real dimension."""
    combiner = Combiner(signals)
    streams = len(combiner.links.transmitters)
    estimates, variances = np.empty((2, blocks, 2, combiner.timing.symbols // blocks, streams), np.float32)
    for stream, others in enumerate(1 - np.eye(streams)):
        weights, sinr = combiner.mmse(stream, others)
        estimates[..., stream] = combiner.filtered(weights).reshape(2, blocks, -1).swapaxes(0, 1)
        variances[..., stream] = (1 / sinr).reshape(blocks, 1, -1)
    return pam.demap(estimates.reshape(blocks, -1), variances.reshape(blocks, -1), bits)
