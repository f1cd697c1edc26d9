"""Lays the panels of a figure out at its printed size, and saves it."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linksim.files.text import replacing
from linksim.report import curves, labels
from linksim.report.backhaul_plots import plot_costs
from linksim.report.best_scheme import plot_best
from linksim.report.canvas import entries, set_title, with_grid
from linksim.report.deployment_map import plot_map
from linksim.report.figure_specs import FigureSpec, Panel
from linksim.report.legends import place_legend, wide_legend, wrapped
from linksim.report.rate_plots import gap_bars, plot_gap


class _Size(NamedTuple):
    """The sizes of a figure's parts, in inches."""

    one_panel: tuple[float, float]
    each_of_several: tuple[float, float]
    columns: int
    dpi: int
    style: dict[str, Any]


_IN_PRINT = {"font.size": 8, "legend.fontsize": 7, "lines.markersize": 4, "lines.linewidth": 1, "axes.linewidth": 0.6}
_IN_PRINT |= {"lines.markeredgewidth": 0.8, "axes.titlepad": 4, "axes.labelpad": 2.5}
_SIZES = {  # a column and a page are as wide as in IEEE's journals
    "screen": _Size((8, 5), (5.2, 3.8), 2, 130, {}),
    "column": _Size((3.5, 2.6), (3.5, 2.1), 1, 300, _IN_PRINT),
    "page": _Size((7.16, 4), (3.58, 2.6), 2, 220, _IN_PRINT),
}
_SAVING: Any = {"pdf.fonttype": 42}  # journals refuse the Type 3 fonts that are matplotlib's default
_SAVING |= {"savefig.bbox": None, "figure.autolayout": False, "figure.constrained_layout.use": False}
_BAR_HEIGHT = 2.5  # of the gap figure with its name, in font sizes
_TALLEST = 40  # inches


@contextlib.contextmanager
def _one_warning_of_glyphs() -> Iterator[None]:
    """matplotlib warns of each missing character every time that it lays out a text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        yield
    codes = {int(found[1]) for x in caught if (found := re.match(r"Glyph (\d+) .*missing", str(x.message)))}
    for other in (x for x in caught if not str(x.message).startswith(("Glyph", "Matplotlib currently does not"))):
        warnings.warn(other.message, stacklevel=3)
    if codes:
        warnings.warn(
            f"the figures' font lacks {''.join(map(chr, sorted(codes)))!r:.40}, so they show boxes there; "
            "change the text, or set font.family in your matplotlibrc",
            stacklevel=3,
        )


def write_page(spec: FigureSpec, panels: list[Panel], stem: Path, size: str) -> list[Path]:
    with matplotlib.rc_context(_SIZES[size].style), _one_warning_of_glyphs():  # type: ignore[arg-type]
        return save_figure(_page(spec, panels, _SIZES[size]), stem, _SIZES[size].dpi)


def save_figure(figure: Figure, stem: Path, dpi: int = _SIZES["screen"].dpi) -> list[Path]:
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf")]
    with matplotlib.rc_context(_SAVING), _one_warning_of_glyphs():
        figure.set_dpi(dpi)
        _lay_out(figure)
        figure.set_layout_engine(None)  # or each format would be laid out, and drawn twice
        for path in paths:
            with replacing(path) as draft:
                figure.savefig(draft, format=path.suffix[1:], dpi=dpi)
    return paths


def _lay_out(figure: Figure) -> None:
    if engine := figure.get_layout_engine():
        engine.execute(figure)


def _page(spec: FigureSpec, panels: list[Panel], size: _Size) -> Figure:
    columns = min(len(panels), size.columns)
    rows = math.ceil(len(panels) / columns)
    width, height = size.one_panel if len(panels) == 1 else size.each_of_several
    if spec.draw is plot_gap:
        bars = max(len(gap_bars(panel.table)) for panel in panels)
        height = min((bars + 3) * _BAR_HEIGHT * matplotlib.rcParams["font.size"] / 72, _TALLEST / rows)
    if spec.draw is plot_map:
        height = 0.85 * width
    figure = Figure(figsize=(columns * width, rows * height))
    axes: list[Axes] = []
    for number, panel in enumerate(panels):
        is_free = not axes or spec.draw in (plot_gap, plot_map, plot_costs) or spec.x == "scheme"
        axes.append(ax := with_grid(figure.add_subplot(rows, columns, number + 1)))
        spec.draw(panel.table, ax)
        ax.legend([], []).remove()
        if not ax.dataLim.width and curves.is_number(panel.table.get(spec.x, "")) and len(panels) == 1:
            ax.set_xticks([ax.dataLim.x0])
        if not is_free:
            _share(ax, axes)
        if number % columns and spec.draw is not plot_gap:
            ax.set_ylabel("")
        if number + columns < len(panels) and spec.draw is not plot_costs:
            ax.set_xlabel("")
    figure.set_layout_engine("constrained")
    _title(figure, axes, spec, panels)
    _legends(figure, axes, apart=spec.draw in (plot_gap, plot_best, plot_map))
    return figure


def _share(ax: Axes, axes: list[Axes]) -> None:
    """Give all panels the same ranges, wide enough for all."""
    for name in ("xlim", "ylim"):
        ends = [end for other in (axes[0], ax) for end in getattr(other, f"get_{name}")()]
        for other in axes:
            other.set(**{name: (min(ends), max(ends))})
    ax.sharey(axes[0])
    if ax.get_xscale() == axes[0].get_xscale():
        ax.sharex(axes[0])


def _title(figure: Figure, axes: list[Axes], spec: FigureSpec, panels: list[Panel]) -> None:
    """Title the figure with what all panels share, and each panel with the rest."""
    each = [_steady_settings(panel, spec.x) for panel in panels]
    common = labels.shared(each) if len(panels) > 1 else {}
    for ax, panel, settings, own in zip(axes, panels, each, labels.differences(each), strict=True):
        own = {name: x for name, x in own.items() if x is not None or not name.startswith("design_")}
        words = labels.describe(own) if len(panels) > 1 else labels.title(settings)
        if panel.heading:
            words = panel.heading + f": {words}" * (len(panels) == 1)
        set_title(ax, words, [ax.get_title(matplotlib.rcParams["axes.titlelocation"])])
    if text := "\n".join(filter(None, [labels.title(common), spec.heading])):
        figure.suptitle(text := wrapped(text, figure.get_figwidth(), "medium"), fontsize="medium")
        _grow(figure, 1.3 * len(text.splitlines()) * matplotlib.rcParams["font.size"] / 72)


def _steady_settings(panel: Panel, x: str) -> curves.CurveLabels:
    table = panel.table
    if "goodput" in table:  # not the rows that only draw the lines
        table = table.dropna(subset="goodput")
    found = curves.split(table.assign(**{x or "row": 0, "row": 0}), x or "row", "row")
    return labels.shared([curve.settings for curve in found])


def _legends(figure: Figure, axes: list[Axes], apart: bool) -> None:
    """Entries that are the same in every panel stand once, under them all."""
    each = [entries(ax) for ax in axes]
    for ax, (lines, _) in zip(axes, each, strict=True):
        for line in lines:
            line.set_label(
                wrapped(line.get_label(), 0.9 * ax.bbox.width / figure.dpi, matplotlib.rcParams["font.size"] * 0.85)
            )
    if len(axes) == 1 and not apart:
        _lay_out(figure)  # a legend's place depends on the size of its axes
        if not place_legend(axes[0], [*each[0][0], *each[0][1]], tallest=math.inf):
            return
        axes[0].legend([], []).remove()
    looks = [{(x.get_label(), x.get_marker(), x.get_color()) for x in lines} for lines, _ in each]
    fullest = max(range(len(axes)), key=lambda index: len(looks[index]))
    is_one = all(found <= looks[fullest] for found in looks)
    if common := {x.get_label(): x for x in [*each[fullest][0] * is_one, *(x for _, keys in each for x in keys)]}:
        legend = wide_legend(figure, list(common.values()), 0.98 * figure.bbox.width, loc="outside lower center")
        _grow(figure, legend.get_window_extent().height / figure.dpi)
    if not is_one:
        _lay_out(figure)
        under: dict[int, float] = {}
        for ax, (lines, _) in zip(axes, each, strict=True):
            row = ax.get_subplotspec().rowspan.start  # type: ignore[union-attr]
            under[row] = max(under.get(row, 0.0), place_legend(ax, lines, tallest=math.inf))
        _grow(figure, sum(under.values()))


def _grow(figure: Figure, inches: float) -> None:
    figure.set_figheight(figure.get_figheight() + inches)
