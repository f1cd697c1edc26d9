"""Where each claim of the paper's comparison and discussion holds, in theory and in measured goodput.

Usage: python experiments/validation/paper_claims.py, after `make figures studies` and `goodput.py`. It writes
claims.csv and claims.png, which the manual has, into results.
"""

import textwrap
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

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


def rates() -> Iterator[tuple[str, str, str, pd.DataFrame]]:
    """Yield each sweep, its axis, the kind of rates, and those rates with a column for each scheme."""
    long = pd.read_csv("results/goodput/goodput.csv").query("grid == 'long'")
    for sweep, (name, x) in SWEEPS.items():
        lines, points = (linksim.load(f"results/{name}", table) for table in ("curves", "results"))
        theory = lines.pivot(index=x, columns="scheme", values="bound")
        yield sweep, x, "theory", theory.assign(wyner=lines.groupby(x)["capacity"].first())
        yield sweep, x, "NR codes", points.pivot(index=x, columns="scheme", values="goodput")
        if sweep.endswith(" 10 dB"):
            rows = long[long["array"] == sweep.partition(",")[0]]
            yield sweep, x, "long codes", rows.pivot(index=x, columns="scheme", values="goodput")


def draw(table: pd.DataFrame) -> Figure:
    figure, claims = Figure(figsize=(10, 8.2), layout="constrained"), list(CLAIMS)
    styles = {
        "theory": (-0.27, "s", 3, "0.35"),
        "NR codes": (0, "o", 5, "#0072b2"),
        "long codes": (0.27, "^", 5, "#d55e00"),
    }
    for ax, (sweep, (_, x)) in zip(figure.subplots(2, 3, sharey=True).flat, SWEEPS.items(), strict=True):
        for (kind, holds), rows in table[table["sweep"] == sweep].groupby(["rates", "holds"], sort=False):
            shift, marker, size, colour = styles[kind]
            look = {"color": colour} if holds else {"color": "0.85", "mfc": "none"}
            ax.plot(rows["at"], rows["claim"].map(claims.index) + shift, marker, ms=size, **look)
        ax.hlines(np.arange(len(claims)) + 0.5, 0, 1, "0.8", linewidth=0.6, transform=ax.get_yaxis_transform())
        ax.set(title=sweep, xlabel="alpha" if x == "alpha" else "SNR (dB)", ylim=(len(claims) - 0.5, -0.5))
        ax.set_yticks(range(len(claims)), [textwrap.fill(x.replace("`", ""), 34) for x in claims], fontsize="small")
    keys = [Line2D([], [], color=c, marker=m, ls="", label=f"holds: {kind}") for kind, (_, m, _, c) in styles.items()]
    keys.append(Line2D([], [], color="0.8", marker="o", mfc="none", ls="", label="does not hold"))
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
    return figure


def main() -> None:
    table = pd.DataFrame(
        {"claim": claim, "sweep": sweep, "rates": kind, "axis": x, "at": at, "holds": holds}
        for sweep, x, kind, of_schemes in rates()
        for claim, test in CLAIMS.items()
        for at, holds in test(of_schemes).items()
    )
    draw(table).savefig("results/claims.png", dpi=120)
    listed = table.assign(at=table["at"].map("{:g}".format).where(table["holds"], ""))
    where = listed.groupby(["claim", "sweep", "rates", "axis"], sort=False)["at"].agg(
        lambda x: " ".join(filter(None, x))
    )
    where.rename("holds_at").to_csv("results/claims.csv")


if __name__ == "__main__":
    main()
