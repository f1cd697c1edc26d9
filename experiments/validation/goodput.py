"""Measures the goodput of every scheme against its bound, for each code family and channel.

Usage: python experiments/validation/goodput.py [GRID ...]. It writes goodput.csv and goodput.png, which
docs/results has, into results/goodput, and resumes there.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import linksim
from linksim.report.style import PALETTE
from linksim.schemes.fitting import fitting_array

OUT, ALPHAS = Path("results/goodput"), [0.1, 0.3, 0.5]
COLUMNS = "grid array scheme alpha snr_db frames bound sic_rate goodput goodput_low goodput_high share_of_bound bler"
# The points of the paper's figures and of a wider sweep at which NR codes are furthest from the bound.
HARD_POINTS = [
    ("hex", "overlap-full", 1, 25),
    ("hex", "cluster-hk", 1, 25),
    ("hex", "han-kobayashi", 0.5, 20),
    ("line", "han-kobayashi", 0.5, 25),
    ("hex", "han-kobayashi", 0.75, 10),
    ("line", "han-kobayashi", 0.75, 10),
    ("hex", "han-kobayashi", 0.5, 25),
    ("hex", "naive", 1, 0),
]


def measured(frames: int, most_frames: int = 0, **options: Any) -> pd.DataFrame:
    """One failure can cost half a frame, so with few frames a point that lost a block runs on to `most_frames`."""
    options = {"array": "line,hex", "out": OUT, "figures": False, "progress": False, **options}
    table = linksim.run(frames=frames, **options)
    for index, row in table[table["block_errors"] > 0].iterrows() if most_frames else ():
        point = {key: row[key] for key in ("array", "scheme", "alpha", "snr_db")}
        longer = linksim.run(frames=most_frames, **options | point).iloc[0]
        table.loc[index, COLUMNS.split()[5:]] = longer
    return table


def own_gains() -> Iterator[pd.DataFrame]:
    """Wyner's matrices, with each link changed by a normal 3 dB."""
    random = np.random.RandomState(0)
    for array in ("line", "hex"):
        for alpha in ALPHAS:
            matrix = fitting_array(None, array).gains(alpha).toarray()
            matrix *= 10 ** (random.normal(0, 3, matrix.shape) / 20)
            yield measured(50, array=array, gains=matrix).assign(alpha=alpha)


def hard_points(**options: Any) -> Iterator[pd.DataFrame]:
    for point in HARD_POINTS:
        yield measured(**dict[str, Any](zip(("array", "scheme", "alpha", "snr_db"), point, strict=True)), **options)


GRIDS = {
    "nr": lambda: [measured(200, alpha=ALPHAS)],
    "nr-shaped": lambda: [measured(100, alpha=ALPHAS, code="nr-shaped")],
    "long": lambda: [measured(2, 20, alpha=[*ALPHAS, 0.75, 1], code="long")],
    "rayleigh": lambda: [measured(20, alpha=ALPHAS, fading="rayleigh")],
    "rayleigh-2-antennas": lambda: [measured(20, alpha=0.3, fading="rayleigh", antennas=2)],
    "own-gains": own_gains,
    "hard-nr": lambda: hard_points(frames=60),
    "hard-long": lambda: hard_points(frames=2, most_frames=10, code="long"),
}
PANELS = {
    "Three code families, without fading": {"nr": "nr", "nr-shaped": "nr-shaped", "long": "long"},
    "NR codes on other channels": {
        "rayleigh": "Rayleigh",
        "rayleigh-2-antennas": "Rayleigh, 2 antennas",
        "own-gains": "unequal gains",
    },
}


def draw(table: pd.DataFrame) -> Figure:
    figure, schemes = Figure(figsize=(9, 5.6), layout="constrained"), list(table["scheme"].unique())
    axes, colours = figure.subplots(1, 2, sharey=True, sharex=True), iter(PALETTE)
    for ax, (title, grids) in zip(axes, PANELS.items(), strict=True):
        for shift, marker, (grid, label) in zip((-0.22, 0, 0.22), "os^", grids.items(), strict=True):
            rows = table[table["grid"].eq(grid) & table["alpha"].isin(ALPHAS)]
            places = rows["scheme"].map(schemes.index) + shift
            ax.plot(100 * rows["share_of_bound"], places, marker, color=next(colours), mfc="none", ms=4.5, label=label)
        ax.set(title=title, xlabel="goodput (% of the scheme's bound)", xlim=(74, 100), ylim=(len(schemes) - 0.5, -0.5))
        ax.set_yticks(range(len(schemes)), schemes)
        ax.hlines(np.arange(len(schemes)) + 0.5, 74, 100, color="0.88", linewidth=0.6)
        ax.grid(axis="x", color="0.92")
    figure.legend(loc="outside lower center", ncols=6, frameon=False, columnspacing=1, handletextpad=0.1)
    return figure


def main() -> None:
    tables = []
    for grid in sys.argv[1:] or GRIDS:
        tables.append(rows := pd.concat(GRIDS[grid]()).assign(grid=grid))
        shares = (100 * rows["share_of_bound"]).agg(["min", "median", "max"]).round(1).to_dict()
        print(f"{grid}: {shares}, highest BLER {rows['bler'].max():.4f}", flush=True)
    table = pd.concat(tables)[COLUMNS.split()]
    table.to_csv(OUT / "goodput.csv", index=False, float_format="%.5g")
    draw(table).savefig(OUT / "goodput.png", dpi=130)


if __name__ == "__main__":
    main()
