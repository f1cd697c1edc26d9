"""Plots of error rates and of the SNR that they require."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from linksim.base.errors import InputError
from linksim.options.study import SNRS
from linksim.report.canvas import AXIS_LABELS, Canvas, axes_or_new, axis_in_use
from linksim.report.curves import has_powers, is_number, require, split, sweep_axis, swept_settings, target_of
from linksim.report.floor_rows import LOWER_BOUND, SAMPLED
from linksim.report.labels import plain
from linksim.theory.single_link import normal_approximation, normal_approximation_db, shannon_limit_db

_UPPER_LIMIT: dict[str, Any] = {"linestyle": "none", "marker": r"$\downarrow$", "markersize": 7, "markeredgewidth": 0.3}
_LOWER_BOUND = _UPPER_LIMIT | {"marker": r"$\uparrow$"}
_ARROW_POINTS = 6  # from the curve's own marker
_BEST_CODE: dict[str, Any] = {"color": "0.7", "linestyle": "-", "linewidth": 2, "zorder": 1}
_OUTAGE: dict[str, Any] = {"marker": "_", "linewidth": 2.5, "alpha": 0.3, "zorder": 1}
_ERROR_RATES = {"bler": "block error rate", "ber": "bit error rate", "raw_ber": "bit error rate before decoding"}
_CROSSING: dict[str, Any] = {"color": "black", "marker": "x", "markersize": 6, "linestyle": "none", "zorder": 3}
_LEVEL: dict[str, Any] = {"marker": "_", "markersize": 18, "markeredgewidth": 2}  # a limit at a single point
_FLAT: dict[str, Any] = {"color": "0.7", "linewidth": 4, "zorder": 1}  # a range over which the curve is flat


def plot_bler(
    table: pd.DataFrame,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str = "bler",
    limits: bool = False,
    **keywords: Any,
) -> Axes:
    """Draw BLER with 95% intervals, from `bler`, from `run`, or from a run's layers table.

    `x` is the column along the axis, and `keywords` go to `Axes.plot`. A point without errors is drawn at its upper
    limit, with an arrow. For a single link, `limits` adds the finite-length normal approximation and the Shannon
    limit of the code's rate. `y` may be another error rate, such as ber, raw_ber or bler_1, or any other column, such
    as throughput_mbps, which gets a linear axis.
    """
    require(table, y, *(["k", "channel_uses", "snr_db"] if limits else []))
    ax = axes_or_new(ax)
    canvas = Canvas(ax, x := x or axis_in_use(ax, table) or sweep_axis(table), keywords)
    if limits and x not in SNRS:
        raise InputError(f"the limits are curves over the SNR, not over {x}; leave them out, or use x='ebn0_db'")
    if not re.search(r"(^|_)(bler|ber|outage)(_|$)", y):
        return plot_column(table, canvas, y)
    table = table.assign(**{f"bler{end}": table.get(y + end, np.nan) for end in ("", "_low", "_high")})
    earlier_floor = ax.get_ylim()[0] if ax.lines and ax.get_yscale() == "log" else 0.01
    ax.set_yscale("log")
    drawn: list[tuple[Line2D, pd.DataFrame]] = []
    for curve, look in canvas.with_looks(split(table, x, "bler")):
        rows = curve.rows
        is_bound = rows.get("method", pd.Series("", rows.index)).eq(LOWER_BOUND) & (y != "raw_ber")
        line = canvas.curve(curve, look, rows["bler"].where((rows["bler"] > 0) & ~is_bound))
        drawn.append((line, rows))
        seen, clean = rows[rows["bler"] > 0], rows[rows["bler"] == 0].dropna(subset="bler_high")
        _draw_intervals(canvas, line, seen, y)
        if len(clean):
            canvas.like(line, clean[x], clean["bler_high"], linestyle="none")
            under = offset_copy(ax.transData, ax.get_figure(root=True), y=-_ARROW_POINTS, units="points")
            canvas.like(
                line, clean[x], clean["bler_high"], **_UPPER_LIMIT, markerfacecolor=line.get_color(), transform=under
            )
            canvas.guide("no errors: upper limit", **_UPPER_LIMIT)
        if y == "bler" and "outage" in rows and rows["outage"].gt(0).any():
            canvas.like(line, rows[x], rows["outage"].where(rows["outage"] > 0), **_OUTAGE)
            canvas.guide("outage of Gaussian codes", **_OUTAGE)
    lowest = table["bler"].where(table["bler"] > 0, table["bler_high"]).fillna(1).min()
    if ax.get_autoscaley_on() or getattr(ax, "linksim_floor", None) == earlier_floor:  # else the caller has set limits
        floor = min(earlier_floor, 10 ** np.floor(np.log10(lowest / 1.5)))
        ax.linksim_floor = ax.set_ylim(floor, 1.3)[0]  # type: ignore[attr-defined]
    if limits:
        if len(_unfaded(table)) < len(table):
            warnings.warn("the limits are drawn only for one antenna without fading or HARQ", stacklevel=2)
        _draw_limits(canvas, drawn)
    canvas.scale_x(table[x])
    return canvas.finish(_ERROR_RATES.get(y, y.replace("bler_", "block error rate after transmission ")))


def _draw_intervals(canvas: Canvas, line: Line2D, rows: pd.DataFrame, y: str) -> None:
    """Importance sampling fills its markers. Its lower bounds stand apart from the curve, under an arrow."""
    method = rows["method"] if "method" in rows and y != "raw_ber" else pd.Series("", rows.index)
    x, colour, bounds = canvas.x, line.get_color(), rows[method.eq(LOWER_BOUND)]
    if len(bounds):
        canvas.like(line, rows[x], rows["bler"], linestyle=":", linewidth=0.8, marker="none")
    rows = rows[method.ne(LOWER_BOUND)]
    canvas.bars(line, rows[x], rows["bler_low"], rows["bler_high"])
    if len(sampled := rows[method[rows.index].eq(SAMPLED)]):
        canvas.like(line, sampled[x], sampled["bler"], linestyle="none", markerfacecolor=colour)
        canvas.guide("filled: importance sampling", linestyle="none", marker="o", markersize=5)
    if len(bounds):
        canvas.like(line, bounds[x], bounds["bler"], linestyle="none", markerfacecolor=colour)
        above = offset_copy(canvas.ax.transData, canvas.ax.get_figure(root=True), y=_ARROW_POINTS, units="points")
        canvas.like(line, bounds[x], bounds["bler"], **_LOWER_BOUND, markerfacecolor=colour, transform=above)
        canvas.guide("sampled: only a lower bound", **_LOWER_BOUND)


def plot_column(table: pd.DataFrame, canvas: Canvas, y: str) -> Axes:
    """Draw any column on a linear axis that includes 0, with its intervals if it has them."""
    for curve, look in canvas.with_looks(split(table, canvas.x, y)):
        rows, line = curve.rows, canvas.curve(curve, look, curve.rows[y])
        if f"{y}_low" in rows:
            canvas.bars(line, rows[canvas.x], rows[f"{y}_low"], rows[f"{y}_high"])
    canvas.ax.update_datalim([(0, 0)], updatex=False)
    canvas.scale_x(table[canvas.x])
    return canvas.finish(AXIS_LABELS.get(y, plain(y).replace("_", " ")))


def mark_crossings(ax: Axes, required: pd.DataFrame, x: str) -> Axes:
    """Add a search's targets to its curves, and the SNRs that it found there, with their intervals."""
    canvas, target = Canvas(ax, x, {}), str(target_of(required))
    for level in required[target].unique():
        across = {"transform": ax.get_yaxis_transform(), "linestyle": "--", "linewidth": 0.8, "zorder": 1}
        canvas.guide("target", [0, 1], [level, level], **across)
    if len(found := required.dropna(subset=x)):
        ax.hlines(found[target], found[f"{x}_low"], found[f"{x}_high"], color="black", linewidth=1.5, zorder=3)
        canvas.guide("crossing, with its interval", found[x], found[target], **_CROSSING)
    return canvas.finish("")


def _unfaded(table: pd.DataFrame) -> pd.DataFrame:
    """The limits are those of one antenna in Gaussian noise."""
    if "fading" not in table:
        return table
    is_faded = table["fading"].notna() & table["fading"].ne("none")
    return table[~is_faded & ~table.filter(["antennas", "harq", "users"]).gt(1).any(axis=1)]


def _sizes(table: pd.DataFrame) -> pd.DataFrame:
    """Return a block's payload and channel uses."""
    return table[["k", "channel_uses"]].assign(k=table.filter(["tbs", "payload_bits", "k"]).bfill(axis=1).iloc[:, 0])


def _draw_limits(canvas: Canvas, drawn: list[tuple[Line2D, pd.DataFrame]]) -> None:
    owners: dict[tuple, Line2D] = {}  # the first curve of each size
    for line, every_row in drawn:
        rows = _unfaded(every_row)
        sizes = _sizes(rows).assign(offset_db=(rows[canvas.x] - rows["snr_db"]).round(6))
        for size in sizes.dropna().itertuples(index=False):
            owners.setdefault(size, line)
    for (k, uses, offset_db), line in owners.items():
        shannon_db = shannon_limit_db(k / uses)
        snr_db = np.linspace(shannon_db, shannon_db + 10, 2000)
        best = normal_approximation(k, uses, snr_db)
        shown = best > canvas.ax.get_ylim()[0] / 3
        tint = {"color": line.get_color(), "alpha": 0.3} if len(owners) > 1 else {}
        canvas.guide("normal approximation", **_BEST_CODE)
        canvas.guide("normal approximation", snr_db[shown] + offset_db, best[shown], **_BEST_CODE | tint)
        upright = {"transform": canvas.ax.get_xaxis_transform(), "linestyle": ":", "linewidth": 1}
        canvas.guide("Shannon limit", [shannon_db + offset_db] * 2, [0, 1], **upright)
        canvas.ax.update_datalim([(shannon_db + offset_db, 1)], updatey=False)


def plot_required(
    table: pd.DataFrame, ax: Axes | None = None, *, x: str | None = None, y: str | None = None, **keywords: Any
) -> Axes:
    """Draw the SNR that `at_bler` found against a swept setting, with 95% intervals.

    `y` is ebn0_db, esn0_db, snr_db (the default for slots, and networks of one rate) or gap_db (that for
    `bits_per_use`). A link also gets the normal approximation, which is near the best that any code of its size can do.
    `x` and `keywords` are as in `plot_bler`.
    """
    require(table, "snr_db")
    if not (target := target_of(table)):
        raise InputError(
            'the table has no required SNRs; pass what at_bler returned, or linksim.load(folder, "required")'
        )
    if not y and "gap_db" in table and table["bits_per_use"].notna().all():
        y = "gap_db"
    is_one_rate = "designed_rate" in table and table["designed_rate"].nunique() == 1
    y = y or ("snr_db" if is_one_rate or "mcs" in table or "ebn0_db" not in table else "ebn0_db")
    require(table, y, f"{y}_low", f"{y}_high")
    ax = axes_or_new(ax)
    x = x or axis_in_use(ax, table) or next(iter(swept_settings(table)), target)
    canvas, curves = Canvas(ax, x, keywords), split(table, x, y)
    best: dict[tuple, Line2D] = {}  # each with the first curve that it belongs to
    for curve, look in canvas.with_looks(curves):
        rows = curve.rows
        canvas.bars(line := canvas.curve(curve, look, rows[y]), rows[x], rows[f"{y}_low"], rows[f"{y}_high"])
        if (
            {"k", "channel_uses", "at_bler"} <= set(rows)
            and x not in ("harq", "antennas")
            and len(rows := _unfaded(rows))
        ):
            best.setdefault(tuple(zip(rows[x], _approximation_db(rows, y), strict=True)), line)
    for points, line in best.items():
        canvas.guide("normal approximation", **_BEST_CODE)
        style = {"marker": "none"} if len(points) > 1 and is_number(table[x]) else _LEVEL
        style = style | ({"alpha": 0.3, "linewidth": 2, "zorder": 1} if len(best) > 1 else _BEST_CODE)
        canvas.like(line, *zip(*points, strict=True), **style)
    if len(flat := table[table["outcome"].eq("flat")]):
        ax.vlines(flat[x], flat[f"{y}_low"], flat[f"{y}_high"], **_FLAT)
        canvas.guide("flat at the target", **_FLAT)
    if missing := int(table[y].isna().sum()) - len(flat):
        canvas.guide(f"{missing} of {len(table)} not found", linestyle="none")
    canvas.scale_x(table[x])
    is_power = y == "snr_db" and has_powers(table.dropna(subset=y))
    return canvas.finish("required full power of a user (dBm)" if is_power else f"required {AXIS_LABELS[y]}")


def _approximation_db(rows: pd.DataFrame, y: str) -> pd.Series:
    snr_db = [
        normal_approximation_db(*row) for row in _sizes(rows).assign(bler=rows["at_bler"]).itertuples(index=False)
    ]
    return (rows[y] - rows["snr_db"] + snr_db).round(6)
