"""Runs the aff3ct-* experiments and holds them against AFF3CT's published counts.

Usage: python experiments/validation/aff3ct.py aff3ct_nr_bpsk.csv [LOWEST_BLER]. It writes aff3ct.csv and aff3ct.png,
which the manual has, into results.
"""

import sys

import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import linksim

EXPERIMENTS = {"SPA": "aff3ct-sum-product", "OMS0.5": "aff3ct-min-sum"}
FALSE_ALARM = 0.01  # for the whole file


def write(both: pd.DataFrame) -> None:
    theirs = {"frames": "aff3ct_blocks", "frame_errors": "aff3ct_block_errors", "fer": "aff3ct_bler"}
    table = both[["decoder", "ebn0_db", "blocks", "block_errors", "bler", *theirs]].rename(columns=theirs)
    table.to_csv("results/aff3ct.csv", index=False, float_format="%.4g")
    figure = Figure(figsize=(9, 4), layout="constrained")
    for ax, (_, rows) in zip(figure.subplots(1, 2, sharey=True), both.groupby("decoder", sort=False), strict=True):
        linksim.plot_bler(rows[["ebn0_db", "bler", "bler_low", "bler_high"]], ax, label="linksim")
        ax.plot(rows["ebn0_db"], rows["fer"], "x", color="#d55e00", label="AFF3CT, as published")
        ax.set_title(rows["label"].iloc[0], fontsize="medium")
        ax.grid(color="0.9")
        ax.legend()
    figure.savefig("results/aff3ct.png", dpi=130)


def main() -> None:
    published = pd.read_csv(sys.argv[1])
    published = published[published["fer"] >= float(sys.argv[2] if len(sys.argv) > 2 else 0)]
    agree, tables = len(published) > 0, []
    for rule, theirs in published.groupby("rule"):
        name = EXPERIMENTS[rule]
        ours = linksim.bler(name, ebn0_db=theirs["ebn0_db"], max_frames=10**8, out=f"results/{name}")
        tables.append(both := theirs.merge(ours, on="ebn0_db"))
        for row in both.itertuples():
            counts = [
                [row.frame_errors, row.frames - row.frame_errors],
                [row.block_errors, row.blocks - row.block_errors],
            ]
            chance = stats.fisher_exact(counts).pvalue
            agree &= chance > FALSE_ALARM / len(published)
            print(
                f"{rule:7} {row.ebn0_db:4.2f} dB  AFF3CT {row.fer:.2e}  linksim {row.bler:.2e}  p = {chance:.3f}",
                flush=True,
            )
    write(pd.concat(tables))
    print("agree within the joint statistical error" if agree else "FAILED")
    sys.exit(not agree)


if __name__ == "__main__":
    main()
