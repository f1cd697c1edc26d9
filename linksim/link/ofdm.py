"""Bit planes across a slot's grid to their LLRs: streams, channel, DMRS, estimation and LMMSE detection."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from linksim.channel.fading import Fading, Timing
from linksim.channel.links import links_at
from linksim.channel.propagation import propagate_faded
from linksim.detection import dmrs
from linksim.detection.estimation import Estimator
from linksim.detection.observation import Detector, Observation, detected
from linksim.detection.signals import Combiner, Signals
from linksim.kernels.complex_lanes import as_complex, in_whole_vectors
from linksim.kernels.random_stream import RandomStream
from linksim.link.link import Connection
from linksim.modulation import pam
from linksim.standard.grid import Grid

# From the runs that send a slot and the time of each one's first OFDM symbol, to the gains of their data and DMRS.
# Those are planar, [streams x antennas, 2, slots, symbols, subcarriers].
GridChannel = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]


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
    ) -> None:
        self.grid, self.fading, self.streams, self._detector = grid, fading, streams, detector
        self._to_one_cell = sparse.csr_array(np.ones((1, streams)))
        self._links, self._symbols = links_at(self._to_one_cell, [0], fading.antennas), [grid.data]
        self._estimator: Callable[[np.ndarray], dmrs.Estimate] | None = None
        if estimated:
            self._estimator = dmrs.PluggedIn(grid, streams, estimator) if estimator else dmrs.Wiener(grid, streams)
            self._symbols.append(np.array(grid.dmrs))

    def connect(self, runs: int, span: int, snr_db: float, random: RandomStream) -> Connection:
        channel, symbols = self.channel(runs, span, snr_db, random), self.grid.elements * self.streams
        return lambda x, *when: self.carry(x.reshape(len(x), -1, symbols), channel(*when), random).reshape(x.shape)

    def channel(self, runs: int, span: int, snr_db: float, random: RandomStream) -> GridChannel:
        """Draw an independent channel for each run, which goes on for `span` symbols."""
        grid, fading, amplitude = self.grid, self.fading, math.sqrt(10 ** (snr_db / 10) / self.streams)
        if fading.model.has_memory:
            gains_at = fading.model.over_time((self.streams * fading.antennas, runs), span, amplitude, random)
            return lambda sent, starts: [gains_at(sent, starts[:, None] + symbols) for symbols in self._symbols]
        timing = fading.around(grid.symbols * grid.subcarriers)

        def flat(sent: np.ndarray, starts: np.ndarray) -> list[np.ndarray]:
            if fading.model.scattered:
                gains = fading.draw(np.full(self.streams, amplitude), len(sent) * timing.fades, random)
                gains = timing.repeated(gains[:, :, : len(sent) * timing.fades].reshape(len(gains), 2, len(sent), -1))
            else:  # columns of the DFT matrix, so that the streams are orthogonal
                turns = 2 * np.pi / fading.antennas * np.outer(range(self.streams), range(fading.antennas)).ravel()
                gains = amplitude * np.column_stack([np.cos(turns), np.sin(turns)]).astype(np.float32)
                gains = np.broadcast_to(gains[:, :, None, None], (len(gains), 2, len(sent), timing.symbols))
            return [gains.reshape(*gains.shape[:3], grid.symbols, -1).take(x, axis=3) for x in self._symbols]

        return flat

    def carry(self, planes: np.ndarray, gains: list[np.ndarray], random: RandomStream) -> np.ndarray:
        """Carry planes, [slots, bits per QAM symbol, symbols], to LLRs. The symbols take the streams in turn."""
        slots, bits, _ = planes.shape
        signals = self.listen(self.received(self.symbols(planes), gains[0], random), gains, random)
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

    def listen(self, samples: np.ndarray, gains: list[np.ndarray], random: RandomStream) -> Signals:
        """Return what the receiver has. To estimate the gains, it sends the DMRS, and scales `samples` in place."""
        known, slots = gains[0], gains[0].shape[2]
        if self._estimator:
            pilots = np.zeros((self.streams, 2, slots * len(self.grid.dmrs), self.grid.subcarriers), np.float32)
            pilots[:, 0] = self.grid.pilots(self.streams)[:, None]
            heard = as_complex(self.received(pilots, gains[1], random)).reshape(len(samples), *gains[1].shape[2:])
            known, variance = self._estimator(np.ascontiguousarray(heard.swapaxes(0, 1)))
            # The filters take one noise variance for all slots, so it is made 1.
            scale = variance[:, :, None].astype(np.float32) ** -0.5
            samples.reshape(len(samples), 2, *known.shape[-3:])[:] *= scale
            known *= scale
        known, elements = in_whole_vectors(known.reshape(len(gains[0]), 2, -1)), samples.shape[2]
        return Signals(samples, np.ones(len(samples)), self._links, known, Timing(elements, 1, elements))

    def received(self, sent: np.ndarray, gains: np.ndarray, random: RandomStream) -> np.ndarray:
        sent, gains = sent.reshape(self.streams, 2, -1), gains.reshape(len(gains), 2, -1)
        timing = Timing(sent.shape[2], 1, sent.shape[2])
        return propagate_faded(self._to_one_cell, self.fading, timing, gains, sent, None, random).data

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
