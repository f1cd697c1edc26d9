"""A link design on a channel: it sends frames, and hands receivers their view of them."""

import hashlib
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from linksim.chain.modem import CodingOptions
from linksim.chain.transport import Transport
from linksim.channel.fading import Channel
from linksim.channel.impairments import NO_IMPAIRMENTS, Impairments
from linksim.detection.estimation import Estimator
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.kernels.mixing import Mixer, Signal
from linksim.kernels.random_stream import RandomStream
from linksim.network.backhaul import Backhaul
from linksim.network.complex_medium import ComplexMedium
from linksim.network.design import Design
from linksim.network.frame import Antennas, Frame, Stream
from linksim.network.jobs import streams_and_jobs
from linksim.network.real_medium import RealMedium
from linksim.schemes.timetable import Timetable


@dataclass(frozen=True)
class Setup:
    """The conditions under which a network runs. They need not be those that it was designed for."""

    channel: Channel
    snr_db: float
    symbols: int  # real channel uses in a frame
    fronthaul: Fronthaul
    coding: CodingOptions
    connected: bool = True  # False cuts the backhaul
    estimator: Estimator | None = None  # a plug-in
    with_hops: bool = False  # whether a transfer counts for each link that it travels
    loss: float = 0.0  # the probability that the backhaul loses a packet
    impairments: Impairments = NO_IMPAIRMENTS


def _uniform(*name: object) -> float:
    """Return a number from 0 to 1 that depends on nothing but the name."""
    return int.from_bytes(hashlib.sha256(" ".join(map(str, name)).encode()).digest()[:6]) / 2**48


class Medium(Protocol):
    """The real or the complex channel, each with its own kernels and its own form of what was received."""

    has_outage: bool  # whether a frame has so few fades that bad ones can cost it

    def propagate(self, sent: np.ndarray, random: RandomStream) -> Any:
        """Carry real symbols, [users, time slots, symbols], to the antennas."""

    def antennas(self, received: Any, backhaul: Backhaul) -> Antennas:
        """Return the part of that which receivers may see."""

    def in_full(self, received: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the samples, with the time slots one after the other, and the true gains, for a data set."""


class Network:
    """The transmitters of a design, the medium that they send through, and the jobs of the receivers."""

    def __init__(self, timetable: Timetable, design: Design, setup: Setup) -> None:
        self.timetable, self.setup, self._gains = timetable, setup, setup.channel.topology.gains
        power = 10 ** (setup.snr_db / 10) * timetable.time_slots
        self._streams, self.jobs = streams_and_jobs(
            timetable, design, self._gains, power, lambda format, index: Transport(format, index, setup.coding)
        )
        self.kind = {stream: timetable.streams[index].kind for index, stream in self._streams.items()}
        self.blocks = sum(stream.transport.format.blocks for stream in self.kind)
        central = [(task.site, len(task.observed)) for task in timetable.tasks if task.is_central]
        self._cloud = central[0] if central and setup.fronthaul.rate else None
        self.decodings = sum(job.decode_count for job in self.jobs)
        powers = np.zeros((timetable.users, timetable.time_slots))
        self._layers = {place: list[Stream]() for place in np.ndindex(powers.shape)}
        for stream in self.kind:
            self._layers[stream.cell, stream.time_slot].append(stream)
            powers[stream.cell, stream.time_slot] += stream.amplitude**2
        symbols = setup.symbols // timetable.time_slots
        self.medium: Medium = (
            ComplexMedium(setup.channel, powers, symbols // 2, power, setup.estimator, setup.impairments)
            if setup.channel.fading
            else RealMedium(self._gains, powers, setup.impairments)
        )

    def transmit(self, random: RandomStream) -> tuple[dict[Stream, np.ndarray], Any]:
        """Send random payloads. Return them, for the scorer alone, and what is received, for `frame`."""
        symbols = next(iter(self.kind)).transport.format.symbols
        sent, payloads = np.empty((self.timetable.users, self.timetable.time_slots, symbols), np.float32), {}
        for stream in self.kind:
            payloads[stream] = random.bits(stream.transport.format.blocks, stream.transport.format.payload_bits)
        for (cell, slot), layers in self._layers.items():
            mixer = Mixer(len(layers), symbols)
            for place, stream in enumerate(layers):
                mixer.put(place, Signal(stream.transport.transmit(payloads[stream])))
            mixer(np.array([[stream.amplitude for stream in layers]]), sent[cell, slot, None])
        return payloads, self.medium.propagate(sent, random)

    def frame(self, received: Any, *name: object) -> Frame:
        """Return a receiver's view of what was received, with a backhaul that has carried nothing yet.

        The frame's `name` seeds the losses, which are thus the same for every receiver.
        """
        setup, topology = self.setup, self.setup.channel.topology
        backhaul = Backhaul(setup.connected, setup.fronthaul, cloud=self._cloud)
        if setup.with_hops:
            backhaul.hops = topology.hops
        if setup.loss:
            backhaul.loses = lambda *transfer: _uniform(*name, *transfer) < setup.loss
        for stream in self.kind:
            stream.transport.meter = backhaul.meter
        antennas = self.medium.antennas(received, backhaul)
        # A cloud has no antennas of its own, so without a backhaul it has nothing to decode.
        jobs = (
            self.jobs if setup.connected else tuple(x for x in self.jobs if not backhaul.is_cloud(x.cell, x.observed))
        )
        return Frame(antennas, None, self._gains.copy(), tuple(self.kind), jobs, None, backhaul)
