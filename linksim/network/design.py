"""What link design has decided for a network."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from linksim.chain.format import Format


@dataclass(frozen=True)
class LayerDesign:
    share: float
    format: Format
    threshold_db: float  # where the design expects it to decode
    middle_db: float  # where half of its blocks do


@dataclass(frozen=True)
class Design:
    colours: int  # a multiple of the plan's, if its cells got unequal rates
    layers: tuple[LayerDesign | None, ...]  # for each kind; None is not sent
    orders: tuple[tuple[int, ...], ...]  # for each role, positions in its task's `decodes`
    iterative: bool
    sic_rate: float  # of Gaussian codes with these powers and orders
    rate: float  # payload bits per real channel use per cell
    pam_rate: float | None = None  # as `sic_rate`, with the layers' constellations; older stores lack it
    parts: int = 1  # the sub-layers of each layer of the plan

    def to_json(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Design":
        layers = tuple(x and LayerDesign(**{**x, "format": Format(**x["format"])}) for x in stored["layers"])
        return cls(**{**stored, "layers": layers, "orders": tuple(map(tuple, stored["orders"]))})
