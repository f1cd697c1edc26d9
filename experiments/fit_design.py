"""Measures what link design's constants are set by. Usage: python experiments/fit_design.py grid|tail"""

import os
import sys
import time

import numpy as np

import linksim
from linksim.families.format import Format
from linksim.families.nr import NR
from linksim.modulation.names import PAM_NAMES


def grid() -> None:
    """Run it before and after a change. Nothing is stored, so each run designs afresh."""
    start = time.perf_counter()
    table = linksim.run(array="line,hex", alpha=[0.3, 0.5, 1], snr_db=10, frames=100)
    print(f"mean share of the bound {table['share_of_bound'].mean():.2%}, lowest {table['share_of_bound'].min():.1%}")
    print(f"highest BLER {table['bler'].max():.4f}, against a target of {table['target_bler'][0]}")
    print(f"{time.perf_counter() - start:.0f} s")


def tail() -> None:
    """The spreads that a waterfall takes from BLER 1e-3 to 1e-4, and their line over the bits per symbol."""
    k, n, spreads = 1040, 1560, []
    for bits, modulation in PAM_NAMES.items():
        measured = NR.waterfall(Format(NR, n // bits, bits, 1, k, base_graph=2))
        assert measured
        snr_db = measured.threshold_db + measured.spread_db * np.arange(0, 5, 0.5)
        table = linksim.bler(k=k, n=n, modulation=modulation, snr_db=snr_db, max_frames=10**7, stop_below=1e-4)
        low, high = np.interp([3, 4], -np.log10(table["bler"]), table["snr_db"], np.nan, np.nan)
        spreads.append((high - low) / measured.spread_db)
        print(f"{modulation}: {spreads[-1]:.2f} spreads a decade", flush=True)
    print("fitted: {1:.2f} + {0:.2f} * bits per symbol".format(*np.polyfit(list(PAM_NAMES), spreads, 1)))


if __name__ == "__main__":
    os.environ["LINKSIM_RECALCULATE"] = "1"
    {"grid": grid, "tail": tail}[sys.argv[1]]()
