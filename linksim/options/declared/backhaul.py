"""The options of the backhaul: how samples are compressed, how the load is counted, and its limits."""

from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from linksim.base import limits
from linksim.options import values
from linksim.options.declared.common import ALWAYS, BOUND, COUNTS, DESIGN, OneOrMore
from linksim.options.option import Column, Need, Option
from linksim.options.values import FLAG, name_or_plugin, number, whole

if TYPE_CHECKING:
    from linksim.fronthaul.compressors import Compressor


def is_compressor(value: Any) -> bool:
    return hasattr(value, "compress") and hasattr(value, "decompress")


# fmt: off
class Fronthaul(TypedDict, total=False):
    """Backhaul"""

    fronthaul_bits: Annotated[OneOrMore[int | None], Option(
        values.optional(whole(1, 16)), "The bits of a uniform quantiser for each real sample that crosses.", "none",
        DESIGN, column=ALWAYS, label="{}-bit fronthaul", phrases={None: "unquantised"})]
    fronthaul_rate: Annotated[OneOrMore[float | None], Option(
        values.optional(number(*limits.FRONTHAUL_RATE)), "The mean bits to which each real sample that crosses is "
        "compressed.", None, DESIGN, excludes=("fronthaul_bits",), label="fronthaul rate {}")]


class Budget(TypedDict, total=False):
    """Backhaul"""

    backhaul: Annotated[OneOrMore[float] | None, Option(
        number(0, 1e6), "A budget for the whole backhaul load, in bit per real channel use and user. Each scheme takes "
        "the fronthaul rate that fits.", None, DESIGN, excludes=("fronthaul_bits", "fronthaul_rate"),
        label="backhaul {}")]
    compression: Annotated[OneOrMore["Compressor"], Option(
        name_or_plugin("compressor", ["independent", "wyner-ziv", "oran"], accepts=is_compressor),
        "How samples are compressed: by each site alone, with the receiver's side information, or by O-RAN's block "
        "floating point.", "independent", DESIGN, column=Column.IF_IT_APPLIES, label="{} compression",
        needs=Need(lambda fronthaul_rate, backhaul: fronthaul_rate or backhaul is not None, "--fronthaul-rate 2"),
        phrases={"wyner-ziv": "Wyner-Ziv compression", "oran": "O-RAN compression"})]
    hops: Annotated[OneOrMore[bool], Option(
        FLAG, "Count a transfer once for each link between neighbours that it travels, and not once in all.", False,
        BOUND, phrases={True: "load counted for each hop", False: "load counted once"})]


class Faults(TypedDict, total=False):
    """Backhaul"""

    cut_backhaul: Annotated[OneOrMore[bool], Option(
        FLAG, "Keep the link design, but let nothing cross between the cells.", False, COUNTS,
        phrases={True: "backhaul cut", False: "with backhaul"})]
    backhaul_loss: Annotated[OneOrMore[float], Option(
        number(0, 1), "Keep the link design, but lose each message and each packet of samples with this probability.",
        0, COUNTS, label="backhaul loss {}", phrases={0: "no backhaul loss"})]


class PlanLimits(TypedDict, total=False):
    """Limits on the plan"""

    max_phases: Annotated[OneOrMore[int], Option(
        whole(1, limits.SEARCH_PHASES), "The most phases that the plan may have.", 4, BOUND, label="up to {} phases")]
    max_observes: Annotated[OneOrMore[int], Option(
        whole(0, limits.SEARCH_RADIUS), "The largest distance that a cell may observe. On the line, 3 is 7 signals.", 1,
        BOUND, label="observing up to {}")]
