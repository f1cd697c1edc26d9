"""The link design of a point."""

import dataclasses
import functools
from collections import Counter
from dataclasses import dataclass
from typing import Any

from linksim.channel.array import CellArray
from linksim.design import thresholds
from linksim.design.designer import Requirements
from linksim.design.search import design_link
from linksim.modulation.names import MODULATIONS, PAM_NAMES
from linksim.montecarlo.work import key_of
from linksim.network.design import Design
from linksim.network.scoring import cost_of
from linksim.options.option import Stage
from linksim.options.settings import Settings
from linksim.schemes.sublayers import sublayered
from linksim.schemes.timetable import Timetable, on_channel
from linksim.standard import nr_tables
from linksim.workloads.bound import BoundCalculation
from linksim.workloads.channel import channel_of
from linksim.workloads.coding import coding_of, with_coding


@dataclass(frozen=True)
class DesignCalculation:
    settings: Settings  # `alpha` and `snr_db` are those that it is made for
    array: CellArray

    @classmethod
    def for_point(cls, point: Settings, array: CellArray) -> "DesignCalculation":
        """Points that differ only in where a fixed design is measured share it."""
        first = point.receiver[0]  # one design serves all the receivers of a comparison
        coding = coding_of(point).for_rehearsals()
        if point.code == "long":  # NR's default would be far too few
            coding = dataclasses.replace(coding, iterations=point.iterations)
        settings = with_coding(point, coding).replace(
            alpha=point.design_alpha, snr_db=point.design_snr_db, receiver=first if isinstance(first, str) else "auto"
        )
        return cls(settings.up_to(Stage.DESIGN), array)

    @property
    def _family(self) -> str:
        return self.settings.code or "nr"

    @functools.cached_property
    def key(self) -> str:
        return key_of("design", self.settings, self.array, thresholds.table_digest(self._family), nr_tables.digest())

    def timetable(self, design: Design) -> Timetable:
        plan, channel = self.settings.scheme.plan, channel_of(self.settings)
        if plan and channel.is_symmetric:
            plan = plan.recoloured(design.colours)
        return on_channel(sublayered(plan, design.parts) if plan and design.parts > 1 else plan, self.array, channel)

    def design(self) -> Design:
        chosen = self.settings
        modulations = tuple(sorted(MODULATIONS[name][0] for name in chosen.modulations))
        where = channel_of(chosen), chosen.snr_db, chosen.symbols
        needs = Requirements(*where, modulations, chosen.target_bler, chosen.fronthaul_bits, self._family)
        bound = BoundCalculation.for_point(chosen, self.array).bound()
        return design_link(chosen.scheme.plan, self.array, needs, bound, chosen.receiver, coding_of(chosen))

    def __call__(self) -> dict[str, Any]:
        design = self.design()
        timetable = self.timetable(design)
        cells = Counter(stream.kind for stream in timetable.streams)
        layers = [
            {
                "phase": timetable.kind_phases[index] + 1,
                "colour": kind.colour,
                **({} if self.settings.alpha is not None else {"cell": timetable.streams[index].cell}),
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
        facts: dict[str, Any] = {
            "design": design.to_json(),
            "layers": layers,
            "blocks": blocks,
            "phases": timetable.phases,
        }
        if self.settings.gains:
            facts["cell_bits"] = [0] * self.array.cells
            for cell, kind in timetable.streams:
                if layer := design.layers[kind]:
                    facts["cell_bits"][cell] += layer.format.blocks * layer.format.payload_bits
        return facts | {"reach": _reach(timetable, design)}


def _reach(timetable: Timetable, design: Design) -> dict[str, int]:
    """The most that one failure can add to each count. Streams of one kind are alike, so one of each is tried."""
    most: Counter[str] = Counter()
    for stream in {source.kind: s for s, source in enumerate(timetable.streams) if design.layers[source.kind]}.values():
        cost: Counter[str] = Counter()
        for kind in (timetable.streams[lost].kind for lost in timetable.endangered_by(stream)):
            if layer := design.layers[kind]:
                cost.update(cost_of(timetable, kind, layer.format, layer.format.blocks))
        most |= cost
    return dict(most)
