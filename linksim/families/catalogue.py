"""The code families that a code profile can name, and their formats as the store keeps them."""

from typing import Any

from linksim.families.family import CodeFamily
from linksim.families.format import Format
from linksim.families.long import LONG
from linksim.families.nr import NR, SHAPED_NR

DEFAULT_FAMILY = NR
FAMILIES: dict[str, CodeFamily] = {family.name: family for family in (NR, SHAPED_NR, LONG)}
_SIZES = "symbols", "bits_per_symbol", "blocks", "k", "base_graph"


def format_to_json(format: Format) -> dict[str, Any]:
    return {"family": format.family.name} | {name: getattr(format, name) for name in (*_SIZES, "composition")}


def format_from_json(stored: dict[str, Any]) -> Format:
    """Earlier stores do not name the family, which there follows from the base graph and the shaping."""
    implied = LONG if isinstance(stored["base_graph"], str) else SHAPED_NR if stored.get("composition") else NR
    family, composition = FAMILIES[stored.get("family", implied.name)], tuple(stored.get("composition", ()))
    return Format(family, **{name: stored[name] for name in _SIZES}, composition=composition)
