"""How a scheme looks, in every figure."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

RATE_LABEL = "bit per real channel use per cell"
AXIS_LABELS = {"alpha": r"interference gain $\alpha$", "snr_db": "SNR (dB)", "ebn0_db": "$E_b/N_0$ (dB)"}
MARKERS = "os^Dv<>PXph*"
DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Look:
    colour: str
    marker: str
    dashes: Any = "-"


# A scheme that contains another is dashed, since their curves often coincide.
_LONG, _SHORT = (0, (4, 2)), (0, (1.5, 1.5))
_SCHEMES = {
    "wyner": Look("#000000", "*"),
    "naive": Look("#8c8c8c", "o"),
    "han-kobayashi": Look("#8c510a", "x", _LONG),
    "time-sharing": Look("#bcbd22", "p"),
    "cluster-naive": Look("#7fc97f", "s"),
    "cluster-hk": Look("#006d2c", "+", _LONG),
    "overlap": Look("#56b4e9", "D"),
    "overlap-full": Look("#08519c", "1", _LONG),
    "scheduled": Look("#f5a000", "v"),
    "multilayer": Look("#17a398", "h", _LONG),
    "overlap-scheduled": Look("#d62728", "^"),
    "overlap-scheduled-3": Look("#f79ac0", "<", _SHORT),
    "overlap-scheduled-4": Look("#c51b7d", ">", _LONG),
    "overlap-full-scheduled": Look("#6a3d9a", "2", (0, (5, 1.5, 1, 1.5))),
    "overlap-scheduled-as-printed": Look("#ff5500", "X", (0, (1, 3))),
}
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#332288", "#56b4e9", "#882255", "#999933", "#444444")


def look_of(scheme: str) -> Look:
    """A user's scheme gets its look from its name, so that it is the same in every figure."""
    number = zlib.crc32(scheme.encode())
    return _SCHEMES.get(scheme) or Look(
        PALETTE[number % len(PALETTE)], MARKERS[number // 10 % len(MARKERS)], DASHES[number // 120 % 3]
    )


def plain(text: object) -> str:
    """A user's words, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(8, 4.8), layout="constrained")[1]


def finish(ax: Axes, x_label: str, y_label: str, handles: Sequence[Any] = ()) -> Axes:
    """Labels the axes, and adds to the legend that they already have."""
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.grid(True, which="major", color="0.88")
    ax.set_axisbelow(True)
    earlier = ax.get_legend()
    entries = (legend_entries(earlier) if earlier else {}) | {handle.get_label(): handle for handle in handles}
    add_legend(ax, entries, loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax


def legend_entries(legend: Legend) -> dict[str, Any]:
    return {text.get_text(): handle for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)}


def add_legend(owner: Axes | Figure, entries: dict[str, Any], **placing: Any) -> None:
    style: dict[str, Any] = {
        "fontsize": "small",
        "frameon": False,
        "handlelength": 2.8,
        "ncols": 1 + len(entries) // 28,
    }
    legend = owner.legend(list(entries.values()), ["text"] * len(entries), **(style | placing))
    # Set afterwards, because matplotlib may hide a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)
