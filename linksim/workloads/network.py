"""The batches of `linksim run`."""

import functools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.base.errors import InputError
from linksim.chain.transport import Decoding
from linksim.channel.observation import Detector
from linksim.channel.random_stream import RandomStream
from linksim.montecarlo.tally import Batch, Counts
from linksim.montecarlo.work import kept, key_of
from linksim.network.design import Design
from linksim.network.faded_network import FadedNetwork, network_of
from linksim.network.frame import Frame, Receiver, Stream
from linksim.network.network import Network, Setup
from linksim.network.receiver import PlanReceiver
from linksim.network.scoring import cost_of, lost_blocks, receive_with
from linksim.options.settings import Settings
from linksim.plugins.loading import name_of
from linksim.plugins.plugin import unwrapped
from linksim.standard import nr_tables
from linksim.workloads.channel import channel_of, check_complex, estimator_of, fading_of
from linksim.workloads.coding import coding_of
from linksim.workloads.design import DesignCalculation

_SAMPLES_A_BATCH = 2**21


@dataclass(frozen=True)
class Variant:
    """One of the receivers that share a point's frames."""

    receiver: str | Receiver
    detector: Detector | None
    labels: dict[str, str]

    def built_in(self, traced: bool = False) -> PlanReceiver:
        """`auto` iterates even on a design for SIC: it is the same while streams decode, and better when one fails."""
        return PlanReceiver(self.receiver != "sic", self.detector, traced)

    def receive(self, frame: Frame) -> Mapping[Stream, Decoding]:
        return self.built_in()(frame) if isinstance(self.receiver, str) else receive_with(self.receiver, frame)


@dataclass(frozen=True)
class NetworkSimulation:
    settings: Settings
    designed: DesignCalculation

    @functools.cached_property
    def key(self) -> str:
        return key_of("network", self.designed, self.settings, nr_tables.digest(self.settings.backend))

    @functools.cached_property
    def variants(self) -> list[Variant]:
        """Every receiver with every detector. A plug-in receiver does its own detection."""
        receivers, detectors = (
            {name_of(choice): unwrapped(choice) for choice in choices}
            for choices in (self.settings.receiver, self.settings.detector)
        )
        if not any(isinstance(receiver, str) for receiver in receivers.values()) and list(detectors) != ["mmse"]:
            raise InputError(
                "a detector plugs into the built-in receivers only; drop --detector, or add --receiver auto"
            )
        for role, choices in (("receiver", receivers), ("detector", detectors)) if fading_of(self.settings) else ():
            for name, choice in choices.items():
                check_complex(role, name, choice)
        return [
            Variant(receiver, None if isinstance(detector, str) else detector, {"receiver": name, "detector": its_name})
            for name, receiver in receivers.items()
            for its_name, detector in (detectors.items() if isinstance(receiver, str) else [("", "")])
        ]

    def batch_sizes(self) -> tuple[int, int]:
        return 1, max(1, _SAMPLES_A_BATCH // (self.settings.cells * self.settings.symbols * self.settings.antennas))

    def network(self, design: Design) -> Network:
        chosen, timetable = self.settings, self.designed.timetable(design)
        where = channel_of(chosen), chosen.snr_db, chosen.symbols, chosen.fronthaul_bits
        return network_of(
            timetable, design, Setup(*where, coding_of(chosen), not chosen.cut_backhaul, estimator_of(chosen))
        )

    def random(self, frame: int, purpose: str = "network") -> RandomStream:
        """It leaves out the receiver, the decoder and the backend, so that they all see the same frames."""
        chosen = self.settings
        gains = chosen.gains.key if chosen.alpha is None else chosen.alpha
        where = chosen.scheme.name, chosen.array, self.designed.array.period, gains, chosen.snr_db
        return RandomStream(purpose, chosen.seed, *where, frame)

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
                scores.append(_score(network, frame, payloads, variant.receive(frame), bool(self.settings.gains)))
            if isinstance(network, FadedNetwork) and network.has_outage:
                counts.update(outage=network.blocks_in_outage(samples), outage_frames=1)
            del samples, frame  # with fades, two frames at once would double a worker's memory
            for number, score in enumerate(scores):
                score["gained_bits"] = scores[0]["lost_bits"] - score["lost_bits"]
                for name, value in score.items():
                    counts[f"{number}/{name}"] += value
                    counts[f"{number}/{name}^2"] += value * value
        return {name: value for name, value in counts.items() if value}


def _score(
    network: Network,
    frame: Frame,
    payloads: Mapping[Stream, np.ndarray],
    decoded: Mapping[Stream, Decoding],
    by_cell: bool,
) -> Counter[str]:
    lost, undetected = lost_blocks(payloads, decoded)
    score = Counter(undetected=undetected, samples=frame.backhaul.samples, message_bits=frame.backhaul.message_bits)
    for stream, blocks in lost.items():
        errors, format = int(blocks.sum()), stream.transport.format
        score.update(cost_of(network.timetable, network.kind[stream], format, errors))
        score[f"lost_bits/{stream.cell}"] += errors * format.payload_bits * by_cell
    score["delivered_bits"] = sum(payload.size for payload in payloads.values()) - score["lost_bits"]
    return score
