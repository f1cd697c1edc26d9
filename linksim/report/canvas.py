"""The caller's axes. Each curve on them keeps its settings, so that a later call can name them all anew."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.transforms import Transform, offset_copy

from linksim.base.errors import InputError
from linksim.options.declared import OPTIONS
from linksim.options.study import SNRS
from linksim.report import labels
from linksim.report.curves import Curve, CurveLabels, is_line, is_number
from linksim.report.legends import place_legend, unless_styled, wrapped
from linksim.report.style import Look, looks

AXIS_LABELS = {
    "alpha": "interference gain \N{GREEK SMALL LETTER ALPHA}",
    "snr_db": "SNR (dB)",
    "ebn0_db": "$E_b/N_0$ (dB)",
    "esn0_db": "$E_s/N_0$ (dB)",
    "fronthaul_rate": "fronthaul rate (bit/sample)",
    "backhaul": "backhaul budget (bit/use)",
    "power_dbm": "a user's full power (dBm)",
    "area_m": "side of the square (m)",
    "message_inr_db": "INR from which a message is sent (dB)",
    "gap_db": "gap to the Shannon limit (dB)",
    "bits_per_use": "payload (bit/use)",
    "k": "information bits $k$",
    "n": "block length $n$",
    "coherence": "coherence (complex symbols)",
    "at_bler": "block error rate",
    "at_throughput": "share of the peak throughput",
    "throughput_share": "share of the peak throughput",
    "throughput_mbps": "throughput (Mbit/s)",
    "mcs": "MCS",
    "inr_db": "INR (dB)",
    "speed_kmh": "speed (km/h)",
    "idd": "rounds of detection and decoding",
    "prbs": "resource blocks",
    "doppler_hz": "Doppler frequency (Hz)",
}
_LOGARITHMIC: tuple[str, ...] = ("k", "n", "channel_uses", "symbols", "iterations", "cells", "at_bler", "target_bler")
_LOGARITHMIC += ("antennas", "coherence", "pilot_symbols", "pilot_reuse", "drops")
_MOST_TICKS = 7.5
_WIDEST_SPREAD = 2.4  # of the measurements at one x, in font sizes
_STOCK_COLOURS = {to_hex(style["color"]) for style in matplotlib.rcParamsDefault["axes.prop_cycle"]}


class _Record(NamedTuple):
    settings: CurveLabels
    look: Look
    x: str
    label: str = ""  # as we last set them; the caller's own stay
    title: str = ""


def per_use(table: pd.DataFrame) -> str:
    """Return the unit of a network's rates."""
    return f"bit/use/{'user' if table.get('array', pd.Series()).eq('deployment').any() else 'cell'}"


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    size = unless_styled("figure.", figsize=(8, 4.8))
    return with_grid(pyplot.subplots(layout="constrained", **size)[1])


def with_grid(ax: Axes) -> Axes:
    ax.grid(True, **unless_styled("grid.", color="0.9", linewidth=0.6))
    ax.set_axisbelow(True)
    return ax


def visible(label: str) -> str:
    """A leading underscore would keep it out of the legend."""
    return "\N{ZERO WIDTH SPACE}" * label.startswith("_") + label


def _records(ax: Axes) -> dict[Any, _Record]:
    return {line: record for line in ax.lines if (record := getattr(line, "linksim", None))}


def axis_in_use(ax: Axes, table: pd.DataFrame) -> str | None:
    return next((record.x for record in _records(ax).values() if record.x in table), None)


def entries(ax: Axes) -> tuple[list[Any], list[Any]]:
    """Return the labelled artists: the curves, and the keys that explain them."""
    handles, curves = ax.get_legend_handles_labels()[0], _records(ax)
    return [x for x in handles if x in curves], [x for x in handles if x not in curves]


class Canvas:
    """One call of a plot function. `keywords` are the caller's, for `Axes.plot`."""

    def __init__(self, ax: Axes, x: str, keywords: dict[str, Any]) -> None:
        if (earlier := {record.x for record in _records(ax).values()} - {x}) and x in SNRS and earlier <= set(SNRS):
            raise InputError(
                f"these axes have curves over {earlier.pop()}, and {x} differs; use the same x, or new axes"
            )
        self.ax, self.x, self._keywords = ax, x, cbook.normalize_kwargs(keywords, Line2D)
        self._name = {"name": name} if (name := self._keywords.pop("label", None)) else {}

    def with_looks(self, curves: Sequence[Curve]) -> Iterator[tuple[Curve, Look]]:
        named, earlier = [x._replace(settings=x.settings | self._name) for x in curves], _records(self.ax).values()
        everyone = [x.settings for x in earlier] + [x.settings for x in named]
        have_lines = all(is_line(curve.rows[self.x]) for curve in curves)
        return zip(named, looks(everyone, [x.look for x in earlier], have_lines), strict=True)

    def curve(self, curve: Curve, look: Look, y: pd.Series, **changes: Any) -> Line2D:
        """Draw the labelled line. It has our look wherever the caller's style and keywords leave that open."""
        (line,) = self.ax.plot(curve.rows[self.x], y)
        ours = unless_styled("lines.", markerfacecolor="none", markersize=5, linewidth=1.2)
        ours |= {"color": look.colour} if to_hex(line.get_color()) in _STOCK_COLOURS else {}
        ours |= {"marker": look.marker} if line.get_marker() == "None" else {}
        ours |= {"linestyle": look.dashes} if line.get_linestyle() == "-" else {}
        ours |= {} if is_number(curve.rows[self.x]) else {"linestyle": "none"}
        line.set(**ours | changes | self._keywords)
        line.linksim = _Record(curve.settings, look, self.x, str(line.get_label()))  # type: ignore[attr-defined]
        return line

    def like(self, line: Line2D, x: Any, y: Any, **changes: Any) -> Line2D:
        """Draw more of a curve, with no label."""
        (more,) = self.ax.plot(x, y, color=line.get_color())
        more.update_from(line)
        more.set(**{"label": "_more"} | changes)
        return more

    def bars(self, line: Line2D, x: Any, low: Any, high: Any, share: float = 0.7, points: float = 0) -> None:
        """Draw vertical bars, with a share of the curve's width, and that many `points` to the right of `x`."""
        bars = self.ax.vlines(x, low, high, colors=line.get_color(), linewidth=share * line.get_linewidth(), zorder=1.5)
        bars.set(transform=self.beside(points), alpha=line.get_alpha())

    def beside(self, points: float) -> Transform:
        """Return the data's coordinates, moved sideways on the page, so that curves with equal x do not overprint."""
        return offset_copy(self.ax.transData, self.ax.get_figure(root=True), x=points, units="points")

    def shifts(self, count: int) -> np.ndarray:
        """Return such moves for this many curves, in points."""
        step = min(matplotlib.rcParams["lines.markersize"], _WIDEST_SPREAD * matplotlib.rcParams["font.size"] / count)
        return (np.arange(count) - (count - 1) / 2) * step

    def guide(self, label: str, x: Any = (), y: Any = (), **style: Any) -> None:
        """Draw a line that is no measurement, such as a limit. The legend has one key for all of that label."""
        is_known = label in self.ax.get_legend_handles_labels()[1]
        style = {"color": "0.35", "marker": "none"} | style
        self.ax.plot(x, y, label="_" * is_known + label, **style)

    def scale_x(self, values: pd.Series) -> None:
        """Sizes that span a factor of 8 get a logarithmic axis. If there is room, its ticks are those sizes."""
        if not is_number(values):
            self.ax.margins(x=0.5 / max(values.nunique() - 1, 1))
            if sum(len(str(value)) for value in values.unique()) > 30:
                self.ax.tick_params("x", labelrotation=90)
        elif self.x in _LOGARITHMIC:
            if values.max() >= 8 * values.min():
                self.ax.set_xscale("log")
            ticks = np.unique(values.dropna())
            places = self.ax.xaxis.get_transform().transform(ticks)
            if len(ticks) > 1 and ticks[0] >= 1 and np.diff(places).min() >= np.ptp(places) / _MOST_TICKS:
                self.ax.set_xticks(ticks, [f"{tick:.10g}" for tick in ticks])
                self.ax.minorticks_off()
                self.ax.margins(x=0.08)
        elif self.x in OPTIONS and OPTIONS[self.x].type.whole:
            self.ax.locator_params("x", integer=True)

    def finish(self, y_label: str, x_label: str = "") -> Axes:
        ax, records = self.ax, _records(self.ax)
        settings = [record.settings for record in records.values()]
        title = set_title(ax, labels.title(labels.shared(settings)), [x.title for x in records.values()])
        for (line, record), name in zip(records.items(), labels.names(settings), strict=True):
            if line.get_label() == record.label:
                line.set_label(name if "name" in record.settings else visible(name))
                record = record._replace(label=line.get_label())
            line.linksim = record._replace(title=title)
        ax.set_xlabel(ax.get_xlabel() or x_label or AXIS_LABELS.get(self.x, labels.plain(self.x).replace("_", " ")))
        ax.set_ylabel(ax.get_ylabel() or y_label)
        curves, keys = entries(ax)
        place_legend(ax, curves + keys)
        return ax


def set_title(ax: Axes, text: str, replaceable: Sequence[str] = ()) -> str:
    """Unless the caller has set one. Returns ours."""
    size = unless_styled("axes.title", size="medium").get("size", matplotlib.rcParams["axes.titlesize"])
    text = wrapped(text, ax.bbox.width / ax.figure.dpi, size)
    if ax.get_title(matplotlib.rcParams["axes.titlelocation"]) in ("", *replaceable):
        ax.set_title(text, fontsize=size)
    return text
