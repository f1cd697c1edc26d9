"""The benchmarks of whole commands: their start, their workers and their memory."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from timing import best_times

import linksim
from linksim.kernels.random_stream import RandomStream


def workers() -> None:
    def run(count: int) -> None:
        linksim.bler(k=8448, n=16896, ebn0_db=1.0, frames=250_000, workers=count, progress=False)

    linksim.bler(k=8448, n=16896, ebn0_db=1.0, frames=10, progress=False)
    one, two = best_times(partial(run, 1), partial(run, 2), rounds=2, warm_up=0)
    print(f"two workers: {one / two:.2f}x one ({two:.1f} s against {one:.1f} s, with their start-up)")
    on_hex = "run --array hex --scheme overlap-scheduled --frames"
    slot = "bler --mcs 27 --mcs-table 2 --prbs 273 --streams 4 --antennas 8 --fading tdl-c300 --csi estimated --harq 4"
    for options in (
        f"{on_hex} 20",
        f"{on_hex} 400",
        f"{on_hex} 4 --fading rayleigh --antennas 2 --cells 273",
        f"{on_hex} 2 --code long",
        f"{slot} --snr-db 10 --frames 8",
    ):
        arguments = f"{options} --workers 2 --no-figures"
        with tempfile.TemporaryDirectory() as folder:
            process = psutil.Popen(
                [sys.executable, "-m", "linksim", *arguments.split()], cwd=folder, stdout=subprocess.DEVNULL
            )
            peak = 0
            while process.poll() is None:
                try:
                    peak = max([peak, *(child.memory_info().rss for child in process.children())])
                except psutil.Error:
                    continue
                time.sleep(0.05)
        print(f"  a worker's peak memory in {options}: {peak / 1e6:.0f} MB")


def large_file() -> None:
    """It needs 5 GB of temporary space."""
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "h.npy").open("wb") as file:
            shape = 16_000, 4, 4, 4, 624
            np.lib.format.write_array_header_1_0(file, {"descr": "<c8", "fortran_order": False, "shape": shape})
            for number in range(0, shape[0], 100):
                RandomStream(number).add_noise(part := np.zeros((100, *shape[1:], 2), np.float32), 0.5**0.5)
                part.tofile(file)
        arguments = "run --responses h.npy --scheme user-centric --frames 200 --workers 1 --no-figures"
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "linksim", *arguments.split()], cwd=folder)
        peak = os.wait4(process.pid, 0)[2].ru_maxrss
        print(f"a file of 5.1 GB: {time.perf_counter() - start:.0f} s, with a peak of {peak / 1e3:.0f} MB")


def start() -> None:
    for arguments in ("--help", "bler --k 512 --n 1024 --ebn0-db 0:2:0.5 --frames 1000"):

        def run(arguments: str = arguments) -> None:
            with tempfile.TemporaryDirectory() as folder:
                subprocess.run(
                    [sys.executable, "-m", "linksim", *arguments.split()], cwd=folder, check=True, capture_output=True
                )

        print(f"linksim {arguments}: {best_times(run)[0]:.2f} s")
