"""The work of `linksim run --mcs`, and what it refuses."""

import dataclasses
import functools
from collections import defaultdict
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.chain.modem import CodingOptions
from linksim.chain.transport_block import TransportCodec
from linksim.channel.fading import Channel
from linksim.channel.impairments import Impairments
from linksim.channel.model import MEASUREMENT
from linksim.detection.observation import Detector
from linksim.families.catalogue import DEFAULT_FAMILY
from linksim.families.family import CodeFamily
from linksim.kernels.random_stream import RandomStream
from linksim.link.adaptation import Policy
from linksim.link.harq import Harq
from linksim.link.slot import Slot
from linksim.modulation.names import PAM_NAMES
from linksim.montecarlo.statistics import Counts, packed
from linksim.montecarlo.tally import Batch
from linksim.montecarlo.work import kept, key_of
from linksim.network.design import Design
from linksim.network.slot_network import SlotNetwork
from linksim.network.slot_receiver import SlotPlanReceiver
from linksim.options.declared import OPTIONS
from linksim.options.declared.common import ADAPTIVE
from linksim.options.settings import Settings
from linksim.plugins.loading import name_of
from linksim.standard import nr_tables
from linksim.study.network.design import DesignCalculation
from linksim.study.network.placing import channel_of, sequences_of
from linksim.study.parts import coding_of, detector_of, impairments_of
from linksim.study.slot_parts import Runs, check_slots, policy_of, slot_of
from linksim.topology.lattice import CellArray
from linksim.topology.pilot_reuse import pilot_colours

# Why each of these has no place on slots.
_REFUSED = {
    **dict.fromkeys(("symbols", "modulations", "aim_design"), "the MCS and the grid set each block"),
    "target_bler": "link adaptation aims at --first-bler",
    **dict.fromkeys(
        ("fronthaul_bits", "fronthaul_rate", "backhaul", "backhaul_loss", "cut_backhaul"), "their backhaul is ideal"
    ),
    "estimator": "a site's DMRS have only the built-in estimator",
}
WITHOUT_A_COLUMN = (*_REFUSED, "compression")
_MOST_BITS = 4  # in a real dimension, of any MCS


def _slot(point: Settings) -> Slot:
    return slot_of(point, point.pilot_reuse or 1)


def check_network_slots(point: Settings, family: CodeFamily, channel: Channel) -> None:
    if family != DEFAULT_FAMILY:
        raise InputError("an MCS fixes the code, which is NR's; give either --code, or --mcs")
    for key, reason in _REFUSED.items():
        if vars(point)[key] not in (OPTIONS[key].usual, None, False):
            raise InputError(f"{key} does not apply to a network on NR slots, since {reason}; leave it or mcs out")
    if (receiver := point.receiver[0]) not in ("auto", "sic"):
        raise InputError(
            f"a network on NR slots cancels only what it has decoded, so receiver {name_of(receiver)!r} cannot run"
        )
    check_slots(point, slot := _slot(point), Runs.of(point, 1))
    if (
        size := channel.topology.gains.nnz * channel.antennas * slot.grid.is_data.size * point.harq
    ) > limits.SLOT_GAINS:
        raise InputError(
            f"the sites would store {size} complex gains, above the limit of {limits.SLOT_GAINS}; use fewer --prbs, "
            "sites, users or antennas"
        )


def design_for_slots(point: Settings, array: CellArray | None) -> DesignCalculation:
    """Powers and orders are those that SIC would have in fast fading, with known gains."""
    modulations = tuple(name for bits, name in PAM_NAMES.items() if bits <= _MOST_BITS)
    ergodic = point.replace(receiver=("sic",), csi="perfect", pilot_reuse=None, modulations=modulations)
    found = DesignCalculation.of(ergodic, array, DEFAULT_FAMILY)
    return dataclasses.replace(
        found, key=key_of("adapts", found.key), needs=dataclasses.replace(found.needs, adapts=True)
    )


@dataclasses.dataclass(frozen=True)
class SlotNetworkSimulation:
    """Sends the layers of a design in independent runs of NR slots, and counts what arrives."""

    key: str
    designed: DesignCalculation
    channel: Channel
    slot: Slot
    runs: Runs
    mcs: int
    ports: tuple[int, ...] | None  # of each user's DMRS, if the gains are estimated
    coding: CodingOptions
    impairments: Impairments
    detector: Detector | None
    policy: Policy | None
    with_hops: bool
    snr_db: float
    seed: int

    @classmethod
    def of(cls, point: Settings, array: CellArray | None, designed: DesignCalculation) -> "SlotNetworkSimulation":
        """The point has one detector."""
        channel, reuse = channel_of(point, array).used_for(MEASUREMENT), point.pilot_reuse
        return cls(
            key_of("network on slots", designed, point, nr_tables.digest(point.backend)),
            designed,
            channel,
            _slot(point),
            Runs.of(point, 1),
            mcs=0 if point.mcs == ADAPTIVE else point.mcs,
            ports=reuse and (sequences_of(point) or tuple(pilot_colours(channel.topology.layout, reuse).tolist())),
            coding=coding_of(point),
            impairments=impairments_of(point),
            detector=detector_of(point.detector[0], point.list_size),
            policy=policy_of(point),
            with_hops=point.hops,
            snr_db=point.snr_db,
            seed=point.seed,
        )

    def batch_sizes(self) -> tuple[int, int]:
        return self.runs.frames, self.runs.frames

    def harq(self, design: Design) -> tuple[Harq, dict[str, list[int]]]:
        """Return it with the processes of each layer, and of each user if their rates are wanted."""
        timetable, slot, groups = self.designed.timetable(design), self.slot, defaultdict(list)
        network = SlotNetwork(timetable, design, self.channel, self.snr_db, slot.grid, self.ports, self.impairments)
        for number, (stream, kind) in enumerate(zip(network.streams, network.kinds, strict=True)):
            groups[f"{timetable.kind_phases[kind] + 1}/{stream.layer}"].append(number)
            if self.designed.theory.by_cell:
                groups[f"user {stream.cell}"].append(number)
        receiving = TransportCodec(slot.format(slot.usable()[0]), self.coding), self.runs.transmissions, self.detector
        receiver = functools.partial(SlotPlanReceiver, network, *receiving, self.with_hops)
        return Harq(slot, network.uplink, network.processes(self.mcs), receiver, *self.runs[:4], self.policy), groups

    def random(self, first: int) -> RandomStream:
        topology = self.channel.topology
        return RandomStream("network on slots", self.seed, topology.layout.name, topology.key, self.snr_db, first)

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        harq, groups = kept(self.key + key_of(facts["design"]), lambda: self.harq(Design.from_json(facts["design"])))
        sums = self.runs.counted(harq, batch, self.runs.frames, self.random).sums(groups)
        return packed([sums], self.impairments.counts())
