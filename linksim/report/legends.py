"""Legends that leave the axes their width and the data in sight, and titles that fit."""

import re
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

_COMPACT = {"fontsize": "small", "handlelength": 2.6, "labelspacing": 0.3, "columnspacing": 1.0, "edgecolor": "none"}
_LETTER_WIDTH = 0.55  # on average, in font sizes
_UNDER_THE_AXIS_LABEL = 3.2  # in font sizes


def unless_styled(group: str, **ours: Any) -> dict[str, Any]:
    """Return our choices, where the caller's rcParams have none."""
    now: Any = matplotlib.rcParams
    default: Any = matplotlib.rcParamsDefault
    return {name: value for name, value in ours.items() if now[group + name] == default[group + name]}


def points(size: Any) -> float:
    return float(FontProperties(size=size).get_size_in_points())


def wrapped(text: str, inches: float, size: Any) -> str:
    """Lines break after a comma if they can."""
    width, lines = inches * 72 / (_LETTER_WIDTH * points(size)), list[str]()
    for paragraph in text.splitlines():
        lines.append("")
        for phrase in re.split(r"(?<=,) (?![0-9]+\))", paragraph):
            for word in phrase.split() if len(phrase) > width else [phrase]:
                if lines[-1] and len(lines[-1]) + len(word) >= width:
                    lines.append("")
                lines[-1] = f"{lines[-1]} {word}".lstrip()
    return "\n".join(lines)


def wide_legend(owner: Any, handles: Sequence[Any], pixels: float, **placing: Any) -> Legend:
    """Make a legend in as many columns as fit."""
    labels, style = [handle.get_label() for handle in handles], unless_styled("legend.", **_COMPACT) | placing
    column = (legend := owner.legend(handles, labels, **style)).get_window_extent().width
    for columns in range(min(len(handles), int(1.5 * pixels / column)), 0, -1):
        legend.remove()
        if (legend := owner.legend(handles, labels, ncols=columns, **style)).get_window_extent().width <= pixels:
            break
    return legend


def place_legend(ax: Axes, handles: Sequence[Any], tallest: float = 0.55) -> float:
    """Put the legend inside the axes, or under them if it would hide data and is at most `tallest` times their height.

    Returns the inches that it takes there.
    """

    def inside(**smaller: Any) -> Legend:
        legend = ax.legend(handles, [x.get_label() for x in handles], **unless_styled("legend.", **_COMPACT | smaller))
        legend.set_in_layout(False)
        return legend

    figure: Any = ax.get_figure(root=True)
    if not handles or not _hides_data(ax, inside()):
        return 0
    if figure.get_layout_engine() and unless_styled("legend.", loc=None):
        lower = _UNDER_THE_AXIS_LABEL * points(ax.xaxis.label.get_fontsize()) + 12 * ax.get_xlabel().count("\n")
        anchor = ax.transAxes + ScaledTranslation(0, -lower / 72, figure.dpi_scale_trans)
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": anchor, "borderaxespad": 0}
        for smaller in ({}, unless_styled("legend.", fontsize="xx-small")):
            box = wide_legend(ax, handles, ax.bbox.width, **below | smaller).get_window_extent()
            if box.height <= tallest * ax.bbox.height and box.width <= ax.bbox.width:
                return float(box.height / figure.dpi)
    inside(fontsize="x-small")
    return 0


def _hides_data(ax: Axes, legend: Legend) -> bool:
    ax.autoscale_view()
    box = legend.get_window_extent()
    if box.width > ax.bbox.width or box.height > ax.bbox.height or ax.patches or ax.images:
        return True
    if any(
        bars.get_transform().transform_path(bar).intersects_bbox(box, filled=False)
        for bars in ax.collections
        for bar in bars.get_paths()
    ):
        return True
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        is_joined = line.get_linestyle() != "None" and len(path) > 1
        if box.padded(3).count_contains(path.vertices) or (is_joined and path.intersects_bbox(box, filled=False)):
            return True
    return False
