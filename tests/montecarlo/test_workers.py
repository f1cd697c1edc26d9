"""Real processes: local workers, a Dask cluster on loopback, and signals."""

import contextlib
import importlib.util
import os
import random
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import linksim
from linksim.study.network.bound import BoundCalculation

pytestmark = pytest.mark.slow

LINK = {"k": 200, "n": 400, "ebn0_db": "1:4:0.75"}
LONG = "bler --k 512 --n 1024 --ebn0-db 1,1.5 --frames 75000 --workers 2 --no-figures --out out"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def cluster(folder, *workers):
    """A scheduler's address and process. Each worker is given by its options and its environment."""
    address, dask = f"tcp://127.0.0.1:{free_port()}", [sys.executable, "-m", "dask"]
    local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1"]
    commands = [([*dask, "scheduler", *local, "--port", address.rpartition(":")[2]], {})]
    commands += [([*dask, "worker", address, *local, "--no-nanny", *words.split()], env) for words, env in workers]
    processes = [
        subprocess.Popen(words, cwd=folder, env=os.environ | env, stderr=subprocess.DEVNULL) for words, env in commands
    ]
    try:
        yield address, processes[0]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("dask"), ("--nthreads 1", {}), ("--nthreads 2", {})) as (address, _):
        yield address


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stored_batches():
    """0 until the first batch is there, since later ones give no result without it."""
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect("file:out/store.sqlite?mode=ro", uri=True)) as store,
    ):
        return store.execute("SELECT count(*) * ifnull(min(first) = 0, 0) FROM batches").fetchone()[0]
    return 0


@contextlib.contextmanager
def under_way(more_batches):
    """A run that has stored some more batches, and its child processes."""
    target = stored_batches() + more_batches
    words = [sys.executable, "-m", "linksim", *LONG.split()]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(
        words, start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **quiet
    ) as process:
        wait_until(lambda: stored_batches() >= target)
        children = process.children(recursive=True)
        yield process, children
        process.wait(90)
    wait_until(lambda: not any(child.is_running() and child.status() != "zombie" for child in children), 20)


@pytest.fixture(scope="module")
def undisturbed():
    return linksim.bler(k=512, n=1024, ebn0_db=[1, 1.5], frames=75_000, workers=1)


@pytest.mark.parametrize(
    "rule",
    [
        {"frames": 3001},
        {"min_errors": 40, "max_frames": 50_000, "stop_below": 0.01},
        {"relative_width": 0.6, "max_frames": 20_000},
    ],
)
def test_link_counts_do_not_depend_on_the_workers(scheduler, rule):
    alone = linksim.bler(**LINK, **rule, workers=1)
    pd.testing.assert_frame_equal(linksim.bler(**LINK, **rule, workers=2), alone)
    pd.testing.assert_frame_equal(linksim.bler(**LINK, **rule, scheduler=scheduler), alone)


def test_network_counts_do_not_depend_on_the_workers(scheduler):
    study = {
        "scheme": "scheduled,overlap",
        "symbols": 1536,
        "snr_db": [8.5, 9],
        "design_snr_db": 10,
        "min_errors": 30,
        "max_frames": 60,
        "target_bler": 0.1,
    }
    alone = linksim.run(**study, workers=1)
    assert alone.block_errors.sum() > 50
    pd.testing.assert_frame_equal(linksim.run(**study, workers=2), alone)
    pd.testing.assert_frame_equal(linksim.run(**study, scheduler=scheduler), alone)


def test_a_workers_exception_reaches_the_user(scheduler):
    def faulty(parity_check):
        raise ZeroDivisionError(f"in process {os.getpid()}")

    for where in ({"workers": 2}, {"scheduler": scheduler}):
        with pytest.raises(linksim.PluginError, match="'faulty' raised ZeroDivisionError") as caught:
            linksim.bler(**LINK, decoder=faulty, **where)
        assert f"process {os.getpid()} " not in str(caught.value)


def test_an_unreachable_scheduler_is_named(monkeypatch, refusal):
    monkeypatch.setattr("linksim.montecarlo.pools._CONNECT_SECONDS", 1)
    address = f"tcp://127.0.0.1:{free_port()}"
    assert f"cannot reach a Dask scheduler at {address}" in refusal("bounds", "--scheduler", address, status=1)


def test_a_worker_with_other_files_is_refused_by_name(tmp_path):
    root, other = Path(linksim.__file__).parents[1], tmp_path / "other"
    for name in ("linksim", "codes"):
        shutil.copytree(root / name, other / name)
    sionna = Path(importlib.util.find_spec("sionna").origin).parent
    shutil.copytree(sionna, other / "sionna", ignore=shutil.ignore_patterns("channel", "nr", "sys"))
    table = pd.read_csv(other / "codes/nr-thresholds.csv")
    table.assign(threshold_db=table.threshold_db + 2).to_csv(other / "codes/nr-thresholds.csv", index=False)
    for name in ("linksim/__init__.py", "sionna/phy/mapping.py"):
        (other / name).write_text((other / name).read_text() + "# edited\n")
    point = {"scheme": "naive", "alpha": 0.3, "symbols": 1536, "frames": 2, "figures": False}
    words = "worker odd at tcp.* in codes/nr-thresholds.csv, linksim/__init__.py, sionna/phy/mapping.py; install"
    with (
        cluster(tmp_path, ("--name odd", {"PYTHONPATH": str(other)})) as (address, _),
        pytest.raises(linksim.LinksimError, match=words),
    ):
        linksim.run(**point, scheduler=address, out="out")
    pd.testing.assert_frame_equal(linksim.run(**point, workers=1, out="out"), linksim.run(**point, workers=1))


def test_a_frozen_scheduler_is_lost_and_the_tables_are_written(tmp_path):
    script = "import linksim.cli, linksim.montecarlo.pools as pools; pools._ANSWER_SECONDS = 3; linksim.cli.main()"
    with cluster(tmp_path, ("--nthreads 1", {})) as (address, scheduler):
        words = [sys.executable, "-c", script, *LONG.replace("--workers 2", f"--scheduler {address}").split()]
        with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
            try:
                wait_until(stored_batches)
                scheduler.send_signal(signal.SIGSTOP)
                message = process.communicate(timeout=60)[1]
            finally:
                process.kill()
        again = subprocess.run(words, capture_output=True, text=True, timeout=60)
    assert (again.returncode, "cannot reach" in again.stderr) == (1, True)
    assert (process.returncode, f"lost the Dask scheduler at {address}" in message) == (1, True)
    assert pd.read_csv("out/results.csv").blocks.sum() > 0


def test_on_a_cold_cache_one_process_asks_sionna():
    script = """
import io, os, time, numpy
from linksim.standard import nr_tables
def ask():
    open(f"asked-{os.getpid()}", "w").close()
    time.sleep(1.5)
    numpy.savez(content := io.BytesIO(), table=[7])
    return content.getvalue()
nr_tables._ask_sionna = ask
assert nr_tables.tables()["table"] == [7]
"""
    cold = os.environ | {"LINKSIM_CACHE": "cold"}
    processes = [subprocess.Popen([sys.executable, "-c", script], env=cold) for _ in range(3)]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert len(list(Path().glob("asked-*"))) == 1


@pytest.mark.long
def test_sigkill_at_random_moments(command, undisturbed):
    moments = random.Random(0)
    for _ in range(3):
        with under_way(moments.randint(1, 12)) as (process, _):
            time.sleep(moments.random() / 100)
            process.kill()
        assert process.returncode == -signal.SIGKILL
    assert command(*LONG.split()).returncode == 0
    pd.testing.assert_frame_equal(linksim.load("out"), undisturbed)


def test_ctrl_c_then_a_killed_worker(undisturbed):
    with under_way(5) as (process, _):
        os.killpg(process.pid, signal.SIGINT)
        message = process.stderr.read()
    assert process.returncode == 130
    assert message.splitlines() == ["linksim: interrupted; finished batches are stored, and the same command resumes"]
    assert 0 < pd.read_csv("out/results.csv").blocks.sum() < undisturbed.blocks.sum()

    with under_way(5) as (process, children):
        next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
    assert process.returncode == 0
    pd.testing.assert_frame_equal(linksim.load("out"), undisturbed)


def test_a_scripts_own_link_resumes_after_a_kill_and_keeps_its_cache_on_workers():
    script = """
import functools, os, sys, time, linksim
@functools.cache
def threshold():
    open(f"built-{os.getpid()}-{time.time_ns()}", "w").close()
    return 0.1
def link(snr_db, blocks, rng):
    time.sleep(0.002)
    draws = rng.random((blocks, 4))
    return draws < 0, draws < threshold()
table = linksim.simulate(link, snr_db=0, frames=40000, batch_size=10, workers=2, out=sys.argv[1], figures=False)
print(table.bit_errors[0])
"""
    Path("script.py").write_text(script)
    whole = subprocess.run([sys.executable, "script.py", "whole"], capture_output=True, text=True).stdout
    assert len(list(Path().glob("built-*"))) <= 3
    with subprocess.Popen([sys.executable, "script.py", "out"]) as process:
        wait_until(lambda: stored_batches() > 5)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert int(subprocess.run([sys.executable, "script.py", "out"], capture_output=True).stdout) == int(whole)


def test_a_script_needs_no_main_guard():
    Path("script.py").write_text(
        "import linksim\nprint(len(linksim.bounds(scheme='wyner', alpha='0:1:0.5', workers=2)))"
    )
    assert subprocess.run([sys.executable, "script.py"], capture_output=True, text=True).stdout == "3\n"


@pytest.mark.parametrize("workers", [1, None])
def test_under_a_time_limit_calculations_run_where_they_can_be_stopped(monkeypatch, workers):
    """The design of this point takes minutes."""
    monkeypatch.setattr(BoundCalculation, "__call__", lambda _: pytest.fail("it ran in the calling process"))
    with pytest.raises(linksim.LinksimError, match="no frame finished"):
        linksim.run(scheme="wyner", cells=48, fading="rayleigh", frames=1, max_seconds=1, workers=workers)


def test_importance_sampling_and_its_kept_failures_do_not_depend_on_the_workers(scheduler):
    point = {"code": "tanner-155", "ebn0_db": 6, "sampling": "importance", "search_blocks": 20_000, "frames": 40_000}
    point |= {"keep_failures": 50, "figures": False}
    pd.testing.assert_frame_equal(
        linksim.bler(**point, workers=1, out="here"), linksim.bler(**point, scheduler=scheduler, out="there")
    )
    pd.testing.assert_frame_equal(linksim.replay("here", iterations=200), linksim.replay("there", iterations=200))
