"""A design on an array at an operating point: it sends frames, and hands receivers their view of them."""

import math

import numpy as np

from linksim.chain.modem import CodingOptions
from linksim.chain.transport import Transport
from linksim.channel.quantiser import quantiser
from linksim.channel.random_stream import RandomStream
from linksim.channel.uplink import propagate
from linksim.network.design import Design
from linksim.network.frame import Backhaul, Frame, Job, Stream
from linksim.schemes.timetable import Task, Timetable


class Network:
    def __init__(
        self,
        timetable: Timetable,
        design: Design,
        alpha: float,
        snr_db: float,
        fronthaul_bits: int | None,
        coding: CodingOptions,
        connected: bool = True,
    ) -> None:
        self.timetable, self._design, self._connected = timetable, design, connected
        self._gains = timetable.array.gains(alpha)
        self._quantiser = quantiser(fronthaul_bits) if fronthaul_bits else None
        power = 10 ** (snr_db / 10) * timetable.time_slots
        self._streams = {
            index: Stream(
                cell,
                timetable.kinds[kind].layer,
                math.sqrt(power * layer.share),
                timetable.time_slot[cell],
                Transport(layer.format, index, coding),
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
        sent_power = np.zeros((timetable.array.cells, timetable.time_slots))
        for stream in self.kind:
            sent_power[stream.cell, stream.time_slot] += stream.amplitude**2
        self._variances = 1 + self._gains.power(2) @ sent_power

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

    def transmit(self, random: RandomStream) -> tuple[dict[Stream, np.ndarray], np.ndarray]:
        """The payloads, for the scorer alone, and the received samples, [cells, time slots, symbols]."""
        cells, slots = self._variances.shape
        symbols = next(iter(self.kind)).transport.format.symbols
        sent, payloads = np.zeros((cells, slots, symbols), np.float32), {}
        for stream in self.kind:
            format = stream.transport.format
            payloads[stream] = random.bits(format.blocks, format.payload_bits)
            sent[stream.cell, stream.time_slot] += stream.amplitude * stream.transport.transmit(payloads[stream])
        return payloads, propagate(self._gains, sent.reshape(cells, -1), random).reshape(sent.shape)

    def frame(self, samples: np.ndarray) -> Frame:
        backhaul = Backhaul(self._connected)
        return Frame(
            samples, self._variances, self._gains.copy(), tuple(self.kind), self._jobs, self._quantiser, backhaul
        )
