"""Writes a results folder's tables and figures. Each file is replaced in one step."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linksim.base.errors import LinksimError
from linksim.base.files import replacing
from linksim.montecarlo.store import Run, Store
from linksim.report import plots
from linksim.report.style import add_legend, legend_entries, plain
from linksim.report.tables import write_csv

_MOST_PAGES = 12  # of one kind of figure; the tables hold every point
_PANELS_A_PAGE = 8
_DPI = 130


class Sheet(NamedTuple):
    """One kind of figure, with a panel for each combination of the columns `by`."""

    name: str
    table: pd.DataFrame
    by: list[str]
    draw: Callable[[pd.DataFrame, Axes], Axes]
    one_legend: bool = True


def write_folder(
    folder: Path,
    store: Store,
    run: Run,
    tables: dict[str, pd.DataFrame],
    figures: bool = True,
    limits: bool | None = None,
) -> list[Path]:
    """Returns the files. Those derived from an earlier run that this one does not have are removed."""
    written = [folder / f"{name}.csv" for name in tables]
    try:
        for table, path in zip(tables.values(), written, strict=True):
            write_csv(table, path)
        limits = run.settings.get("limits", False) if limits is None else limits
        for sheet in _sheets(run.command, tables, limits) if figures else ():
            for name, figure in _pages(sheet, run.settings.get("label") or ""):
                written += save_figure(figure, folder / name)
        for name in store.replace_derived_files(path.name for path in written):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise LinksimError(
            f"cannot write to {folder} ({error.strerror}); the counts are in its store, so free the disk or fix the "
            f"permissions, then run: linksim plot {folder}"
        ) from error
    return written


def save_figure(figure: Figure, stem: Path) -> list[Path]:
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf")]
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for path in paths:
            with replacing(path) as draft:
                figure.savefig(draft, format=path.suffix[1:], dpi=_DPI)
            figure.set_layout_engine("none")  # the layout is done, and is most of the cost
    return paths


def _sheets(command: str, tables: dict[str, pd.DataFrame], limits: bool) -> Iterator[Sheet]:
    results = tables["results"]
    if command == "bler":
        yield Sheet("bler", results, [], partial(plots.plot_bler, limits=limits))
        return
    panel = ["array", "snr_db" if plots.sweep_axis(results) == "alpha" else "alpha"]
    if command == "bounds":
        yield Sheet("rates", results, panel, plots.plot_goodput)
        return
    yield Sheet("goodput", pd.concat([results, tables.get("curves")]), panel, plots.plot_goodput)
    yield Sheet("gap", results, ["array", "snr_db", "alpha"], plots.plot_gap)
    yield Sheet("backhaul", results, ["array", "snr_db", "alpha"], plots.plot_backhaul)
    if "layers" in tables:
        yield Sheet("bler", results, panel, plots.plot_bler)
        yield Sheet("bler-layers", tables["layers"], [*panel, "scheme"], plots.plot_bler, one_legend=False)


def _pages(sheet: Sheet, title: str) -> Iterator[tuple[str, Figure]]:
    groups = sheet.table.groupby(sheet.by, sort=False) if sheet.by else [((), sheet.table)]
    panels = [(plots.describe(dict(zip(sheet.by, values, strict=True))), rows) for values, rows in groups]
    for page in range(min(math.ceil(len(panels) / _PANELS_A_PAGE), _MOST_PAGES)):
        shown = panels[page * _PANELS_A_PAGE : (page + 1) * _PANELS_A_PAGE]
        columns = min(len(shown), 2)
        rows = math.ceil(len(shown) / columns)
        height = 5.6 if rows == 1 else 3.8
        if sheet.draw is plots.plot_gap:
            height = min(1.4 + 0.27 * max(len(table) for _, table in shown), 12)
        figure = Figure(figsize=(9.2 if columns == 1 else 14, height * rows + 0.4), layout="constrained")
        axes = [figure.add_subplot(rows, columns, number + 1) for number in range(len(shown))]
        for ax, (name, table) in zip(axes, shown, strict=True):
            sheet.draw(table, ax).set_title(name, fontsize="medium")
        if sheet.one_legend and len(axes) > 1:
            _merge_legends(figure, axes)
        if title:
            figure.suptitle(plain(title))
        yield sheet.name + (f"-{page + 1}" if page else ""), figure


def _merge_legends(figure: Figure, axes: list[Axes]) -> None:
    entries: dict[str, Any] = {}
    for ax in axes:
        if legend := ax.get_legend():
            entries |= legend_entries(legend)
            legend.remove()
    add_legend(figure, entries, loc="outside right center")
