"""A design on an array at an operating point: it sends frames, and hands receivers their view of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.chain.modem import CodingOptions
from linksim.chain.transport import Transport
from linksim.channel.description import Channel
from linksim.channel.estimation import Estimator
from linksim.channel.quantiser import quantiser
from linksim.channel.random_stream import RandomStream
from linksim.channel.uplink import propagate
from linksim.kernels.mixing import Mixer, Signal
from linksim.network.design import Design
from linksim.network.frame import Backhaul, Frame, Job, Stream
from linksim.schemes.timetable import Task, Timetable


@dataclass(frozen=True)
class Setup:
    channel: Channel
    snr_db: float
    symbols: int
    fronthaul_bits: int | None
    coding: CodingOptions
    connected: bool = True
    estimator: Estimator | None = None


class Network:
    """On the real, static channel."""

    has_outage = False

    def __init__(self, timetable: Timetable, design: Design, setup: Setup) -> None:
        self.timetable, self._design, self._setup = timetable, design, setup
        self._gains = setup.channel.gains(timetable.array)
        self._quantiser = quantiser(setup.fronthaul_bits) if setup.fronthaul_bits else None
        self._power = 10 ** (setup.snr_db / 10) * timetable.time_slots
        self._streams = {
            index: Stream(
                cell,
                timetable.kinds[kind].layer,
                math.sqrt(self._power * layer.share),
                timetable.time_slot[cell],
                Transport(layer.format, index, setup.coding),
                layer.threshold_db,
                layer.middle_db,
                timetable.destination[cell],
                tuple(timetable.wanted_by[index]),
            )
            for index, (cell, kind) in enumerate(timetable.streams)
            if (layer := design.layers[kind])
        }
        self.kind = {stream: timetable.streams[index].kind for index, stream in self._streams.items()}
        self.blocks = sum(stream.transport.format.blocks for stream in self.kind)
        self._jobs = tuple(job for job in map(self._job, timetable.tasks) if job.decode_count)
        self.decodings = sum(job.decode_count for job in self._jobs)
        self._sent_power = np.zeros((timetable.array.cells, timetable.time_slots))
        self._layers = {place: list[Stream]() for place in np.ndindex(self._sent_power.shape)}
        for stream in self.kind:
            self._layers[stream.cell, stream.time_slot].append(stream)
            self._sent_power[stream.cell, stream.time_slot] += stream.amplitude**2
        self._variances = 1 + self._gains.power(2) @ self._sent_power

    def _job(self, task: Task) -> Job:
        ordered = [task.decodes[position] for position in self._design.orders[task.role]]
        decodes, known, noise = (
            [self._streams[index] for index in group if index in self._streams]
            for group in (ordered, task.known, task.noise)
        )
        streams = (*decodes, *known, *noise)
        heard = self._gains[list(task.observed)].toarray()[:, [stream.cell for stream in streams]]
        signatures = np.ascontiguousarray((heard * [stream.amplitude for stream in streams]).T)
        signatures.flags.writeable = False
        positions = tuple(range(len(decodes), len(decodes) + len(known)))
        return Job(task.phase, task.cell, task.observed, streams, signatures, len(decodes), positions, task.shares)

    def transmit(self, random: RandomStream) -> tuple[dict[Stream, np.ndarray], Any]:
        """The payloads, for the scorer alone, and what is received, for `frame`."""
        cells, slots = self._variances.shape
        symbols = next(iter(self.kind)).transport.format.symbols
        sent, payloads = np.empty((cells, slots, symbols), np.float32), {}
        for stream in self.kind:
            payloads[stream] = random.bits(stream.transport.format.blocks, stream.transport.format.payload_bits)
        for (cell, slot), layers in self._layers.items():
            mixer = Mixer(len(layers), symbols)
            for place, stream in enumerate(layers):
                mixer.put(place, Signal(stream.transport.transmit(payloads[stream])))
            mixer(np.array([[stream.amplitude for stream in layers]]), sent[cell, slot, None])
        return payloads, self._propagate(sent, random)

    def _propagate(self, sent: np.ndarray, random: RandomStream) -> Any:
        """Both are [cells, time slots, symbols]."""
        return propagate(self._gains, sent.reshape(len(sent), -1), random).reshape(sent.shape)

    def frame(self, received: Any) -> Frame:
        backhaul = Backhaul(self._setup.connected, self._quantiser)
        return Frame(
            received, self._variances, self._gains.copy(), tuple(self.kind), self._jobs, self._quantiser, backhaul
        )

    def in_full(self, received: Any) -> tuple[np.ndarray, np.ndarray]:
        """For a data set: the samples, with the time slots one after the other, and the true gains."""
        return received.reshape(len(received), -1), self._gains.toarray()
