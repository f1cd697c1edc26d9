"""What link design has decided for a network."""

from dataclasses import dataclass
from typing import Any

from linksim.families.catalogue import format_from_json, format_to_json
from linksim.families.format import Format


@dataclass(frozen=True)
class LayerDesign:
    share: float  # of its user's power
    format: Format
    threshold_db: float  # where the design expects it to decode
    middle_db: float  # where half of its blocks do


@dataclass(frozen=True)
class Design:
    """The powers, formats and decoding orders of a timetable's kinds of stream and roles of task."""

    colours: int  # a multiple of the plan's, if its cells got unequal rates
    layers: tuple[LayerDesign | None, ...]  # for each kind; None is not sent
    orders: tuple[tuple[int, ...], ...]  # for each role, positions in its task's `decodes`
    iterative: bool
    sic_rate: float  # of Gaussian codes with these powers and orders
    rate: float  # payload bits per real channel use per cell
    pam_rate: float | None = None  # as `sic_rate`, with the layers' constellations; older stores lack it
    parts: int = 1  # the sub-layers of each layer of the plan

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"layers": [x and vars(x) | {"format": format_to_json(x.format)} for x in self.layers]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Design":
        layers = tuple(x and LayerDesign(**x | {"format": format_from_json(x["format"])}) for x in stored["layers"])
        return cls(**{**stored, "layers": layers, "orders": tuple(map(tuple, stored["orders"]))})
