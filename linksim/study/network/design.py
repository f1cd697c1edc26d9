"""The link design of a point."""

import dataclasses
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.base import limits
from linksim.chain.modem import CodingOptions
from linksim.channel.model import DESIGN
from linksim.codes import crc
from linksim.design.requirements import Requirements
from linksim.design.search import design_link
from linksim.families.family import CodeFamily
from linksim.modulation.names import MODULATIONS, PAM_NAMES
from linksim.montecarlo.work import key_of
from linksim.network.design import Design
from linksim.network.scoring import cost_of
from linksim.options.option import Stage
from linksim.options.settings import Settings
from linksim.schemes.sublayers import sublayered
from linksim.schemes.timetable import Timetable
from linksim.schemes.unrolling import timetable_on
from linksim.standard import nr_tables
from linksim.study.network.bound import BoundCalculation
from linksim.study.network.load import Traffic
from linksim.study.network.placing import channel_of, fronthaul_of, goal_of
from linksim.study.parts import coding_of, with_coding
from linksim.topology.lattice import CellArray

# For a budget: the share of theory's messages that a first design expects, its least fronthaul rate, the most designs,
# and the factor in that rate which is worth another.
_CODED_SHARE, _FIRST_RATE, _FITS, _WORTH_A_DESIGN = 0.8, 0.3, 4, 1.03


@dataclass(frozen=True)
class DesignCalculation:
    """The work that designs a network's links, and describes the design for the tables."""

    key: str
    needs: Requirements
    theory: BoundCalculation  # for the same conditions; the search starts from its power split
    receiver: str
    coding: CodingOptions
    budget: float | None

    @classmethod
    def of(cls, point: Settings, array: CellArray | None, family: CodeFamily) -> "DesignCalculation":
        """Points that differ only in where a fixed design is measured share it, and so do their receivers."""
        coding, receiver = coding_of(point).for_validation(), x if isinstance(x := point.receiver[0], str) else "auto"
        if family.is_near_capacity:  # the default would be far too few
            coding = dataclasses.replace(coding, iterations=point.iterations)
        point = with_coding(point, coding).replace(
            alpha=point.design_alpha,
            snr_db=point.design_snr_db,
            receiver=receiver,
            compression=fronthaul_of(point, in_theory=True).compression,
        )
        coding, point = coding_of(point), point.up_to(Stage.DESIGN)
        modulations = tuple(sorted(MODULATIONS[name][0] for name in point.modulations))
        where = channel_of(point, array).used_for(DESIGN), point.snr_db, point.symbols
        fronthaul = fronthaul_of(point)
        needs = Requirements(*where, modulations, point.target_bler, fronthaul, family, goal_of(point))
        key = key_of("design", point, array, family.design_digest(), nr_tables.digest())
        return cls(key, needs, BoundCalculation.of(point, array), receiver, coding, point.backhaul)

    def timetable(self, design: Design) -> Timetable:
        plan, topology = self.theory.scheme.plan, self.needs.channel.topology
        if plan and topology.is_symmetric:
            plan = plan.recoloured(design.colours)
        return timetable_on(sublayered(plan, design.parts) if design.parts > 1 else plan, topology)

    def design(self) -> Design:
        return self._at(self.needs.fronthaul.rate) if self.budget is None else self._within(self.budget)

    def _at(self, rate: float | None) -> Design:
        needs = dataclasses.replace(self.needs, fronthaul=dataclasses.replace(self.needs.fronthaul, rate=rate))
        if aim := needs.aim:
            setup = dataclasses.replace(aim.setup, fronthaul=dataclasses.replace(aim.setup.fronthaul, rate=rate))
            needs = dataclasses.replace(needs, aim=aim._replace(setup=setup))
        return design_link(self.theory.scheme.plan, needs, self.theory.bound, self.receiver, self.coding)

    def _traffic(self, timetable: Timetable, rates: Any) -> Traffic:
        channel, symbols = self.needs.channel, self.needs.symbols // timetable.time_slots
        return Traffic.of(
            timetable, channel, rates, True, self.theory.with_hops, channel.data_symbols(symbols) / symbols
        )

    def _within(self, budget: float) -> Design:
        """The messages that a design sends leave the rest for the samples. If none fits, nothing is sent."""
        timetable, least = timetable_on(self.theory.scheme.plan, self.needs.channel.topology), limits.FRONTHAUL_RATE[0]
        traffic, best = self._traffic(timetable, _CODED_SHARE * self.theory.bound().rates), None
        rate = max(traffic.rate_within(budget), _FIRST_RATE if traffic.message_bits else least)
        for attempt in range(_FITS):
            timetable = self.timetable(design := self._at(rate))
            bits = [
                x.format.blocks * (x.format.payload_bits + crc.LENGTHS[x.format.crc]) if x else 0 for x in design.layers
            ]
            sent = timetable.of_streams({s for s, source in enumerate(timetable.streams) if bits[source.kind]})
            traffic = self._traffic(sent, np.divide(bits, self.needs.symbols // timetable.time_slots))
            fitting = traffic.rate_within(budget)
            if fitting >= rate and (best is None or design.rate > best.rate):
                best = dataclasses.replace(design, fronthaul_rate=rate)
            is_settled = rate <= fitting <= rate * _WORTH_A_DESIGN or (best and attempt > 1)
            if is_settled or not traffic.samples or fitting < rate == least:
                break
            # A higher rate brings more messages, so a step up goes only part of the way.
            rate = max(min(fitting, rate + 0.7 * (fitting - rate)) * (1 - 0.005 * bool(traffic.message_bits)), least)
        return best or dataclasses.replace(design, layers=(None,) * len(design.layers), rate=0, sic_rate=0, pam_rate=0)

    def __call__(self) -> dict[str, Any]:
        design = self.design()
        timetable = self.timetable(design)
        cells, topology = Counter(stream.kind for stream in timetable.streams), self.needs.channel.topology
        sender = "cell" if isinstance(topology.layout, CellArray) else "user"
        layers = [
            {
                "phase": timetable.kind_phases[index] + 1,
                "colour": kind.colour,
                **({} if topology.is_symmetric else {sender: timetable.streams[index].user}),
                "layer": kind.layer,
                "streams": cells[index],
                "power_share": layer.share,
                "modulation": PAM_NAMES[layer.format.bits_per_symbol],
                "entropy": layer.format.entropy,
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
        facts = dict[str, Any](design=design.to_json(), layers=layers, blocks=blocks, phases=timetable.phases)
        facts |= {"time_slots": timetable.time_slots} if self.needs.adapts else {}
        bits, levels = [0] * timetable.users, [0.0] * timetable.users
        for user, kind in timetable.streams:
            if layer := design.layers[kind]:
                bits[user] += layer.format.blocks * layer.format.payload_bits
                # Without powers of their own, cells either send or are silent.
                levels[user] = min(levels[user] + layer.share, 1.0) if topology.by_user else 1.0
        facts |= {"cell_bits": bits} if self.theory.by_cell else {}
        facts |= {"designed_levels": levels} if self.theory.by_cell or not all(levels) else {}
        return facts | {"reach": _reach(timetable, design)}


def _reach(timetable: Timetable, design: Design) -> dict[str, int]:
    """Return the most that one failure can add to each count. Streams of one kind are alike."""
    most: Counter[str] = Counter()
    for stream in {source.kind: s for s, source in enumerate(timetable.streams) if design.layers[source.kind]}.values():
        cost: Counter[str] = Counter()
        for kind in (timetable.streams[lost].kind for lost in timetable.endangered_by(stream)):
            if layer := design.layers[kind]:
                cost.update(cost_of(timetable, kind, layer.format, layer.format.blocks))
        most |= cost
    return dict(most)
