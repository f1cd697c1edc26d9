"""The batches of `linksim run`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from linksim.base.errors import InputError
from linksim.chain.transport import Decoding
from linksim.channel.model import MEASUREMENT
from linksim.design.aiming import Aim
from linksim.detection.observation import Detector
from linksim.kernels.random_stream import RandomStream
from linksim.montecarlo.statistics import Counts, Sums, packed
from linksim.montecarlo.tally import Batch
from linksim.montecarlo.work import kept, key_of
from linksim.network.design import Design
from linksim.network.frame import Frame, Receiver, Stream
from linksim.network.network import Network, Setup
from linksim.network.outage import blocks_in_outage
from linksim.network.receiver import PlanReceiver
from linksim.network.scoring import cost_of, lost_blocks, receive_with
from linksim.options.settings import Settings
from linksim.plugins.loading import name_of
from linksim.plugins.plugin import unwrapped
from linksim.standard import nr_tables
from linksim.study.network.design import DesignCalculation
from linksim.study.network.placing import channel_of, fronthaul_of
from linksim.study.parts import check_complex, coding_of, detector_of, estimator_of, impairments_of
from linksim.topology.lattice import CellArray

_SAMPLES_A_BATCH = 2**21
_OF_A_RECEIVER = [
    "receiver",
    "detector",
    "estimator",
    "decoder",
    "backend",
    "compression",
    "sent_impairment",
    "received_impairment",
]
NOTHING_SENT = "nothing is sent, since no layer reaches the lowest rate or fits; raise --snr-db, or any --backhaul"


@dataclass(frozen=True)
class Variant:
    """One of the receivers that share a point's frames."""

    receiver: str | Receiver
    detector: Detector | None
    labels: dict[str, str]

    def built_in(self, traced: bool = False) -> PlanReceiver:
        """`auto` iterates even on a design for SIC: it is the same while streams decode, and better when one fails."""
        return PlanReceiver(self.receiver != "sic", self.detector, traced)

    def receive(self, frame: Frame) -> tuple[Mapping[Stream, Decoding], dict[str, int]]:
        """Return what was decoded, and the latency, which only a built-in receiver tells."""
        if not isinstance(self.receiver, str):
            return receive_with(self.receiver, frame), {}
        decoded = (receiver := self.built_in())(frame)
        assert receiver.clock
        return decoded, {f"latency_{name}": count for name, count in receiver.clock.end._asdict().items()}


def _variants(point: Settings, is_complex: bool) -> list[Variant]:
    """Return every receiver with every detector. A plug-in receiver does its own detection."""
    receivers, detectors = ({name_of(x): unwrapped(x) for x in choices} for choices in (point.receiver, point.detector))
    if not any(isinstance(receiver, str) for receiver in receivers.values()) and list(detectors) != ["mmse"]:
        raise InputError("a detector plugs into the built-in receivers only; drop --detector, or add --receiver auto")
    for role, choices in (("receiver", receivers), ("detector", detectors)) if is_complex else ():
        for name, choice in choices.items():
            check_complex(role, name, choice)
    return [
        Variant(receiver, detector_of(detector, point.list_size), {"receiver": name, "detector": its_name})
        for name, receiver in receivers.items()
        for its_name, detector in (detectors.items() if isinstance(receiver, str) else [("", "")])
    ]


def aimed_design(designed: DesignCalculation, point: Settings) -> DesignCalculation:
    """Return the design that is aimed at the point's one receiver, on a backhaul without faults."""
    needs, parts = designed.needs, {key: x for key, x in vars(point).items() if key in _OF_A_RECEIVER}
    parts |= {"list_size": point.list_size} if point.list_size else {}
    receiving = fronthaul_of(point), coding_of(point).resolved(), True, estimator_of(point)
    setup = Setup(needs.channel, needs.snr_db, needs.symbols, *receiving, impairments=impairments_of(point))
    aim = Aim(setup, _variants(point, bool(needs.channel.fading))[0].receive)
    return replace(designed, key=key_of("aimed", designed.key, parts), needs=replace(needs, aim=aim))


@dataclass(frozen=True)
class NetworkSimulation:
    """Sends frames through a designed network, runs each receiver on them, and counts what was lost."""

    key: str
    designed: DesignCalculation
    setup: Setup
    variants: list[Variant]
    seed: int

    @classmethod
    def of(cls, point: Settings, array: CellArray | None, designed: DesignCalculation) -> "NetworkSimulation":
        key = key_of("network", designed, point, nr_tables.digest(point.backend))
        channel = channel_of(point, array).used_for(MEASUREMENT)
        receiving = fronthaul_of(point), coding_of(point), not point.cut_backhaul, estimator_of(point)
        setup = Setup(
            channel, point.snr_db, point.symbols, *receiving, point.hops, point.backhaul_loss, impairments_of(point)
        )
        return cls(key, designed, setup, _variants(point, bool(channel.fading)), point.seed)

    def batch_sizes(self) -> tuple[int, int]:
        """Return the frames in the smallest and in the largest batch."""
        channel = self.setup.channel
        return 1, max(1, _SAMPLES_A_BATCH // (channel.topology.layout.cells * self.setup.symbols * channel.antennas))

    def network(self, design: Design) -> Network:
        fronthaul = replace(self.setup.fronthaul, rate=design.fronthaul_rate or self.setup.fronthaul.rate)
        return Network(self.designed.timetable(design), design, replace(self.setup, fronthaul=fronthaul))

    def random(self, frame: int, purpose: str = "network") -> RandomStream:
        """Return a frame's random numbers. They do not depend on the receiver, the decoder or the backend."""
        topology, scheme = self.setup.channel.topology, self.designed.theory.scheme
        period = topology.layout.period if isinstance(topology.layout, CellArray) else None
        where = scheme.name, topology.layout.name, period, topology.key, self.setup.snr_db
        return RandomStream(purpose, self.seed, *where, frame)

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        design, by_cell = Design.from_json(facts["design"]), self.designed.theory.by_cell
        # A design is part of the store, and another machine's libraries may have found a slightly different one.
        network = kept(self.key + key_of(facts["design"]), lambda: self.network(design))
        sums, common = [Sums() for _ in self.variants], Sums()
        for index in range(batch.first, batch.first + batch.frames):
            (payloads, samples), scores = network.transmit(self.random(index)), []
            for variant in self.variants:
                decoded, latency = variant.receive(frame := network.frame(samples, self.seed, index))
                scores.append(Counter({**_score(network, frame, payloads, decoded, by_cell), **latency}))
            # Weights that were fitted to estimated gains would not suit the true ones.
            if network.medium.has_outage and not (design.site_weights and self.setup.channel.is_estimated):
                common.update(outage=blocks_in_outage(network, samples), outage_frames=1)
            del samples, frame  # with fades, two frames at once would double a worker's memory
            for own, score in zip(sums, scores, strict=True):
                own.add_trial({**score, "gained_bits": scores[0]["lost_bits"] - score["lost_bits"]})
        common.update(network.setup.impairments.counts())
        return packed(sums, common)


def _score(
    network: Network,
    frame: Frame,
    payloads: Mapping[Stream, np.ndarray],
    decoded: Mapping[Stream, Decoding],
    by_cell: bool,
) -> Counter[str]:
    lost, undetected = lost_blocks(payloads, decoded)
    score = Counter(undetected=undetected, samples=frame.backhaul.samples, message_bits=frame.backhaul.message_bits)
    meter = frame.backhaul.meter
    score.update(sample_bits=frame.backhaul.sample_bits, decoder_runs=meter.decodings, edge_updates=meter.edge_updates)
    for stream, blocks in lost.items():
        errors, format = int(blocks.sum()), stream.transport.format
        score.update(cost_of(network.timetable, network.kind[stream], format, errors))
        score[f"lost_bits/{stream.cell}"] += errors * format.payload_bits * by_cell
    score["delivered_bits"] = sum(payload.size for payload in payloads.values()) - score["lost_bits"]
    return score
