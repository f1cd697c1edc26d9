"""A network on a complex channel."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from linksim.channel import estimation
from linksim.channel.description import pilot_colours
from linksim.channel.faded_uplink import Arrival, propagate_faded
from linksim.channel.fading import Timing
from linksim.channel.random_stream import RandomStream
from linksim.channel.signals import Signals
from linksim.network.design import Design
from linksim.network.faded_canceller import FadedCanceller
from linksim.network.faded_frame import FadedFrame, Slot
from linksim.network.frame import Backhaul, Stream
from linksim.network.network import Network, Setup
from linksim.schemes.timetable import Timetable


class Reception(NamedTuple):
    """Of each time slot."""

    arrivals: Sequence[Arrival]
    true_gains: Sequence[np.ndarray]


class FadedNetwork(Network):
    def __init__(self, timetable: Timetable, design: Design, setup: Setup) -> None:
        super().__init__(timetable, design, setup)
        fading = setup.channel.fading
        assert fading
        timing = fading.within(self._setup.symbols // timetable.time_slots // 2)
        self.has_outage, self._slots = fading.has_outage(timing), []
        colours = pilot_colours(timetable.array, fading.reuse)
        sequences = estimation.sequences(fading, colours, 2 * self._power) if fading.pilots else None
        for powers in self._sent_power.T:
            gains = sparse.csr_array(self._gains * (powers > 0))
            gains.eliminate_zeros()
            self._slots.append(Slot(gains, fading, timing, powers, sequences, {}))

    def _propagate(self, sent: np.ndarray, random: RandomStream) -> Reception:
        arrivals, drawn = [], []
        for number, slot in enumerate(self._slots):
            drawn.append(gains := slot.fading.draw(slot.mean_gains.data, slot.timing.fades, random))
            symbols = sent[:, number].reshape(len(sent), 2, -1)
            arrivals.append(
                propagate_faded(slot.mean_gains, slot.fading, slot.timing, gains, symbols, slot.sequences, random)
            )
        return Reception(arrivals, drawn)

    def frame(self, received: Reception) -> FadedFrame:
        known = None if self._slots[0].fading.pilots else received.true_gains
        backhaul = Backhaul(self._setup.connected, self._quantiser)
        common = self._gains.copy(), tuple(self.kind), self._jobs, self._quantiser, backhaul
        return FadedFrame(self._slots, received.arrivals, known, self._setup.estimator, *common)

    def in_full(self, received: Reception) -> tuple[np.ndarray, np.ndarray]:
        signals = [
            Signals(arrival.data, np.empty(0), slot.links(tuple(range(len(slot.powers)))), gains, slot.timing)
            for slot, arrival, gains in zip(self._slots, *received, strict=True)
        ]
        gains = [np.stack([x.gains_of(cell) for cell in range(self.timetable.array.cells)], axis=1) for x in signals]
        return np.hstack([x.samples for x in signals]), np.concatenate(gains, axis=2)

    def blocks_in_outage(self, received: Reception) -> int:
        """Those that Gaussian codes of the same rates would lose on these fades. It is for the scorer alone.

        Their receivers follow the plan, know the gains, get unquantised samples, and cancel in any order that works.
        """
        timing, antennas = self._slots[0].timing, self._slots[0].fading.antennas
        slots = [dataclasses.replace(slot, timing=Timing(timing.fades, 1, timing.fades)) for slot in self._slots]
        silence = Arrival(np.zeros((self.timetable.array.cells * antennas, 2, timing.fades), np.float32), None)
        common = self._gains, tuple(self.kind), self._jobs, None, Backhaul(self._setup.connected)
        frame = FadedFrame(slots, [silence] * len(slots), received.true_gains, None, *common)
        held, weights = defaultdict[int, set[Stream]](set), timing.lengths / timing.symbols / 2
        for job in self._jobs:
            canceller, pending = FadedCanceller(frame, job), list(range(job.decode_count))
            canceller.remaining[[x for x in job.known if job.streams[x] in held[job.cell]]] = 0
            tried = 0
            while tried < len(pending):
                stream = job.streams[position := pending[tried]]
                tried += 1
                if weights @ np.log2(1 + canceller.sinrs(position)[1]) >= stream.transport.format.rate:
                    pending.remove(position)
                    canceller.remaining[position] = tried = 0
                    for cell in (job.cell, *stream.wanted_by * (job.shares and self._setup.connected)):
                        held[cell].add(stream)
        return sum(stream.transport.format.blocks for stream in self.kind if stream not in held[stream.destination])


def network_of(timetable: Timetable, design: Design, setup: Setup) -> Network:
    return (FadedNetwork if setup.channel.fading else Network)(timetable, design, setup)
