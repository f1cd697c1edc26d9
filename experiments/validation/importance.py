"""Checks importance sampling against published and counted error rates.

Usage: python experiments/validation/importance.py FOLDER [PART ...]. The folder has floors.csv and its matrices.
"""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import linksim

SHOWN = ["ebn0_db", "bler", "bler_low", "bler_high", "method", "effective_errors", "check_ebn0_db", "check_missed"]
SEEDS, A_MINUTE = range(1, 21), {"max_seconds": 55, "max_frames": 10**9}


def sampled(**options: Any) -> pd.DataFrame:
    return linksim.bler(sampling="importance", progress=False, **options)


def published(folder: Path, names: str = "wimax|wran", limits: dict[str, Any] = A_MINUTE) -> None:
    """Each point is a run of its own, which pays for its search."""
    for _, row in (table := pd.read_csv(folder / "floors.csv"))[table["file"].str.contains(names)].iterrows():
        options = row.drop(["file", "bler", "wrong_bits_a_block"]).dropna().to_dict()
        start, found = time.monotonic(), sampled(code=folder / row["file"], **options, **limits).iloc[0]
        ours = f"{found.bler:.2e} ({found.bler_low:.2e} to {found.bler_high:.2e}, {found.method})"
        seconds = f"{time.monotonic() - start:.0f} s"
        print(
            f"{row['file']}, {row.decoder}, {row.ebn0_db} dB: {row.bler:.2e}, and ours {ours} in {seconds}", flush=True
        )


def ethernet(folder: Path) -> None:
    published(folder, "10gbase", {"max_frames": 200_000})


def coverage(folder: Path) -> None:
    """The counted value has 200 errors, and so is itself good to 14%."""
    codes: dict[str, dict[str, Any]] = {
        "Tanner": {"code": "tanner-155", "ebn0_db": 5.4},
        "CCSDS": {"code": folder / "matrices/ccsds-128.alist", "ebn0_db": 5.3},
        "NR (100, 120)": {"k": 100, "n": 120, "ebn0_db": 7.7},
    }
    for name, point in codes.items():
        counted = linksim.bler(**point, min_errors=200, max_frames=10**9, progress=False).bler[0]
        rows = sampled(**point, seed=SEEDS, min_errors=100, max_frames=2 * 10**6, search_blocks=10**6)
        covers, widths = rows.bler_low.le(counted) & rows.bler_high.ge(counted), rows.bler_high / rows.bler_low
        print(
            f"{name}: counted {counted:.2e}, median {rows.bler.median():.2e}; {covers.sum()} of {len(rows)} cover, and "
            f"span a factor of {np.median(widths):.2f}; {rows.method.value_counts().to_dict()}",
            flush=True,
        )


def deep(folder: Path) -> None:
    start, rows = time.monotonic(), sampled(code="tanner-155", ebn0_db=8.2)
    print(rows[SHOWN].to_string(), f"\n{time.monotonic() - start:.0f} s", flush=True)


if __name__ == "__main__":
    for part in sys.argv[2:] or ("published", "ethernet", "coverage", "deep"):
        globals()[part](Path(sys.argv[1]))
