"""The bounds, designs and batches of `linksim bounds` and `linksim run`."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.chain.modem import CodingOptions
from linksim.chain.transport import Decoding
from linksim.channel.array import CellArray
from linksim.channel.random_stream import RandomStream
from linksim.design import thresholds
from linksim.design.designer import Requirements
from linksim.design.rehearsal import design_link
from linksim.modulation.names import PAM_NAMES
from linksim.montecarlo.tally import Batch, Counts
from linksim.montecarlo.work import kept, key_of
from linksim.network.design import Design
from linksim.network.frame import Detector, Frame, Receiver, Stream
from linksim.network.network import Network
from linksim.network.receiver import PlanReceiver
from linksim.network.scoring import lost_blocks, receive_with
from linksim.schemes.catalogue import AS_PRINTED
from linksim.schemes.plan import Plan
from linksim.schemes.timetable import Timetable, unroll
from linksim.theory.bound import Bound, as_printed_bound, plan_bound
from linksim.theory.capacity import array_capacity, wyner_capacity

_SAMPLES_A_BATCH = 2**21


@dataclass(frozen=True)
class Scheme:
    name: str
    plan: Plan | None  # None for wyner and for the formula as printed

    @functools.cached_property
    def key(self) -> str:
        return key_of(self.name, repr(self.plan))


@dataclass(frozen=True)
class BoundCalculation:
    scheme: Scheme
    array: str
    alpha: float
    snr_db: float
    finite: CellArray | None = None  # coded wyner is held against the array that it runs on

    @functools.cached_property
    def key(self) -> str:
        return key_of("bound", self.scheme.key, self.array, self.alpha, self.snr_db, self.finite)

    def bound(self) -> Bound:
        power = 10 ** (self.snr_db / 10)
        if self.scheme.plan:
            return plan_bound(self.scheme.plan, self.array, self.alpha, power)
        if self.scheme.name == AS_PRINTED:
            rate = as_printed_bound(self.alpha, power)
        elif self.finite:
            rate = array_capacity(self.finite.gains(self.alpha), power)
        else:
            rate = wyner_capacity(self.array, self.alpha, power)
        return Bound(rate, np.ones(1))

    def __call__(self) -> dict[str, Any]:
        return {
            "bound": self.bound().rate,
            "capacity": wyner_capacity(self.array, self.alpha, 10 ** (self.snr_db / 10)),
        }


@dataclass(frozen=True)
class DesignCalculation:
    scheme: Scheme
    array: CellArray
    needs: Requirements
    receiver: str
    coding: CodingOptions  # of the rehearsals

    @functools.cached_property
    def key(self) -> str:
        parts = self.scheme.key, self.array, self.needs, self.receiver, self.coding.resolved()
        return key_of("design", *parts, thresholds.table_digest())

    def timetable(self, design: Design) -> Timetable:
        return unroll(self.scheme.plan and self.scheme.plan.recoloured(design.colours), self.array)

    def __call__(self) -> dict[str, Any]:
        needs = self.needs
        bound = BoundCalculation(self.scheme, self.array.name, needs.alpha, needs.snr_db, self.array).bound()
        design = design_link(self.scheme.plan, self.array, needs, bound, self.receiver, self.coding)
        timetable = self.timetable(design)
        cells = Counter(stream.kind for stream in timetable.streams)
        layers = [
            {
                "phase": timetable.kind_phases[index] + 1,
                "colour": kind.colour,
                "layer": kind.layer,
                "streams": cells[index],
                "power_share": layer.share,
                "modulation": PAM_NAMES[layer.format.bits_per_symbol],
                "blocks_per_stream": layer.format.blocks,
                "k": layer.format.k,
                "n": layer.format.n,
                "payload_bits": layer.format.payload_bits,
                "rate": layer.format.rate,
                "threshold_db": layer.threshold_db,
            }
            for index, (kind, layer) in enumerate(zip(timetable.kinds, design.layers, strict=True))
            if layer
        ]
        blocks = sum(cells[index] * layer.format.blocks for index, layer in enumerate(design.layers) if layer)
        return {"design": design.to_json(), "layers": layers, "blocks": blocks, "phases": timetable.phases}


@dataclass(frozen=True)
class Variant:
    """One of the receivers that share a point's frames."""

    receiver: str | Receiver
    detector: Detector | None
    digest: str  # of both

    def built_in(self, traced: bool = False) -> PlanReceiver:
        """`auto` iterates even on a design for SIC: it is the same while streams decode, and better when one fails."""
        return PlanReceiver(self.receiver != "sic", self.detector, traced)

    def receive(self, frame: Frame) -> Mapping[Stream, Decoding]:
        return self.built_in()(frame) if isinstance(self.receiver, str) else receive_with(self.receiver, frame)


@dataclass(frozen=True)
class NetworkSimulation:
    designed: DesignCalculation
    alpha: float
    snr_db: float
    seed: int
    connected: bool
    coding: CodingOptions
    plugin_digest: str
    variants: tuple[Variant, ...]

    @functools.cached_property
    def key(self) -> str:
        coding = self.coding.resolved()
        coding = dataclasses.replace(coding, decoder=self.plugin_digest or coding.decoder)
        receivers = [variant.digest for variant in self.variants]
        return key_of(
            "network", self.designed.key, self.alpha, self.snr_db, self.seed, self.connected, coding, receivers
        )

    def batch_sizes(self) -> tuple[int, int]:
        return 1, max(1, _SAMPLES_A_BATCH // (self.designed.array.cells * self.designed.needs.symbols))

    def network(self, design: Design) -> Network:
        fronthaul_bits = self.designed.needs.fronthaul_bits
        timetable = self.designed.timetable(design)
        return Network(timetable, design, self.alpha, self.snr_db, fronthaul_bits, self.coding, self.connected)

    def random(self, frame: int) -> RandomStream:
        """It leaves out the receiver, the decoder and the backend, so that they all see the same frames."""
        designed = self.designed
        where = designed.scheme.name, designed.array.name, designed.array.period, self.alpha, self.snr_db
        return RandomStream("network", self.seed, *where, frame)

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        design = Design.from_json(facts["design"])
        # A design is part of the store, and another machine's libraries may have found a slightly different one.
        network = kept(self.key + key_of(facts["design"]), lambda: self.network(design))
        counts: Counter[str] = Counter()
        for index in range(batch.first, batch.first + batch.frames):
            payloads, samples = network.transmit(self.random(index))
            scores = []
            for variant in self.variants:
                frame = network.frame(samples)
                scores.append(_score(network, frame, payloads, variant.receive(frame)))
            for number, score in enumerate(scores):
                score["gained_bits"] = scores[0]["lost_bits"] - score["lost_bits"]
                for name, value in score.items():
                    counts[f"{number}/{name}"] += value
                    counts[f"{number}/{name}^2"] += value * value
        return {name: value for name, value in counts.items() if value}


def _score(
    network: Network, frame: Frame, payloads: Mapping[Stream, np.ndarray], decoded: Mapping[Stream, Decoding]
) -> Counter[str]:
    lost, undetected = lost_blocks(payloads, decoded)
    score = Counter(undetected=undetected, samples=frame.backhaul.samples, message_bits=frame.backhaul.message_bits)
    for stream, blocks in lost.items():
        errors, bits = int(blocks.sum()), stream.transport.format.payload_bits
        score["errors"] += errors
        score[f"errors/{network.timetable.kind_phases[network.kind[stream]] + 1}/{stream.layer}"] += errors
        score["lost_bits"] += errors * bits
        score["delivered_bits"] += (len(blocks) - errors) * bits
    return score
