"""The CPU time of whole commands against a commit's. Usage: python experiments/benchmarks/waiting.py COMMIT [NAME ...]

Each version has a cache of its own. A first pass over the points fills it with kernels, and keeps no bound or design of
those that are timed. The versions then take turns, and the median ratio counts. The quickstart gets an empty cache.
"""

import itertools
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from release import ROOT, extract

HEX, ALPHAS = "run --array hex --scheme overlap-scheduled --workers 1", (0.48, 0.5, 0.49, 0.51)
COMMANDS = {
    "static": f"{HEX} --frames 20 --alpha {{0}}",
    "no-figures": f"{HEX} --frames 20 --alpha {{0}}1 --no-figures",
    "rayleigh": f"{HEX} --frames 20 --alpha {{0}} --fading rayleigh --antennas 2",
    "antennas": f"{HEX} --frames 20 --alpha {{0}} --antennas 2",
    "drops": f"{HEX} --frames 2 --seed {{1}} --drops 2",
    "quickstart": "run quickstart",
}


def cpu_seconds(tree: Path, cache: Path, arguments: str, forgets: bool = False) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"PYTHONPATH": str(tree), "LINKSIM_CACHE": str(cache)}
        variables["LINKSIM_RECALCULATE"] = "1" * forgets
        variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        command = [sys.executable, "-m", "linksim", *arguments.split()]
        subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main(commit: str, *names: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        trees = ROOT, extract(commit, Path(folder))
        for name in names or COMMANDS:
            is_cold = "{" not in (command := COMMANDS[name])
            sides = [(tree, Path(folder, f"cache-{number}-{is_cold}")) for number, tree in enumerate(trees)]
            first, *points = (command.format(alpha, seed) for seed, alpha in enumerate(ALPHAS))
            for side, point in itertools.product(sides, [] if is_cold else [first, *points]):
                cpu_seconds(*side, point, forgets=point != first)
            timed = [first] if is_cold else points
            ours, theirs = np.transpose([[cpu_seconds(*side, point) for side in sides] for point in timed])
            print(f"{name}: {np.median(theirs / ours):.2f}x; {ours.round(1)} s against {theirs.round(1)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
