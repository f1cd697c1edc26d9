"""Measures how near the long codes come to the Shannon limit. Usage: python experiments/validation/long_codes.py"""

import pandas as pd

import linksim
from linksim.theory.single_link import shannon_limit_db

OUT = "results/long-codes"


def _at_gap(rate: float, gap_db: float, blocks: int) -> pd.Series:
    """The gap is to the limit of the rate that the code really has."""
    options: dict = {"code": "long", "bits_per_use": rate, "figures": False, "progress": False, "out": OUT}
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


if __name__ == "__main__":
    link()
    floor()
