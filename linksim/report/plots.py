"""Plots of result tables. Each draws on the axes that it is given, or on new ones, and returns them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from linksim.base.errors import InputError
from linksim.report.style import (
    AXIS_LABELS,
    DASHES,
    MARKERS,
    PALETTE,
    RATE_LABEL,
    Look,
    axes_or_new,
    finish,
    look_of,
    plain,
)
from linksim.theory.single_link import normal_approximation, shannon_limit_db

# What can tell two curves apart, and how a legend or a title says it.
_WORDING = {
    "label": "{}",
    "array": "{}",
    "scheme": "{}",
    "cells": "{:g} cells",
    "alpha": "\N{GREEK SMALL LETTER ALPHA} = {:g}",
    "snr_db": "{:g} dB",
    "fronthaul_bits": "{:g}-bit fronthaul",
    "k": "k = {:g}",
    "n": "n = {:g}",
    "modulation": "{}",
    "backend": "{}",
    "decoder": "{}",
    "schedule": "{}",
    "iterations": "{:g} iterations",
    "receiver": "{}",
    "detector": "{}",
    "phase": "phase {:g}",
    "layer": "{}",
}
_THEORY_COLUMNS = ("array", "scheme", "alpha", "snr_db")
_GAP_STAGES = {
    "capacity": ("capacity", "#e4e4e4"),
    "bound": ("the scheme's rate", "#c6dbef"),
    "sic_rate": ("Gaussian rate of the SIC order", "#6baed6"),
    "designed_rate": ("designed coded rate", "#fdae6b"),
    "goodput": ("measured goodput", "#08306b"),
}


def describe(values: dict[str, Any]) -> str:
    return plain(
        ", ".join(_WORDING[name].format(value) for name, value in values.items() if not pd.isna(value) and value != "")
    )


def sweep_axis(table: pd.DataFrame) -> str:
    """The column that the table sweeps."""
    if "ebn0_db" in table:
        return "ebn0_db"
    return "snr_db" if table["snr_db"].nunique() > table["alpha"].nunique() else "alpha"


def _require(table: pd.DataFrame, *columns: str) -> None:
    if missing := [column for column in columns if column not in table]:
        raise InputError(f"the table has no column {missing[0]!r}; pass the result of a run that measures it")


def _curves(
    table: pd.DataFrame, x: str, among: tuple[str, ...] = tuple(_WORDING)
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each curve's name and its rows in order of `x`."""
    swept = (x, "snr_db") if x == "ebn0_db" else (x,)
    keys = [name for name in among if name in table and name not in swept]
    varying = [name for name in keys if table[name].nunique(dropna=False) > 1]
    always = ["phase", "layer"] if "layer" in table else ["scheme"] if "scheme" in table else ["k", "n", "modulation"]
    keys = [name for name in keys if name in varying or name in always]
    if "array" in varying and "cells" in keys and (table.groupby("array")["cells"].nunique() <= 1).all():
        keys.remove("cells")
    for values, rows in table.groupby(keys, sort="layer" in table, dropna=False):
        yield describe(dict(zip(keys, values, strict=True))), rows.sort_values(x)


def _looks(curves: list[tuple[str, pd.DataFrame]]) -> list[Look]:
    """Curves of one scheme keep its colour, and differ in marker and dashes."""
    looks = []
    seen: list[str] = []
    for index, (_, rows) in enumerate(curves):
        if "scheme" not in rows or "layer" in rows:
            looks.append(Look(PALETTE[index % len(PALETTE)], MARKERS[index % len(MARKERS)]))
            continue
        scheme = rows["scheme"].iloc[0]
        look, repeat = look_of(scheme), seen.count(scheme)
        others = MARKERS.replace(look.marker, "")
        looks.append(Look(look.colour, others[repeat % len(others)], DASHES[repeat % len(DASHES)]) if repeat else look)
        seen.append(scheme)
    return looks


def _marks(look: Look) -> dict[str, Any]:
    return {"color": look.colour, "marker": look.marker, "markerfacecolor": "none", "markersize": 6}


def plot_goodput(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Analytic rates and capacity as lines, and measured goodput as markers with 95% intervals."""
    _require(table, "bound", "capacity")
    ax, x = axes_or_new(ax), sweep_axis(table)
    lone: dict[str, Any] = {"marker": "_", "markersize": 30} if table[x].nunique() == 1 else {}
    for _, rows in table.groupby(["array", "snr_db" if x == "alpha" else "alpha"]):
        rows = rows.sort_values(x)
        ax.plot(rows[x], rows["capacity"], color="0.82", linewidth=5, markeredgewidth=5, zorder=1, **lone)
    handles = {"capacity": Line2D([], [], color="0.82", linewidth=5, label="capacity, infinite array")}

    curves = list(_curves(table, x, _THEORY_COLUMNS))
    for (name, rows), look in zip(curves, _looks(curves), strict=True):
        name += " (not achievable)" if "achievable" in rows and rows["achievable"].eq(False).any() else ""
        ax.plot(rows[x], rows["bound"], color=look.colour, linestyle=look.dashes, linewidth=1.4, **lone)
        handles[name] = Line2D([], [], color=look.colour, linestyle=look.dashes, label=name)

    curves = list(_curves(table.dropna(subset="goodput"), x)) if "goodput" in table else []
    for (name, rows), look in zip(curves, _looks(curves), strict=True):
        spread = [rows["goodput"] - rows["goodput_low"], rows["goodput_high"] - rows["goodput"]]
        ax.errorbar(rows[x], rows["goodput"], spread, linestyle="none", elinewidth=0.7, **_marks(look))
        handles[name] = Line2D([], [], linestyle=look.dashes if name in handles else "none", label=name, **_marks(look))
    if curves:
        handles[""] = Line2D([], [], linestyle="none", label="lines: theory\nmarkers: measured")
    ax.set_ylim(bottom=0, auto=None)
    return finish(ax, AXIS_LABELS[x], RATE_LABEL, list(handles.values()))


def plot_bler(table: pd.DataFrame, ax: Axes | None = None, *, limits: bool = False) -> Axes:
    """BLER with 95% intervals, from `bler`, from `run`, or from a run's layers table.

    A point without errors is drawn at its upper limit, with an arrow. For a single link, `limits` adds the
    finite-length normal approximation and the Shannon limit of the code's rate.
    """
    _require(table, "bler", *(["k", "ebn0_db"] if limits else []))
    ax, x = axes_or_new(ax), sweep_axis(table)
    ax.set_yscale("log")
    table = table.dropna(subset="bler")
    handles, curves = [], list(_curves(table, x))
    for (name, rows), look in zip(curves, _looks(curves), strict=True):
        seen, clean = rows[rows["block_errors"] > 0], rows[rows["block_errors"] == 0]
        ax.plot(
            rows[x], rows["bler"].where(rows["block_errors"] > 0), linestyle=look.dashes, linewidth=1.2, **_marks(look)
        )
        ax.vlines(seen[x], seen["bler_low"], seen["bler_high"], color=look.colour, linewidth=0.7)
        ax.plot(clean[x], clean["bler_high"], linestyle="none", marker=r"$\downarrow$", markersize=9, color=look.colour)
        handles.append(Line2D([], [], linestyle=look.dashes, label=name, **_marks(look)))
    if (table["block_errors"] == 0).any():
        handles.append(
            Line2D(
                [],
                [],
                linestyle="none",
                marker=r"$\downarrow$",
                markersize=9,
                color="0.3",
                label="no errors: upper limit",
            )
        )
    lowest = table["bler"].where(table["block_errors"] > 0, table["bler_high"]).min()
    floor = min(10 ** np.floor(np.log10(lowest / 1.5)) if len(table) else 1, 0.01)
    ax.set_ylim(min(floor, ax.get_ylim()[0]) if ax.get_legend() else floor, 1.3)
    if limits:
        handles += _draw_limits(ax, table)
    return finish(ax, AXIS_LABELS[x], "block error rate", handles)


def _draw_limits(ax: Axes, table: pd.DataFrame) -> list[Line2D]:
    for (k, uses), rows in table.groupby(["k", "channel_uses"]):
        to_ebn0_db = float((rows["ebn0_db"] - rows["snr_db"]).iloc[0])
        shannon_db = shannon_limit_db(k / uses)
        snr_db = np.linspace(shannon_db, shannon_db + 10, 2000)
        best = normal_approximation(k, uses, snr_db)
        shown = best > ax.get_ylim()[0] / 3
        ax.plot(snr_db[shown] + to_ebn0_db, best[shown], color="0.3", linestyle="--", linewidth=1)
        ax.axvline(shannon_db + to_ebn0_db, color="0.3", linestyle=":", linewidth=1.2)
    names: dict[Any, str] = {"--": "normal approximation", ":": "Shannon limit"}
    return [Line2D([], [], color="0.3", linestyle=dashes, label=name) for dashes, name in names.items()]


def plot_gap(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Where the gap to capacity goes: nested bars for each row, from capacity down to goodput."""
    _require(table, *_GAP_STAGES)
    ax = axes_or_new(ax)
    keys = [name for name in _WORDING if name in table and (name == "scheme" or table[name].nunique(dropna=False) > 1)]
    places = np.arange(len(table))
    for depth, (column, (_, colour)) in enumerate(_GAP_STAGES.items()):
        ax.barh(places, table[column], height=0.9 - 0.16 * depth, color=colour)
    ax.set_yticks(places, [describe(row) for row in table[keys].to_dict("records")], fontsize="small")
    ax.set_ylim(len(table) - 0.4, -0.6)
    return finish(ax, RATE_LABEL, "", [Patch(color=colour, label=name) for name, colour in _GAP_STAGES.values()])


def plot_backhaul(table: pd.DataFrame, ax: Axes | None = None, *, sample_bits: int = 16) -> Axes:
    """Goodput against the bits that crossed the backhaul. An unquantised sample counts as `sample_bits`."""
    _require(table, "goodput", "backhaul_bits")
    ax, width = axes_or_new(ax), table["fronthaul_bits"].astype(float)
    table = table.assign(load=table["backhaul_bits"] + table["backhaul_samples"] * width.fillna(sample_bits))
    handles, curves = [], list(_curves(table.drop(columns="fronthaul_bits"), "load"))
    for (name, rows), look in zip(curves, _looks(curves), strict=True):
        spread = [rows["goodput"] - rows["goodput_low"], rows["goodput_high"] - rows["goodput"]]
        ax.errorbar(rows["load"], rows["goodput"], spread, linewidth=0.7, linestyle=":", **_marks(look))
        handles.append(Line2D([], [], linestyle="none", label=name, **_marks(look)))
    ax.set_xscale("symlog", linthresh=1, linscale=0.4)
    ax.set_xlim(-0.15, max(2.0, 1.3 * table["load"].max()))
    ticks = [tick for tick in (0, 1, 2, 5, 10, 20, 50, 100, 200, 500) if tick < ax.get_xlim()[1]]
    ax.set_xticks(ticks, [str(tick) for tick in ticks])
    note = (
        f"\n(an unquantised sample as {sample_bits} bits)"
        if (width.isna() & (table["backhaul_samples"] > 0)).any()
        else ""
    )
    return finish(ax, f"backhaul load, bit per channel use per cell{note}", f"goodput, {RATE_LABEL}", handles)
