"""The CPU time of whole commands against a commit's. Usage: python experiments/benchmarks/waiting.py COMMIT [NAME ...]

Each version has a cache of its own, which a first run fills with kernels. They then take turns on points that neither
has run, and the median ratio counts. The quickstart starts from an empty cache.
"""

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


def cpu_seconds(tree: Path, cache: Path, arguments: str) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"PYTHONPATH": str(tree), "LINKSIM_CACHE": str(cache)}
        variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        command = [sys.executable, "-m", "linksim", *arguments.split()]
        subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main(commit: str, *names: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        trees = ROOT, extract(commit, Path(folder))
        for name in names or COMMANDS:
            is_cold = "{" not in (command := COMMANDS[name])
            caches = [Path(folder, f"cache-{number}-{is_cold}") for number in range(len(trees))]
            seconds = [
                [
                    cpu_seconds(tree, cache, command.format(alpha, seed))
                    for tree, cache in zip(trees, caches, strict=True)
                ]
                for seed, alpha in enumerate(ALPHAS[: 1 if is_cold else None])
            ]
            ours, theirs = np.transpose(seconds[not is_cold :])
            print(f"{name}: {np.median(theirs / ours):.2f}x; {ours.round(1)} s against {theirs.round(1)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
