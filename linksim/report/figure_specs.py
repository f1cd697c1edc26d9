"""Which figures say something about a run, and what their panels hold."""

import numbers
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from linksim.options.declared import OPTIONS
from linksim.options.study import SNRS
from linksim.report import best_scheme, curves, slot_plots
from linksim.report.backhaul_plots import COSTS, backhaul_load, plot_backhaul, plot_costs
from linksim.report.deployment_map import plot_map
from linksim.report.error_plots import mark_crossings, plot_bler, plot_required
from linksim.report.rate_plots import plot_cdf, plot_gain, plot_gap, plot_goodput
from linksim.report.style import SCHEME_GROUPS

_AROUND_DB = 6
# Each of their values gets a panel.
_CHANNEL: tuple[str, ...] = ("gains", "drops", "path_loss", "shadowing_db", "fading", "k_factor_db", "antennas", "csi")
_CHANNEL += ("deployment", "responses", "sites", "users", "area_m")
_SCHEMES_A_PANEL, _MAPS = 5, 4
_CURVES_A_PANEL = 32
_PANELS_A_PAGE = 6
_MOST_VALUES = 4  # of alpha or the SNR, whichever is not along the axis; the tables hold every point


class Panel(NamedTuple):
    table: pd.DataFrame
    heading: str = ""


class FigureSpec(NamedTuple):
    """One kind of figure."""

    name: str
    pages: list[list[Panel]]
    draw: Callable[[pd.DataFrame, Axes], Axes]
    x: str = ""
    heading: str = ""


def figure_specs(tables: dict[str, pd.DataFrame], x: str | None, limits: bool) -> Iterator[FigureSpec]:
    if "required" in tables:
        tables = tables | {
            name: _near(tables[name], tables["required"]) for name in tables.keys() & {"results", "layers"}
        }
    results = tables["results"]
    if "bound" in results:
        specs = _network_figures(tables, x or curves.sweep_axis(results), chosen=x is not None)
    else:
        specs = _link_figures(results, x or curves.sweep_axis(results), limits, "required" in tables)
    yield from (_with_crossings(spec, tables["required"]) if "required" in tables else spec for spec in specs)
    if "required" in tables and (required := tables["required"])["snr_db"].count() > 1:
        axis = next(iter(curves.swept_settings(required)), str(curves.target_of(required)))
        yield FigureSpec("required", [[Panel(required)]], partial(plot_required, x=axis), axis)
        if "spectral_efficiency" in required and (delivered := slot_plots.delivered(required))["mcs"].nunique() > 1:
            yield FigureSpec("efficiency", [[Panel(delivered)]], slot_plots.plot_efficiency, "mcs")


def _with_crossings(spec: FigureSpec, required: pd.DataFrame) -> FigureSpec:
    """Mark a search's answers in the figure of the quantity that it followed."""

    def draw(table: pd.DataFrame, ax: Axes) -> Axes:
        settings = [name for name in curves.setting_columns(required) if name in table]
        its_own = required.merge(table[settings].drop_duplicates())
        return mark_crossings(spec.draw(table, ax), its_own, spec.x)

    is_followed = spec.name == ("bler" if "at_bler" in required else "throughput")
    return spec._replace(draw=draw) if is_followed and spec.x in SNRS else spec


def _link_figures(results: pd.DataFrame, x: str, limits: bool, searched: bool) -> Iterator[FigureSpec]:
    def pages(table: pd.DataFrame) -> list[list[Panel]]:
        found = [curve.rows for curve in curves.split(table, x, "bler")]
        return [[Panel(pd.concat(chunk))] for chunk in _chunks(found, _CURVES_A_PANEL)]

    yield FigureSpec("bler", pages(results), partial(plot_bler, x=x, limits=limits and x in SNRS), x)
    if curves.has_uncoded(results):
        yield FigureSpec("ber", pages(results), partial(plot_bler, x=x, y="ber"), x)
    if "mean_mcs" in results:
        panels = _pages(results.dropna(subset="mcs"), ["prbs", *_channels(results, x)])
        yield FigureSpec("throughput", panels, partial(slot_plots.plot_adaptive, x=x), x)
    elif "harq" in results:
        slots = pages(results.dropna(subset="harq"))
        yield FigureSpec("throughput", slots, partial(slot_plots.plot_throughput, x=x), x)
    if "bler_2" in results and not searched:
        adapted = results.dropna(subset=["mean_mcs"] * ("mean_mcs" in results))  # the fixed MCSs would bury them
        yield FigureSpec("harq", pages(slot_plots.by_transmission(adapted)), partial(plot_bler, x=x), x)


def _channels(results: pd.DataFrame, x: str) -> list[str]:
    """Return the settings that make panels. With link adaptation, the speed is one."""
    names = [*_CHANNEL, *["doppler_hz"] * ("mean_mcs" in results)]
    return [name for name in names if name != x and name in results and results[name].nunique(dropna=False) > 1]


def _near(points: pd.DataFrame, required: pd.DataFrame) -> pd.DataFrame:
    """Leave out the points far from the answers, to which a search's first strides led, lest they squeeze the rest."""
    found = required[["snr_db_low", "snr_db", "snr_db_high"]].stack()
    is_far = points["snr_db"].lt(found.min() - _AROUND_DB) | points["snr_db"].gt(found.max() + _AROUND_DB)
    return points[~is_far]


def _network_figures(tables: dict[str, pd.DataFrame], x: str, chosen: bool) -> Iterator[FigureSpec]:
    results = tables["results"]
    is_swept, places = (
        results[x].nunique() > 1,
        [name for name in ("snr_db", "alpha") if name != x.replace("power_dbm", "snr_db")],
    )
    channels = _channels(results, x)
    by = ["array", *places, *channels]
    shown = _thinned(results, places, _MOST_VALUES)
    name = "goodput" if "goodput" in results else "rates"
    if is_swept or chosen or len(results) == 1:
        if results[x].isna().any():
            warnings.warn(f"{name}.png leaves out the rows that have no {x}; choose another --x", stacklevel=2)
        lines = tables.get("curves", results[:0])
        lines = lines.merge(shown[[name for name in [*by, "scheme"] if name in lines]].drop_duplicates())
        for column in {"cells", "layers"} & set(results) - set(lines):  # release 1.0 had one value, and left it out
            lines = lines.merge(results[["array", "scheme", column]].drop_duplicates(["array", "scheme"]))
        pages = _by_group(pd.concat([shown, lines]) if len(lines) else shown, by)
        yield FigureSpec(name, pages, partial(plot_goodput, x=x), x)
    else:
        yield FigureSpec(name, _pages(results, ["array", *channels]), partial(plot_goodput, x="scheme"), "scheme")
    if "goodput_gain" in results:
        axis = x if is_swept or chosen else "scheme"
        yield FigureSpec("gain", _pages(shown.dropna(subset="goodput_gain"), by), partial(plot_gain, x=axis), axis)
    yield from _best_figures(results)
    if "users" in tables and "required" not in tables:
        users = _thinned(tables["users" if "sites" in tables else "cells"], ["snr_db"], _MOST_VALUES)
        yield FigureSpec("cdf", _by_group(users, list(dict.fromkeys([*by, "snr_db"]))), plot_cdf, "cell")
    if "x_m" in tables.get("sites", ()):
        maps = _chunks(_maps(tables["sites"], tables["users"]), _MAPS)[:1]
        has_more = "drop" in tables["sites"] and tables["sites"]["drop"].max() > 0
        yield FigureSpec("map", maps, plot_map, "x_m", "The first drop" if has_more else "")
    if name == "rates" and "uncompressed_rate" in results:
        yield from _backhaul_figures(_typical(results), channels)
    if "mcs" in results:
        yield from _backhaul_figures(_typical(results.dropna(subset="mcs")), channels)
        results, shown = (rows[rows["mcs"].isna()] for rows in (results, shown))
    if name == "rates" or results.empty or not (sent := results[results["designed_rate"] > 0]).size:
        return

    typical = _typical(sent)
    if "required" not in tables and len(as_designed := _as_designed(sent)):
        yield FigureSpec("gap", _pages(_typical(as_designed), ["array"]), plot_gap)
    if "required" not in tables and "mcs" not in results:
        yield from _backhaul_figures(typical, channels)

    # With a design for each point, BLER is flat and low.
    fixed = curves.with_fixed_designs(sent.reset_index(drop=True)).filter(like="design_").notna().any(axis=None)
    failing = sent["bler_low"].gt(sent.get("target_bler", 1)).any()
    if is_swept and (fixed or failing) and sent["block_errors"].any():
        yield FigureSpec("bler", _by_group(shown, by), partial(plot_bler, x=x), x)
        layers = _thinned(tables.get("layers", results[:0]), places, _MOST_VALUES)
        telling = (
            layers[layers.get("drop", layers["alpha"] * np.nan).isna()]
            .groupby([*by, "scheme"], dropna=False)
            .filter(lambda rows: rows["block_errors"].any() and len(rows[["phase", "layer"]].drop_duplicates()) > 1)
        )
        yield FigureSpec("bler-layers", _pages(telling, [*by, "scheme"]), partial(plot_bler, x=x), x)


def _backhaul_figures(table: pd.DataFrame, channels: list[str]) -> Iterator[FigureSpec]:
    by = ["array", *channels, *["hops"] * (table.get("hops", pd.Series()).nunique() > 1)]
    if backhaul_load(table).groupby([table[name] for name in by], dropna=False).nunique().max() > 1:
        yield FigureSpec("backhaul", _pages(table, by), plot_backhaul, "fronthaul_bits")
    if table["scheme"].nunique() > 1 and table.filter(COSTS).notna().any(axis=None):
        panels = [
            Panel(panel.table.drop(columns=[other for other in COSTS if other != name], errors="ignore"))
            for page in _pages(table, by)
            for panel in page
            for name in COSTS
            if panel.table.filter([name]).notna().any(axis=None)
        ]
        yield FigureSpec("costs", _chunks(panels, _PANELS_A_PAGE), plot_costs, "fronthaul_bits")


def _maps(sites: pd.DataFrame, users: pd.DataFrame) -> list[Panel]:
    """Return a panel for each different picture of a first drop. The schemes with the largest clusters come first."""
    points = [x[x["x_m"].notna() & ~x.get("drop", 0 * x["x_m"]).gt(0)] for x in (sites, users)]
    shared = [name for name in sites if name in users and (name in OPTIONS or name == "source")]

    def point_of(rows: pd.DataFrame) -> str:
        return str([f"{x:g}" if isinstance(x, numbers.Real) else x for x in rows[shared].iloc[0]])

    homes = {point_of(rows): rows for _, rows in points[1].groupby(points[1]["user"].eq(0).cumsum())}
    panels: dict[str, Panel] = {}
    for _, rows in points[0].groupby(points[0]["site"].eq(0).cumsum()):
        key = str(rows[["colour", "observes", "x_m", "y_m"]].to_numpy().tolist())
        its = homes[point_of(rows)][["user", "home", "x_m", "y_m"]]
        steady = {name: rows[name].iloc[0] for name in rows if name in OPTIONS}
        panels.setdefault(key, Panel(pd.concat([rows, its.assign(**steady)])))
    return sorted(panels.values(), key=lambda panel: -panel.table["observes"].str.count(" ").sum())


def _typical(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([_thinned(rows, ["snr_db", "alpha"], 1) for _, rows in table.groupby("array", sort=False)])


def _as_designed(table: pd.DataFrame) -> pd.DataFrame:
    """Elsewhere, the design's rates and the point's bound are of different channels."""
    moved = [table[name].sub(table.get(f"design_{name}", table[name])).abs().gt(0) for name in ("alpha", "snr_db")]
    return table[~(moved[0] | moved[1])]


def _best_figures(results: pd.DataFrame) -> Iterator[FigureSpec]:
    table = best_scheme.contenders(results).dropna(subset="alpha")
    others = [name for name in curves.swept_settings(table) if name not in ("scheme", "layers", "alpha", "snr_db")]
    panels = [
        panel
        for page in _pages(table, list(dict.fromkeys(["array", *others])))
        for panel in page
        if panel.table["scheme"].nunique() > 1 and min(best_scheme.winners(panel.table).shape) > 1
    ]
    measure = "goodput" if "goodput" in table else "rate"
    heading = f"Of the schemes within 1% of the best {measure}, the one with the simplest backhaul"
    yield FigureSpec("best", _chunks(panels, _PANELS_A_PAGE), best_scheme.plot_best, heading=heading)


def _thinned(table: pd.DataFrame, columns: list[str], most: int) -> pd.DataFrame:
    """Return the rows at evenly spread values of these columns, or at the middle one."""
    for name in columns:
        values = np.unique(table[name].astype(float))
        if len(values) > most:
            places = np.linspace(0, len(values) - 1, most).round().astype(int) if most > 1 else [len(values) // 2]
            table = table[table[name].isin(values[places])]
    return table


def _chunks(items: list, size: int) -> list[list]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _pages(table: pd.DataFrame, by: list[str]) -> list[list[Panel]]:
    return _chunks([Panel(rows) for _, rows in table.groupby(by, sort=False, dropna=False)], _PANELS_A_PAGE)


def _by_group(table: pd.DataFrame, by: list[str]) -> list[list[Panel]]:
    """Give each family of schemes a panel. With many schemes, what would be a panel becomes a page."""
    if table["scheme"].nunique() <= _SCHEMES_A_PANEL + 3 * table["array"].eq("deployment").all():
        return _pages(table, by)
    pages = []
    for _, rows in table.groupby(by, sort=False, dropna=False):
        own = [name for name in rows["scheme"].unique() if not any(name in family for family in SCHEME_GROUPS.values())]
        groups = [*SCHEME_GROUPS.items(), *(("other schemes", names) for names in _chunks(own, _SCHEMES_A_PANEL))]
        panels = [Panel(rows[rows["scheme"].isin(list(names))], family) for family, names in groups]
        pages += _chunks([panel for panel in panels if len(panel.table)], _PANELS_A_PAGE)
    return pages
