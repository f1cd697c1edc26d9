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
    """The power and the code of each layer, and the order in which each decoding step takes its streams.

    Streams that the array's symmetry makes alike are of one kind, and such steps (tasks) have one role.
    """

    colours: int  # a multiple of the plan's, if its cells got unequal rates
    layers: tuple[LayerDesign | None, ...]  # for each kind; None is not sent
    orders: tuple[tuple[int, ...], ...]  # for each role, positions in its task's `decodes`
    iterative: bool
    sic_rate: float  # of Gaussian codes with these powers and orders
    rate: float  # payload bits per real channel use per cell
    pam_rate: float | None = None  # as `sic_rate`, with the layers' constellations; None in store format 1
    parts: int = 1  # the sub-layers of each layer of the plan
    site_weights: list[Any] | None = None  # for each role that adds up local estimates, [sites, streams]
    fronthaul_rate: float | None = None  # that it was made for, if a budget left that open

    def to_json(self) -> dict[str, Any]:
        layers = [None if x is None else vars(x) | {"format": format_to_json(x.format)} for x in self.layers]
        return vars(self) | {"layers": layers}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Design":
        layers = tuple(
            None if layer is None else LayerDesign(**layer | {"format": format_from_json(layer["format"])})
            for layer in stored["layers"]
        )
        return cls(**{**stored, "layers": layers, "orders": tuple(map(tuple, stored["orders"]))})
