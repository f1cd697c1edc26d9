"""Plots of a network's rates."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from linksim.options.declared import OPTIONS
from linksim.options.option import Stage
from linksim.report import labels
from linksim.report.canvas import Canvas, axes_or_new, axis_in_use, per_use, set_title
from linksim.report.curves import Curve, has_achievable, is_line, require, split, sweep_axis
from linksim.report.legends import place_legend
from linksim.report.style import MANY_COLOURS, Look
from linksim.schemes.catalogue import AS_PRINTED

_THEORY_SETTINGS = [name for name, option in OPTIONS.items() if option.affects == Stage.BOUND]
_THEORY_SETTINGS.remove("coherence")
_OF_A_SCHEME = ("scheme", "layers", "colours", "neighbours", "serving", "message_inr_db", "objective", "power_control")
_CHANNEL_SETTINGS = [name for name in _THEORY_SETTINGS if name not in _OF_A_SCHEME]
_CONDITIONS = ["csi", "coherence", "pilot_symbols", "pilot_reuse"]  # on which `achievable` rests
_CONDITIONS += ["fronthaul_bits", "fronthaul_rate", "backhaul", "compression"]
_MARKERS_ON_A_LINE = 5
_KNOT = 0.5  # a measurement's marker stands again on its theory, at this share of its size
_LEVEL: dict[str, Any] = {"marker": "_", "markersize": 18, "linestyle": "none"}  # theory that has no line to follow
_GAP_STAGES = {
    "capacity": ("capacity", "#e4e4e4"),
    "bound": ("the scheme's bound", "#b5d3ea"),
    "uncompressed_rate": ("with the estimates and powers", "#f2b6d0"),
    "achievable": ("achievable", "#b79ad1"),
    "sic_rate": ("Gaussian codes as designed", "#5a9fcf"),
    "pam_rate": ("ideal codes on the sent PAM", "#8fce9c"),
    "designed_rate": ("designed rate", "#fdc98b"),
    "goodput": ("measured goodput", "#08306b"),
}


def plot_goodput(table: pd.DataFrame, ax: Axes | None = None, *, x: str | None = None, **keywords: Any) -> Axes:
    """Draw analytic rates and capacity as lines. Measured goodput hangs from its line as markers, with 95% intervals.

    With estimation or a limited backhaul, the rates are the `achievable` ones. `x` is the column along the axis,
    and `keywords` go to `Axes.plot`.
    """
    require(table, "bound", "capacity")
    ax = axes_or_new(ax)
    canvas = Canvas(ax, x := x or axis_in_use(ax, table) or sweep_axis(table), keywords)
    table, by_conditions = table.reset_index(drop=True), has_achievable(table) and _has_losses(table)
    if by_conditions:
        table = table[~table.get("fits", table["bound"] + 1).eq(0)]
        table = table.assign(bound=table["achievable"].fillna(table["bound"]))
    measured = split(table, x, "goodput") if "goodput" in table else []
    channel = table.filter(dict.fromkeys([*_CHANNEL_SETTINGS, x, "capacity"])).round({"capacity": 6})
    for _, rows in split(channel, x, "capacity"):
        style = {"color": "0.84", "linewidth": 4, "linestyle": "-", "zorder": 1, "markeredgewidth": 4}
        canvas.guide("capacity", rows[x], rows["capacity"], **style | ({} if is_line(rows[x]) else _LEVEL))

    drawn: list[tuple[Curve, Curve | None]] = []  # each with the theory that it draws
    for theory in _theory(table, x, not measured, by_conditions):
        tied = [curve for curve in measured if _is_of(curve, theory)]
        measured = [curve for curve in measured if not _is_of(curve, theory)]
        if len(tied) > 1:
            settings = labels.shared([curve.settings for curve in tied]) | {"note": "theory"}
            drawn += [(theory._replace(settings=settings), None), *((curve, None) for curve in tied)]
        else:
            drawn.append((tied[0], theory) if tied else (theory, None))
    drawn += [(curve, None) for curve in measured]
    shifts = _shifts(canvas, [curve for curve, _ in drawn if "goodput" in curve.rows])
    for (curve, look), (_, its_theory) in zip(canvas.with_looks([x for x, _ in drawn]), drawn, strict=True):
        if "goodput" in curve.rows:
            _draw_measured(canvas, curve, look, its_theory, next(shifts))
        else:
            _draw_theory(canvas, curve, look)
    if any(theory for _, theory in drawn):  # where one entry stands for both
        canvas.guide(
            "theory, achievable" if by_conditions else "theory",
            linestyle="-",
            linewidth=1.2,
            marker="s",
            markersize=_KNOT * 5,
            color="0.5",
        )
    if any(theory for _, theory in drawn) and (x != "scheme" or len(drawn) > 1):  # else the curve has this name
        canvas.guide("measured", linestyle="none", marker="s", markerfacecolor="none", color="0.5")
    if ax.get_autoscaley_on():
        ax.update_datalim([(0, 0)], updatex=False)
        for line in ax.lines:
            line.sticky_edges.y[:] = [0]
    canvas.scale_x(table[x])
    return canvas.finish(f"rate ({per_use(table)})")


def _has_losses(table: pd.DataFrame) -> bool:
    """Silent cells alone do not count, since a lattice's lines go on between the measured points."""
    is_limited = table.filter(["fronthaul_bits", "fronthaul_rate", "backhaul", "sites"]).notna().any(axis=None)
    return bool(is_limited or table.filter(["csi"]).eq("estimated").any(axis=None))


def _shifts(canvas: Canvas, curves: list[Curve]) -> Iterator[float]:
    """Yield how far each curve's markers move sideways, if any two curves have a point at the same x."""
    places = [place for curve in curves for place in set(curve.rows[canvas.x])]
    yield from canvas.shifts(len(curves)) * (len(set(places)) < len(places))


def _theory(table: pd.DataFrame, x: str, alone: bool, by_conditions: bool) -> list[Curve]:
    """Return the curves of the analytic rates. Only the rate of `wyner` depends on the size of the array."""
    names = [*_THEORY_SETTINGS, *_CONDITIONS * by_conditions, x, "bound", "cells"]
    rows = table if alone else table.filter(dict.fromkeys(names))
    if "cells" in rows and x != "cells":
        rows = rows.assign(cells=rows["cells"].where(rows["scheme"] == "wyner"))
    curves = split(rows.drop(columns="goodput", errors="ignore").round({"bound": 6}), x, "bound")
    for settings, _ in curves:
        if settings.get("scheme") == AS_PRINTED:
            settings["note"] = "not achievable"
    return curves


def _is_of(measured: Curve, theory: Curve) -> bool:
    same = all(measured.settings.get(name) == value for name, value in theory.settings.items())
    return same and bool(measured.rows["bound"].round(6).isin(theory.rows["bound"]).all())


def _draw_theory(canvas: Canvas, theory: Curve, look: Look) -> None:
    rows, step = theory.rows, max(len(theory.rows) // _MARKERS_ON_A_LINE, 1)
    changes: dict[str, Any] = {"markevery": (len(canvas.ax.lines) * 2 % step, step)}  # staggered between curves
    if theory.settings.get("note") == "theory":
        changes = {"marker": "none"} if is_line(rows[canvas.x]) else _LEVEL
    canvas.curve(theory, look, rows["bound"], **changes)


def _draw_measured(canvas: Canvas, measured: Curve, look: Look, theory: Curve | None, shift: float) -> None:
    """Draw the measured points of one curve, `shift` points to the right of the knots that they hang from.

    With a theory of its own, that line has the label, and shows the marker in the legend.
    """
    rows, x, beside = measured.rows, canvas.x, canvas.beside(shift)
    if theory and is_line(theory.rows[x]):
        line = canvas.curve(measured._replace(rows=theory.rows), look, theory.rows["bound"], markevery=[])
        canvas.like(line, rows[x], rows["goodput"], linestyle="none").set_transform(beside)
    else:
        line = canvas.curve(measured, look, rows["goodput"], linestyle="none")
        line.set_transform(beside)
        if theory:
            canvas.like(line, theory.rows[x], theory.rows["bound"], **_LEVEL, transform=canvas.ax.transData)
    knot = {"markersize": _KNOT * line.get_markersize(), "markerfacecolor": line.get_color(), "linestyle": "none"}
    canvas.like(line, rows[x], rows["bound"], **knot, transform=canvas.ax.transData)
    thread = {"color": line.get_color(), "linewidth": line.get_linewidth() / 2, "alpha": 0.45, "arrowstyle": "-"}
    for place, bound, goodput in zip(
        canvas.ax.convert_xunits(list(rows[x])), rows["bound"], rows["goodput"], strict=True
    ):
        ends: dict[str, Any] = {"textcoords": beside, "arrowprops": thread | {"shrinkA": 0, "shrinkB": 0}}
        canvas.ax.annotate("", (place, bound), (place, goodput), zorder=1.5, **ends).set_in_layout(False)
    canvas.bars(line, rows[x], rows["goodput_low"], rows["goodput_high"], share=1.1, points=shift)


def gap_bars(table: pd.DataFrame) -> list[list[Curve]]:
    """Group the rows that would give the same bar, as a scheme that sends no samples does with any fronthaul."""
    alike = defaultdict[str, list[Curve]](list)
    for row in split(table.assign(place=range(len(table))), "place", "goodput"):
        alike[str([row.settings.get("scheme"), row.rows.filter(_GAP_STAGES).to_numpy()[0].tolist()])].append(row)
    return list(alike.values())


def plot_gap(table: pd.DataFrame, ax: Axes | None = None, **keywords: Any) -> Axes:
    """Where the gap to capacity goes: nested bars for each row, from capacity down to goodput. Equal rows share one.

    `keywords` go to `Axes.barh`.
    """
    require(
        table, *(x for x in _GAP_STAGES if x not in ("pam_rate", "achievable", "uncompressed_rate"))
    )  # earlier releases lack them
    table = table if has_achievable(table) else table.drop(columns=["achievable", "uncompressed_rate"], errors="ignore")
    names = {
        "achievable": f"achievable, with the {'fronthaul' if 'uncompressed_rate' in table else 'estimates and powers'}"
    }
    if "uncompressed_rate" in table:  # it has a bar of its own only if estimates or powers lose something too
        table = table.assign(uncompressed_rate=table["uncompressed_rate"].fillna(table["achievable"]))
        table = table.drop(columns=["uncompressed_rate"] * np.allclose(table["uncompressed_rate"], table["bound"]))
    ax = axes_or_new(ax)
    bars = gap_bars(table)
    settings = [labels.shared([row.settings for row in same]) for same in bars]
    values, places = pd.concat([same[0].rows.head(1) for same in bars]), np.arange(len(bars))
    stages = [column for column in _GAP_STAGES if column in values]
    for column, height in zip(stages, np.linspace(0.5, 0.125, len(stages)), strict=True):
        name, colour = _GAP_STAGES[column]
        style: dict[str, Any] = {"height": height, "color": colour, "label": names.get(column, name)}
        ax.barh(places, values[column], **style | keywords)
    ax.set_yticks(places - 0.26, labels.names(settings), fontsize="small", ha="left", va="bottom")
    ax.tick_params("y", length=0, pad=-3)  # the names stand over their bars, and take none of the width
    ax.yaxis.grid(False)
    ax.set(ylim=(len(bars) - 0.6, -0.85), xlabel=ax.get_xlabel() or f"rate ({per_use(table)})")
    set_title(ax, labels.title(labels.shared(settings)))
    place_legend(ax, ax.get_legend_handles_labels()[0])
    return ax


def plot_gain(table: pd.DataFrame, ax: Axes, x: str) -> Axes:
    """Draw the goodput that each receiver gained over the first on the same frames, with 95% intervals."""
    variants = table[["receiver", "detector"]].fillna("")
    roles = [role for role in variants if variants[role].replace("", None).nunique() > 1]
    names = variants[roles].apply(lambda row: ", ".join(filter(None, row)), axis=1)
    others = table.drop(columns=list(variants)).assign(note=names)[names != names.iloc[0]]
    canvas, curves = Canvas(ax, x, {}), split(others, x, "goodput_gain")
    for (curve, look), shift in zip(canvas.with_looks(curves), _shifts(canvas, curves), strict=True):
        (line := canvas.curve(curve, look, curve.rows["goodput_gain"])).set_transform(canvas.beside(shift))
        canvas.bars(line, curve.rows[x], curve.rows["goodput_gain_low"], curve.rows["goodput_gain_high"], points=shift)
    across = {"transform": ax.get_yaxis_transform(), "linestyle": ":", "linewidth": 1, "zorder": 1}
    canvas.guide(f"the same as {labels.plain(names.iloc[0])}", [0, 1], [0, 0], **across)
    ax.update_datalim([(0, 0)], updatex=False)
    canvas.scale_x(table[x])
    return canvas.finish(f"gain in goodput ({per_use(table)})")


def plot_cdf(table: pd.DataFrame, ax: Axes | None = None, **keywords: Any) -> Axes:
    """Draw the distribution of the users' goodput, or of their rates in theory, from the table `users` or `cells`.

    A second axis has bit/s/Hz. `keywords` go to `Axes.plot`.
    """
    who = "user" if "user" in getattr(table, "columns", ()) else "cell"
    require(table, who, "bound")
    ax, x = axes_or_new(ax), "goodput" if "goodput" in table else "achievable" if has_achievable(table) else "bound"
    curves = []
    for settings, rows in split(table.assign(place=range(len(table))), "place", x):
        rates = np.sort(rows[x])
        steps = {x: np.append(rates[0], rates), "share": np.linspace(0, 1, len(rates) + 1)}
        curves.append(Curve(settings, pd.DataFrame(steps)))
    canvas = Canvas(ax, x, keywords)
    for curve, look in canvas.with_looks(curves):
        # Steps cross and run together, so neither markers nor dashes can part two curves of one colour.
        step, taken = max(len(curve.rows) // _MARKERS_ON_A_LINE, 1), {line.get_color() for line in ax.lines}
        look = look._replace(
            colour=next(x for x in (look.colour, *MANY_COLOURS, None) if x not in taken) or look.colour
        )
        canvas.curve(curve, look, curve.rows["share"], drawstyle="steps-post", markevery=(step // 2, step))
    canvas.guide(
        "5th percentile", [0, 1], [0.05, 0.05], transform=ax.get_yaxis_transform(), linestyle=":", linewidth=0.8
    )
    if ax.get_autoscaley_on():
        ax.set_ylim(0, 1)
    if not ax.child_axes:  # a complex symbol is two real uses
        top = ax.secondary_xaxis("top", (lambda rate: np.multiply(rate, 2), lambda rate: np.divide(rate, 2)))
        top.set_xlabel("bit/s/Hz", fontsize="small")
    return canvas.finish(f"share of the {who}s", f"a {who}'s {'goodput' if x == 'goodput' else 'rate'} (bit/use)")
