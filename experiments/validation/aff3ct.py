"""Runs the aff3ct-* experiments and holds them against AFF3CT's published counts.

Usage: python experiments/validation/aff3ct.py aff3ct_nr_bpsk.csv [LOWEST_BLER]
"""

import sys

import pandas as pd
from scipy import stats

import linksim

EXPERIMENTS = {"SPA": "aff3ct-sum-product", "OMS0.5": "aff3ct-min-sum"}
FALSE_ALARM = 0.01  # for the whole file


def main() -> None:
    published = pd.read_csv(sys.argv[1])
    published = published[published["fer"] >= float(sys.argv[2] if len(sys.argv) > 2 else 0)]
    agree = len(published) > 0
    for rule, theirs in published.groupby("rule"):
        name = EXPERIMENTS[rule]
        ours = linksim.bler(name, ebn0_db=theirs["ebn0_db"], max_frames=10**8, out=f"results/{name}")
        for row in theirs.merge(ours, on="ebn0_db").itertuples():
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
    print("agree within the joint statistical error" if agree else "FAILED")
    sys.exit(not agree)


if __name__ == "__main__":
    main()
