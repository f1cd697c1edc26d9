"""Measures the figures of docs/codes.md. Usage: python experiments/validation/families.py [PART ...]

Results are kept under results/, so a part resumes.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

import linksim
from linksim.theory.single_link import shannon_limit_db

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
OUT = "results/families"


def _at_gap(rate: float, gap_db: float, blocks: int) -> pd.Series:
    """The gap is to the limit of the rate that the code really has."""
    options: dict = {"code": "long", "bits_per_use": rate, "figures": False, "progress": False, "out": f"{OUT}/link"}
    true_rate = linksim.bler(snr_db=30, frames=1, **options)["bits_per_use"][0]
    return linksim.bler(snr_db=shannon_limit_db(true_rate) + gap_db, frames=blocks, **options).iloc[0]


def _print_links(rows: list[pd.Series]) -> None:
    columns = ["bits_per_use", "modulation", "n", "gap_db", "blocks", "block_errors", "mean_iterations"]
    print(pd.DataFrame(rows)[columns].to_string(index=False), flush=True)


def link() -> None:
    """Each protograph at the ends of its range, where it is worst."""
    rates = 0.2, 0.275, 0.35, 0.41, 0.455, 0.47, 0.6, 0.72, 0.85, 1.1, 1.3, 1.5, 1.95, 2.4, 2.85, 3
    _print_links([_at_gap(rate, gap_db, blocks) for gap_db, blocks in ((0.45, 200), (-0.01, 4)) for rate in rates])


def floor() -> None:
    _print_links([_at_gap(rate, 0.75, 2000) for rate in (0.2, 1.2, 3)])


def _print_shares(table: pd.DataFrame, columns: list[str]) -> None:
    shares = table.assign(share=100 * table["share_of_bound"])
    print(shares.pivot(index="scheme", columns=columns, values="share").loc[table["scheme"].unique()].round(1).to_csv())
    print(shares["share"].describe().round(1).to_dict(), f"highest BLER {table['bler'].max():.4f}", flush=True)


def _measured(name: str, frames: int, most_frames: int, **options: Any) -> pd.DataFrame:
    """One failure can cost half a frame, so a point that lost a block runs on."""
    options |= {"out": f"{OUT}/{name}", "figures": False, "progress": False}
    table = linksim.run(frames=frames, **options)
    for index, row in table[table["block_errors"] > 0].iterrows() if most_frames > frames else ():
        point = {key: row[key] for key in ("array", "scheme", "alpha", "snr_db")}
        longer = linksim.run(frames=most_frames, **options | point).iloc[0]
        table.loc[index, ["frames", "bler", "goodput", "share_of_bound"]] = longer
    table.to_csv(f"{OUT}/{name}.csv", index=False)
    return table


def _grid(code: str, frames: int, most_frames: int) -> None:
    table = _measured(code, frames, most_frames, array="line,hex", alpha=[0.1, 0.3, 0.5], code=code)
    _print_shares(table, ["array", "alpha"])


def shaped() -> None:
    _grid("nr-shaped", 200, 200)


def long() -> None:
    _grid("long", 4, 40)


def hard() -> None:
    for array, scheme, alpha, snr_db in HARD_POINTS:
        where: dict = {"array": array, "scheme": scheme, "alpha": alpha, "snr_db": snr_db}
        row = _measured("hard", 2, 10, **where, code="long").iloc[0]
        shares = np.array([row["goodput"], row["sic_rate"]]) / row["bound"] * 100
        print(*where.values(), *shares.round(1), f"BLER {row['bler']:.4f}", flush=True)


def strong() -> None:
    table = _measured("strong", 2, 10, array="line,hex", alpha=[0.75, 1], snr_db=[10, 20], code="long")
    _print_shares(table, ["array", "snr_db", "alpha"])


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (link, floor, shaped, long, hard, strong)}
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
