"""This checkout's speed against that of a commit. Usage: python experiments/benchmarks/release.py COMMIT [NAME ...]

Each version runs in a process of its own, on the same core. They take turns, and the median ratio of a turn counts.
"""

import contextlib
import importlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

ROOT, ROUNDS = Path(__file__).resolve().parents[2], 40
RANDOM = "kernels.random_stream", "channel.random_stream"
Work = Callable[[], float]  # it returns its errors


def find(name: str, *modules: str) -> Any:
    """The two versions keep a name in different modules."""
    for module in modules:
        with contextlib.suppress(ImportError, AttributeError):
            return getattr(importlib.import_module(f"linksim.{module}"), name)
    raise ImportError(name)


def regular_alist(path: Path, columns: int) -> None:
    """A random (3, 6) matrix with no structure: each third of the rows holds every column once."""
    random = np.random.default_rng(0)
    rows = np.vstack([np.sort(random.permutation(columns).reshape(-1, 6)) for _ in range(3)])
    by_column = rows.ravel().argsort(kind="stable").reshape(-1, 3) // 6
    lines = [(columns, len(rows)), (3, 6), [3] * columns, [6] * len(rows), *by_column + 1, *rows + 1]
    path.write_text("\n".join(" ".join(map(str, line)) for line in lines))


def modem_of(code: tuple[int, int] | str, **options: Any) -> Any:
    if isinstance(code, str):
        code = find("read_matrix_code", "codes.import_options", "codes.readings")(Path(code))
    else:
        code = find("nr_code", "codes.nr")(*code)
    modem, coding = (find(name, "chain.modem") for name in ("Modem", "CodingOptions"))
    return modem(code, 1, coding(**options))


def chain(code: tuple[int, int] | str, ebn0_db: float, blocks: int, **options: Any) -> Work:
    """The codes have rate 1/2, so Eb/N0 is the SNR."""
    run, random = find("count_errors", "link.awgn"), find("RandomStream", *RANDOM)
    modem = modem_of(code, **options)
    return lambda: run(modem, ebn0_db, blocks, random("bench"))[0]


def min_sum() -> Work:
    send, random = find("send", "link.awgn"), find("RandomStream", *RANDOM)
    modem = modem_of((8448, 16896), decoder="min-sum", iterations=10)
    bits, llr = send(modem, 1.5, 256, random("bench"))
    parts = list(zip(np.split(bits, 64), np.split(llr, 64), strict=True))
    return lambda: sum((modem.decode(x).bits[:, :8448] != sent).any(axis=1).sum() for sent, x in parts)


def batch(command: str, frames: int, **options: Any) -> Work:
    """Return one batch of a command's point, as a worker runs it."""
    (point,), _ = find("prepare", "study.points")(find("resolve", "options.study")(command, None, options))
    facts = point.calculations[1]() if command == "run" else {}
    run = partial(point.simulation, facts, find("Batch", "montecarlo.tally")(0, frames))
    return lambda: run().get("0/errors", 0)


def design(**options: Any) -> Work:
    prepare, study = find("prepare", "study.points"), find("resolve", "options.study")("run", None, options)

    def run() -> float:
        (point,), _ = prepare(study)
        point.calculations[1]()
        return 0

    return run


HEX: dict[str, Any] = {"array": "hex", "scheme": "overlap-scheduled", "alpha": 0.5, "snr_db": 10}
SLOT: dict[str, Any] = {"mcs": 16, "fading": "tdl-c300", "antennas": 2, "csi": "estimated", "harq": 4, "snr_db": 8}
WORKS: dict[str, tuple[str, Callable[[], Work]]] = {
    "long": ("the default chain, (8448, 16896), 1.5 dB", partial(chain, (8448, 16896), 1.5, 512)),
    "short": ("the default chain, (512, 1024), 1.5 dB", partial(chain, (512, 1024), 1.5, 8192)),
    "min-sum": ("10 iterations of min-sum alone, (8448, 16896), 1.5 dB", min_sum),
    "matrix": ("the default chain, a random matrix of 8000 bits, 2 dB", partial(chain, "8000.alist", 2, 1024)),
    "matrix-min-sum": (
        "the same with 10 iterations of min-sum",
        partial(chain, "8000.alist", 2, 1024, decoder="min-sum", iterations=10),
    ),
    "faded": (
        "the chain in Rayleigh fading, (512, 1024), 2 antennas",
        partial(batch, "bler", 2048, k=512, n=1024, modulation="qpsk", fading="rayleigh", antennas=2, snr_db=0),
    ),
    "slot": ("slots of MCS 16 on TDL-C300, with estimation and HARQ", partial(batch, "bler", 64, **SLOT)),
    "network": ("frames of hex overlap-scheduled", partial(batch, "run", 6, **HEX)),
    "faded-network": ("the same in Rayleigh fading", partial(batch, "run", 2, **HEX, fading="rayleigh")),
    "two-antennas": ("the same with 2 antennas", partial(batch, "run", 1, **HEX, fading="rayleigh", antennas=2)),
    "four-antennas": ("the same with 4 antennas", partial(batch, "run", 1, **HEX, fading="rayleigh", antennas=4)),
    "design": ("link design for scheduled on the line", partial(design, scheme="scheduled", alpha=0.5, snr_db=10)),
}


def serve(name: str) -> None:
    bytes(30 * 2**20)  # as a simulation does, so that glibc keeps freed arrays
    work = WORKS[name][1]()
    for _ in sys.stdin:
        start, errors = time.perf_counter(), work()
        print(time.perf_counter() - start, errors, flush=True)


def race(name: str, folder: Path) -> None:
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, __file__, "--serve", name],
                    stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=folder,
                    env=os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"},
                )
            )
            for tree in (ROOT, folder / "release")
        ]  # fmt: skip

        def turn(server: Any) -> list[float]:
            print(file=server.stdin, flush=True)
            return list(map(float, server.stdout.readline().split()))

        results = np.array([list(map(turn, servers)) for _ in range(ROUNDS + 1)])[1:]
    (ours, theirs), errors = results[:, :, 0].T, results[0, :, 1].astype(int).tolist()
    low, middle, high = np.quantile(theirs / ours, [0.25, 0.5, 0.75])
    times = f"at best {ours.min() * 1e3:.0f} ms against {theirs.min() * 1e3:.0f}"
    print(f"{WORKS[name][0]}: {middle:.2f}x (quartiles {low:.2f} and {high:.2f}; {times}); errors {errors}", flush=True)


def extract(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        sys.exit(f"this needs a clone with its history, which has commit {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "release", filter="data")
    return folder / "release"


def main(commit: str, *works: str) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as name:
        extract(commit, Path(name))
        regular_alist(Path(name, "8000.alist"), 8004)
        for work in works or WORKS:
            race(work, Path(name))


if __name__ == "__main__":
    serve(sys.argv[2]) if sys.argv[1:2] == ["--serve"] else main(*sys.argv[1:])
