"""Maps of a deployment: its sites, users, clusters and colours, and one phase of a traced frame."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from linksim.channel.catalogue import SCENARIOS
from linksim.report.style import MANY_COLOURS
from linksim.topology.graph import CellGraph

_COLOURS = [colour for colour in MANY_COLOURS if colour != "#000000"]
_OBSERVES, _WRAPS = "from a site to the others that it observes", "; the square wraps around"
_MOST_NUMBERED = 40  # sites


def _join(ax: Axes, pairs: Iterable[tuple[np.ndarray, np.ndarray]], side_m: float | None, **style: Any) -> None:
    """Draw lines between places. In a square that wraps around, a line may leave on one side and enter on the other."""
    segments = []
    for start, end in pairs:
        way = (end - start + side_m / 2) % side_m - side_m / 2 if side_m else end - start
        segments += [(start, start + way), (end - way, end)][: 1 + (not np.allclose(start + way, end))]
    ax.add_collection(LineCollection(segments, **style), autolim=False)


def _frame(ax: Axes, side_m: float | None) -> Axes:
    ax.set(
        aspect="equal", xlabel="x (m)", ylabel="y (m)", **({"xlim": (0, side_m), "ylim": (0, side_m)} if side_m else {})
    )
    ax.grid(False)
    return ax


def _dots(ax: Axes, places: np.ndarray, label: str, marker: str, size: float, colour: str, fill: str = "") -> None:
    if len(places):
        style: dict[str, Any] = {"markerfacecolor": fill or colour, "markersize": size, "linestyle": "none"}
        ax.plot(*places.T, marker=marker, color=colour, label=label, zorder=3, clip_on=False, **style)


def plot_map(table: pd.DataFrame, ax: Axes) -> Axes:
    """Draw the rows of one point from the tables `sites` and `users`, joined."""
    sites, users = table.dropna(subset="site"), table.dropna(subset="user")
    at, phones = sites[["x_m", "y_m"]].to_numpy(), users[["x_m", "y_m"]].to_numpy()
    side_m, size = table.get("area_m", pd.Series([None])).dropna().max(), np.clip(70 / len(at) ** 0.5, 3, 8)
    wraps = not (pd.isna(side_m) or table.filter(["fading"]).isin(SCENARIOS).any(axis=None))
    side_m, has_colours = float(side_m) if wraps else None, sites["colour"].nunique() > 1
    _dots(ax, at[sites["colour"].isna()], "site without users", "^", 0.8 * size, "0.6", "white")
    for colour, rows in sites.groupby("colour"):
        tint, places = _COLOURS[int(colour) % len(_COLOURS)], rows[["x_m", "y_m"]].to_numpy()
        _dots(ax, places, f"site of colour {colour:.0f}" if has_colours else "site with users", "^", size, tint)
        seen = zip(places, rows["observes"], strict=True)
        pairs = [(place, at[int(x)]) for place, others in seen if others != "all" for x in others.split()]
        _join(ax, pairs, side_m, colors=tint, linewidths=1.3, alpha=0.55, zorder=2)
    _join(ax, zip(phones, at[users["home"].astype(int)], strict=True), side_m, colors="0.1", linewidths=0.6, zorder=2.5)
    ax.plot(*phones.T, "o", markersize=0.45 * size, color="0.1", zorder=4, clip_on=False)
    ax.plot([], [], "o-", markersize=3, linewidth=0.6, color="0.1", label="user, with a line to its home site")
    if sites["observes"].str.contains(" ").any():
        ax.plot(
            [], [], linewidth=1.3, color="0.55" if has_colours else _COLOURS[0], label=_OBSERVES + _WRAPS * bool(side_m)
        )
    for site, place in enumerate(at if len(at) <= _MOST_NUMBERED else ()):
        ax.annotate(str(site), place, (4, 3), textcoords="offset points", fontsize="xx-small", color="0.35")
    _dots(
        ax, at[sites["observes"] == "all"], "central processor, which observes all sites", "s", 2 * size, "0.1", "none"
    )
    return _frame(ax, side_m)


def draw_phase(ax: Axes, graph: CellGraph, final: pd.DataFrame, fills: dict[str, str]) -> Axes:
    """Draw each site by the CRCs of its `final` attempts, with its messages. Sites without positions form a ring."""
    turns, side_m = np.exp(2j * np.pi * np.arange(graph.cells) / graph.cells), graph.deployment.side_m
    at = np.array(graph.deployment.sites or np.column_stack([turns.real, turns.imag]))
    holds = final.groupby("cell")["crc_ok"].all().reindex(range(graph.cells))
    is_few = graph.cells <= _MOST_NUMBERED
    for fill, chosen in zip(fills.values(), (holds.eq(True), holds.eq(False), holds.isna()), strict=True):
        _dots(ax, at[chosen.to_numpy()], "", "o", 14 if is_few else 6, "0.5", fill)
    for site, (x, y) in enumerate(at if is_few else ()):
        ax.text(x, y, str(site), ha="center", va="center", fontsize=7, zorder=4)
    sent = {(row.cell, int(word)) for row in final.itertuples() for word in row.sent_to.split()}
    _join(ax, [(at[a], at[b]) for a, b in sorted(sent)], side_m, colors="#08519c", linewidths=0.6, alpha=0.5, zorder=1)
    if not graph.deployment.sites:
        _frame(ax, None).set(xticks=[], yticks=[], xlabel="", ylabel="", xlim=(-1.25, 1.25), ylim=(-1.25, 1.25))
        return ax
    return _frame(ax, side_m)
