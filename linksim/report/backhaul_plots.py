"""Plots of what a network's rate costs: backhaul load, decoding work and latency."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from linksim.report.canvas import Canvas, axes_or_new, per_use
from linksim.report.curves import require, split

_ALONG_A_CURVE = ["fronthaul_bits", "fronthaul_rate", "backhaul"]
COSTS = {
    "edge_updates_per_bit": "decoder edge updates for a delivered bit (logarithmic)",
    "latency_iterations": "decoder iterations on the critical path (logarithmic)",
}


def backhaul_load(table: pd.DataFrame, sample_bits: int = 16) -> pd.Series:
    """Return the load, with `sample_bits` for an exact sample. Theory alone has none for those."""
    load = table.get("backhaul_load", pd.Series(np.nan, table.index)).replace(np.inf, np.nan)
    if "backhaul_bits" not in table:
        return load
    bits = table.get("fronthaul_bits", load * np.nan).astype(float).fillna(sample_bits)
    return load.fillna(table["backhaul_bits"] + table["backhaul_samples"] * bits)


def _fitting(table: pd.DataFrame) -> pd.DataFrame:
    """The compression is no difference between schemes that send no samples."""
    table = table[~table.get("fits", pd.Series(1, table.index)).lt(1)].drop(columns=_ALONG_A_CURVE, errors="ignore")
    if "compression" not in table:
        return table
    has_samples = table.get("backhaul_samples", table.get("uncompressed_rate", pd.Series(0, table.index))) > 0
    return table.assign(compression=table["compression"].where(has_samples))


def plot_backhaul(table: pd.DataFrame, ax: Axes | None = None, *, sample_bits: int = 16, **keywords: Any) -> Axes:
    """Draw rate against the bits that cross the backhaul. An unquantised sample counts as `sample_bits`.

    Each scheme's achievable rate is a line, from which its measured goodput hangs. `keywords` go to `Axes.plot`.
    """
    require(table, "backhaul_bits" if "goodput" in getattr(table, "columns", ()) else "backhaul_load", "bound")
    ax, y = axes_or_new(ax), "goodput" if "goodput" in table else "achievable"
    is_exact = table.filter(_ALONG_A_CURVE).isna().all(axis=1) & table.get("backhaul_samples", 0 * table["bound"]).gt(0)
    canvas, table = Canvas(ax, "load", keywords), _fitting(table.assign(load=backhaul_load(table, sample_bits)))
    for curve, look in canvas.with_looks(split(table, "load", y)):
        rows, style = curve.rows, dict[str, Any]({"linestyle": "none"} if len(curve.rows) == 1 else {})
        if y != "goodput" or "theory_load" not in rows or rows["achievable"].isna().any():
            line = canvas.curve(curve, look, rows[y], **style)
        else:
            theory = rows.assign(load=rows["theory_load"].where(np.isfinite(rows["theory_load"]), rows["load"]))
            line = canvas.curve(curve._replace(rows=theory), look, theory["achievable"], markevery=[], **style)
            canvas.like(line, rows["load"], rows[y], linestyle="none")
            knot = {"markersize": line.get_markersize() / 2, "markerfacecolor": line.get_color(), "linestyle": "none"}
            canvas.like(line, theory["load"], theory["achievable"], **knot)
            ends = np.array([theory["load"], rows["load"]]), np.array([theory["achievable"], rows[y]])
            ax.plot(*ends, color=line.get_color(), linewidth=0.5, alpha=0.45, linestyle="-", marker="none", zorder=1.5)
            canvas.guide("theory, achievable", linestyle="-", linewidth=1.2, marker="h", markersize=2.5, color="0.5")
            canvas.guide("measured, hanging from it", linewidth=0.5, marker="h", markerfacecolor="none", color="0.5")
        if y == "goodput":
            canvas.bars(line, rows["load"], rows["goodput_low"], rows["goodput_high"])
    end = max(2.0, 1.3 * ax.dataLim.x1)
    _draw_limits(canvas, table.dropna(subset="load").sort_values("load"), y, end)
    ax.set_xscale("symlog", linthresh=1, linscale=0.4)
    ticks = [x for x in ((0, 0.5, 1, 2, 5, 10, 20, 50, 100) if end < 200 else (0, 1, 10, 100, 1000, 10000)) if x < end]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xlim(-0.15, end)
    hops = set(table.get("hops", pd.Series([False])).eq(True))
    counted = "for each hop" if hops == {True} else "once" if hops == {False} else "as the legend says"
    lines = [f"backhaul load ({per_use(table)}), counted {counted}", "the axis is linear up to 1, and then logarithmic"]
    lines += [f"an unquantised sample counts as {sample_bits} bits"] * bool(is_exact.any())
    return canvas.finish(f"rate ({per_use(table)})", "\n".join(lines))


def _draw_limits(canvas: Canvas, table: pd.DataFrame, y: str, end: float) -> None:
    """Draw the best rate within each load, and what no central processor can pass."""
    wide: dict[str, Any] = {"linestyle": "-", "linewidth": 4, "zorder": 1}
    if table["scheme"].nunique() > 1:
        best, name = table[y].cummax().tolist(), "best measured" if y == "goodput" else "best"
        front = [*table["load"], end], [*best, best[-1]]
        canvas.guide(f"{name} within a load", *front, drawstyle="steps-post", color="#fde6b8", **wide)
    central = table[table["scheme"] == "wyner"]
    slopes = pd.Series([1.0])
    if "hops" in central and central["hops"].any():  # a bit that reaches the cloud has then been counted several times
        rising = central[central.get("cut_set", central["bound"]) < central["bound"] - 1e-3]
        slopes = rising.get("cut_set", rising["bound"]) / rising.get("theory_load", rising["load"])
    highest = central.filter(["bound", "cut_set"]).max(axis=1)  # a fair goal lowers the first alone
    if central["bound"].round(3).nunique() == 1 and len(slopes):
        loads = np.append(np.linspace(0, 1, 11), np.geomspace(1, end, 200))
        rates = (loads * slopes.max()).clip(0, highest.max())
        canvas.guide("cut-set bound of wyner", loads, rates, color="0.84", **wide)


def plot_costs(table: pd.DataFrame, ax: Axes) -> Axes:
    """Draw goodput against the one column of `COSTS` that the table has."""
    x = next(name for name in COSTS if name in table)
    canvas, table = Canvas(ax, x, {}), _fitting(table)
    for curve, look in canvas.with_looks(split(table, x, "goodput")):
        line = canvas.curve(curve, look, curve.rows["goodput"], linestyle="none")
        canvas.bars(line, curve.rows[x], curve.rows["goodput_low"], curve.rows["goodput_high"])
    ax.set_xscale("log")
    ax.set_xlim(table[x].min() / 2.1, table[x].max() * 2.1)
    ax.update_datalim([(table[x].min(), 0)])
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    return canvas.finish(f"goodput ({per_use(table)})", COSTS[x])
