"""Holds sum-product decoding of public matrices against their published counts.

Usage: python experiments/validation/matrices.py FOLDER, which has the matrices and published.csv
"""

import sys
from pathlib import Path

import pandas as pd
from scipy import stats

import linksim

SCHEDULES = {"layered": "layered-in-order", "flooding": "flooding"}  # theirs takes the rows as the file has them
FALSE_ALARM = 0.01  # for the whole file


def main() -> None:
    published, chances = pd.read_csv((folder := Path(sys.argv[1])) / "published.csv"), []
    for row in published.itertuples():
        options = {"schedule": SCHEDULES[row.schedule], "iterations": row.iterations, "ebn0_db": row.ebn0_db}
        (ours,) = linksim.bler(code=folder / row.file, decoder="sum-product", min_errors=500, **options).itertuples()
        chances.append(stats.fisher_exact([[x.block_errors, x.blocks - x.block_errors] for x in (row, ours)]).pvalue)
        print(
            f"{row.file} {row.schedule:8} {row.ebn0_db} dB  published {row.block_errors / row.blocks:.3f}  "
            f"linksim {ours.bler:.3f}  p = {chances[-1]:.3f}",
            flush=True,
        )
    sys.exit("FAILED" if min(chances) < FALSE_ALARM / len(chances) else 0)


if __name__ == "__main__":
    main()
