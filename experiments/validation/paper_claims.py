"""Where each claim of the paper's comparison and discussion holds, in theory and in measured goodput.

Usage: python experiments/validation/paper_claims.py [long]. It prints docs/paper.md's tables: the first two after
`make figures studies`, and that of the long codes after `families.py long strong`.
"""

import sys
from collections.abc import Callable
from itertools import groupby

import pandas as pd

import linksim

SWEEPS = {
    "line, 5 dB": ("paper-line-5db", "alpha"),
    "line, 10 dB": ("paper-line-10db", "alpha"),
    "line, 25 dB": ("line-25db", "alpha"),
    "line, alpha 0.5": ("paper-line-snr", "snr_db"),
    "hex, 10 dB": ("paper-hex-10db", "alpha"),
    "hex, alpha 0.5": ("paper-hex-snr", "snr_db"),
}

# Each takes the rates, a column for each scheme. "Close" is 90% of wyner, "the same" within 1%, a "gain" over 5%.
CLAIMS: dict[str, Callable[[pd.DataFrame], pd.Series]] = {
    "1. `overlap-scheduled` is close to capacity": lambda r: r["overlap-scheduled"] >= 0.9 * r["wyner"],
    "2. `-4` is the same as `overlap-full-scheduled`": lambda r: (
        r.get("overlap-scheduled-4", r["overlap-scheduled"]) >= 0.99 * r["overlap-full-scheduled"]
    ),
    "3a. Scheduling adds nothing to `overlap-full`": lambda r: r["overlap-full"] >= 0.99 * r["overlap-full-scheduled"],
    "3b. Two phases add nothing to `overlap-full`": lambda r: r["overlap-full"] >= 0.99 * r["overlap-scheduled"],
    "4. `overlap` gains over `cluster-hk`": lambda r: r["overlap"] > 1.05 * r["cluster-hk"],
    "5. `overlap-scheduled` gains over `cluster-hk`": lambda r: r["overlap-scheduled"] > 1.05 * r["cluster-hk"],
    "6. `multilayer` gains over `scheduled`": lambda r: r["multilayer"] > 1.05 * r["scheduled"],
    "7. `multilayer` is close to capacity": lambda r: r["multilayer"] >= 0.9 * r["wyner"],
    "8. `multilayer` matches `overlap-scheduled`": lambda r: r["multilayer"] >= 0.99 * r["overlap-scheduled"],
}


def ranges(holds: pd.Series) -> str:
    if holds.all() or not holds.any():
        return "all" if holds.all() else "none"
    runs = [[x for x, _ in run] for true, run in groupby(holds.items(), lambda item: item[1]) if true]
    return ", ".join(f"{run[0]:.3g}" + (f"-{run[-1]:.3g}" if len(run) > 1 else "") for run in runs)


def print_claims(title: str, sweeps: dict[str, pd.DataFrame]) -> None:
    print(f"\n{title}:\n\n| claim | {' | '.join(sweeps)} |\n|---|{'---|' * len(sweeps)}")
    for claim, test in CLAIMS.items():
        print(f"| {claim} | {' | '.join(ranges(test(rates)) for rates in sweeps.values())} |")


def main() -> None:
    for title, table, column in (("In theory", "curves", "bound"), ("With real codes", "results", "goodput")):
        rates = []
        for name, x in SWEEPS.values():
            rows = linksim.load(f"results/{name}", table)
            rates.append(rows.pivot(index=x, columns="scheme", values=column))
            if column == "bound":  # that of wyner is of the simulated array
                rates[-1]["wyner"] = rows.groupby(x)["capacity"].first()
        print_claims(title, dict(zip(SWEEPS, rates, strict=True)))


def with_long_codes() -> None:
    """Beside theory at the same points, where wyner is also that of the simulated array."""
    rows = pd.concat(pd.read_csv(f"results/families/{name}.csv") for name in ("long", "strong"))
    sweeps = {
        f"{array}, {name}": at_10_db.pivot(index="alpha", columns="scheme", values=column)
        for array, at_10_db in rows[rows["snr_db"] == 10].groupby("array", sort=False)
        for name, column in (("theory", "bound"), ("long codes", "goodput"))
    }
    print_claims("With long codes", sweeps)


if __name__ == "__main__":
    (with_long_codes if sys.argv[1:] == ["long"] else main)()
