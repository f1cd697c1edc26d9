"""Plots of NR slots: HARQ, throughput, and the spectral efficiency of the MCS."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from linksim.report.canvas import Canvas
from linksim.report.curves import split
from linksim.report.error_plots import plot_column

_ENDS = ("", "_low", "_high")
_NAMED_EVERY = 8  # of a curve's MCS, about this many are named
_BESIDE_A_POINT: dict = {"textcoords": "offset points", "fontsize": "x-small"}


def by_transmission(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each transmission, with the BLER after it."""
    parts = (
        table.assign(transmissions=number, **{f"bler{end}": table[f"bler_{number}{end}"] for end in _ENDS})
        for number in range(1, int(table["harq"].max()) + 1)
    )
    return pd.concat(parts).dropna(subset="bler")


def plot_throughput(table: pd.DataFrame, ax: Axes, x: str) -> Axes:
    if "user_mcs" in table:  # the share counts blocks, whose sizes then differ
        return plot_column(table, Canvas(ax, x, {}), "throughput_mbps")
    ax.set_ylim(0, 1.03)
    return plot_column(table, Canvas(ax, x, {}), "throughput_share")


def plot_adaptive(table: pd.DataFrame, ax: Axes, x: str) -> Axes:
    """Draw the throughput of link adaptation over that of any fixed MCSs, and the best of those at each place."""
    canvas, adapts = Canvas(ax, x, {}), table["mean_mcs"].notna()
    fixed = table[~adapts]
    for curve in split(fixed, x, "throughput_mbps") if len(fixed) else ():
        canvas.guide("a fixed MCS", curve.rows[x], curve.rows["throughput_mbps"], color="0.75", linewidth=0.6, zorder=1)
    if len(best := fixed.groupby(x)["throughput_mbps"].max()):
        canvas.guide("envelope of the fixed MCSs", best.index, best, color="0.35", linewidth=1.5, zorder=1.5)
    return (
        plot_column(table[adapts], canvas, "throughput_mbps") if adapts.any() else canvas.finish("throughput (Mbit/s)")
    )


def delivered(required: pd.DataFrame) -> pd.DataFrame:
    """Add the spectral efficiency that arrives at each required SNR. Under HARQ, a BLER does not tell it."""
    share = required["at_throughput"] if "at_throughput" in required else 1 - required["at_bler"]
    share = share.where(required["harq"].eq(1) | ("at_throughput" in required))
    table = required.assign(spectral_efficiency=required["spectral_efficiency"] * share)
    return table.dropna(subset=["snr_db", "spectral_efficiency"])


def plot_efficiency(table: pd.DataFrame, ax: Axes) -> Axes:
    """Draw the spectral efficiency against the required SNR, for a table from `delivered`."""
    canvas = Canvas(ax, "snr_db", {})
    for number, (curve, look) in enumerate(canvas.with_looks(split(table, "mcs", "spectral_efficiency"))):
        rows, line = curve.rows, canvas.curve(curve, look, curve.rows["spectral_efficiency"])
        for row in rows.iloc[:: len(rows) // _NAMED_EVERY + 1].itertuples():
            place = {"xytext": (-12, 4) if number % 2 else (5, -8), **_BESIDE_A_POINT}
            ax.annotate(f"{row.mcs:g}", (row.snr_db, row.spectral_efficiency), color=line.get_color(), **place)
    snr_db = np.linspace(table["snr_db"].min() - 1, table["snr_db"].max(), 100)
    style = {"color": "0.75", "linewidth": 3, "zorder": 1}
    if table["antennas"].eq(1).all():
        canvas.guide("capacity in Gaussian noise", snr_db, np.log2(1 + 10 ** (snr_db / 10)), **style)
    ax.set_ylim(bottom=0)
    return canvas.finish("delivered bit per element, at each MCS", "required SNR (dB)")
