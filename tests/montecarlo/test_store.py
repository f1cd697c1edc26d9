import contextlib
import os
import resource
import signal
import sqlite3
from pathlib import Path

import pandas as pd
import pytest

import linksim
from linksim.files import cache
from linksim.montecarlo import store
from linksim.study.link.simulation import LinkSimulation

LINK = {"k": 100, "n": 200, "ebn0_db": [1, 2], "workers": 1, "out": "out", "figures": False}
RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture
def simulated(monkeypatch):
    """The batches that were really run."""
    batches, original = [], LinkSimulation.__call__

    def watched(self, facts, batch):
        batches.append((self.snr_db, batch))
        return original(self, facts, batch)

    monkeypatch.setattr(LinkSimulation, "__call__", watched)
    return batches


def edit_store(sql):
    with contextlib.closing(sqlite3.connect("out/store.sqlite", isolation_level=None)) as connection:
        connection.execute(sql)


def folder_contents():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


def test_running_again_adds_only_what_is_missing(simulated):
    first = linksim.bler(**LINK, frames=2048)
    simulated.clear()
    pd.testing.assert_frame_equal(linksim.bler(**LINK, frames=2048), first)
    assert not simulated
    more = linksim.bler(**LINK | {"ebn0_db": [1, 2, 3]}, frames=3000)
    assert sum(batch.frames for _, batch in simulated) == 2 * (3000 - 2048) + 3000
    assert more.blocks.tolist() == [3000] * 3
    pd.testing.assert_frame_equal(more, linksim.bler(**LINK | {"ebn0_db": [1, 2, 3], "out": None}, frames=3000))


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"iterations": 5},
        {"decoder": "min-sum"},
        {"n": 202},
        {"modulation": "4pam"},
        {"schedule": "flooding"},
    ],
)
def test_changed_link_settings_never_mix(change):
    first = linksim.bler(**LINK, frames=600)
    changed = linksim.bler(**LINK | change, frames=600)
    pd.testing.assert_frame_equal(changed, linksim.bler(**LINK | change | {"out": None}, frames=600))
    assert changed.bit_errors.tolist() != first.bit_errors.tolist()
    pd.testing.assert_frame_equal(linksim.load("out", run=1), first)


def test_stop_rules():
    point = LINK | {"ebn0_db": 2.5, "out": None}
    row = linksim.bler(**point, min_errors=30).iloc[0]
    assert (row.stopped_by, 30 <= row.block_errors < 60) == ("errors", True)
    row = linksim.bler(**point, min_errors=10**6, max_frames=777).iloc[0]
    assert (row.stopped_by, row.blocks) == ("frames", 777)
    row = linksim.bler(**point, relative_width=0.2).iloc[0]
    assert 0.15 < (row.bler_high - row.bler_low) / row.bler <= 0.2
    table = linksim.bler(**point | {"ebn0_db": "0:6:1"}, stop_below=0.01)
    assert table.bler.iloc[-1] < 0.01 <= table.bler.iloc[-2]
    table = linksim.bler(**point | {"ebn0_db": [8, 9]}, frames=10**11, max_seconds=2)
    assert table.stopped_by.tolist() == ["unfinished"] * 2


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: edit_store("PRAGMA user_version = 99"), "format 99, newer"),
        (lambda: edit_store("PRAGMA application_id = 5"), "not a linksim store"),
        (lambda: edit_store("UPDATE batches SET content = replace(content, '1', '2')"), "checksum is wrong"),
        (lambda: os.truncate("out/store.sqlite", 5000), "is damaged"),
        (lambda: Path("out/store.sqlite").write_text("not a database" * 100), "is damaged"),
    ],
)
def test_a_bad_store_is_refused_and_left_alone(damage, message):
    linksim.bler(**LINK, frames=600)
    damage()
    before = folder_contents()
    for use in (lambda: linksim.bler(**LINK, frames=900), lambda: linksim.plot("out")):
        with pytest.raises(linksim.LinksimError, match=message):
            use()
    assert folder_contents() == before


def test_a_second_run_on_one_folder_is_refused(command):
    with store.for_writing(Path("out")):
        result = command("bounds", "--scheme", "naive", "--out", "out")
    assert result.returncode == 1
    assert "another run is using out" in result.stderr
    assert "out/.lock" in result.stderr


def test_an_unwritable_folder_is_named(refusal):
    Path("file").touch()
    assert "cannot write to the folder file/out" in refusal(
        "bounds", "--scheme", "naive", "--out", "file/out", status=1
    )


@pytest.mark.parametrize("room", [0, 8192])
def test_a_full_disk_loses_nothing(command, room):
    before = linksim.bler(**LINK, frames=600)
    size = Path("out/store.sqlite").stat().st_size

    def fill_the_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size + room, size + room))

    arguments = [
        "bler",
        "--k",
        100,
        "--n",
        200,
        "--ebn0-db",
        "1:2:0.1",
        "--frames",
        30_000,
        "--workers",
        1,
        "--out",
        "out",
    ]
    result = command(*arguments, preexec_fn=fill_the_disk)
    assert result.returncode == 1
    assert result.stderr.startswith("linksim: error: cannot write")
    assert len(result.stderr.splitlines()) == 1
    pd.testing.assert_frame_equal(linksim.load("out", run=1), before)
    assert len(pd.read_csv("out/results.csv")) > 0


@pytest.mark.slow
def test_a_damaged_or_unwritable_cache_only_costs_time(command, monkeypatch):
    monkeypatch.setenv("LINKSIM_CACHE", "cache")

    def bound():
        result = command("bounds", "--scheme", "scheduled", "--no-figures", "--out", f"out{len(os.listdir())}")
        return result.stdout.partition("Tables")[0]

    expected = bound()
    entries = list(Path("cache").iterdir())
    assert "1.2186" in expected
    assert entries
    for entry in entries:
        content = bytearray(entry.read_bytes())
        content[len(content) // 2] ^= 1
        entry.write_bytes(content)
    assert bound() == expected
    monkeypatch.setenv("LINKSIM_CACHE", str(entries[0] / "not-a-folder"))
    assert bound() == expected
    cache.write("key", b"value")
    assert cache.read("key") is None


def test_files_of_an_earlier_run_do_not_linger():
    linksim.bler(**LINK | {"figures": True}, frames=10)
    Path("out/notes.png").touch()
    linksim.bounds(scheme="naive", out="out")
    assert {path.name for path in Path("out").glob("*.p*")} == {"rates.png", "rates.pdf", "notes.png"}
    assert Path("out/bler.png") in linksim.plot("out", run=1)


def test_the_store_records_the_experiment_and_the_versions():
    linksim.bler(**LINK, frames=10, seed=5)
    with store.for_reading(Path("out")) as results:
        run = results.run(1)
    assert (run.settings["seed"], run.settings["ebn0_db"]) == (5, [1, 2])
    assert run.versions["linksim"] == linksim.__version__ != "1.0.0"  # that of the releases with earlier engines
    assert run.versions["sionna"].startswith("1.2")


def restore(version):
    Path("out").mkdir()
    with contextlib.closing(sqlite3.connect("out/store.sqlite")) as connection:
        connection.executescript((RELEASED / f"store-{version}.sql").read_text())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("version", "number", "tables"),
    [
        (1, 1, {"results": "link-1"}),
        (1, 2, {"results": "network-1"}),
        (2, 1, {"results": "cases-2", "required": "required-2"}),
        (2, 2, {"results": "network-2"}),
        ("2-slots", 1, {"results": "slots-2"}),
        ("2-slots", 2, {"results": "drops-2", "cells": "drops-cells-2"}),
        ("2-slots", 3, {"results": "throughput-points-2", "required": "throughput-2"}),
        ("2-slots", 4, {"results": "faded-points-2", "required": "faded-2"}),
    ],
)
def test_a_released_store_opens_whole(version, number, tables):
    restore(version)
    linksim.plot("out", run=number)
    for table, name in tables.items():
        expected = pd.read_csv(RELEASED / f"{name}.csv")
        pd.testing.assert_frame_equal(pd.read_csv(f"out/{table}.csv")[expected.columns], expected)


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_store_takes_new_runs(version):
    restore(version)
    before = linksim.load("out")
    new = linksim.bler(**LINK, decoder=lambda checks: lambda llr, _: llr, frames=10)
    pd.testing.assert_frame_equal(linksim.load("out"), new)
    pd.testing.assert_frame_equal(linksim.load("out", run=2), before)


@pytest.mark.parametrize(
    ("name", "block_errors"),
    [
        ("link", [69, 35, 3]),
        ("network", [26, 26, 1, 1, 37, 37, 0, 0, 5, 5, 1, 1, 42, 42, 0, 0]),
        ("cases", [149, 85, 142, 54, 42, 74, 21, 8, 168, 110, 86, 48, 42, 20, 27, 10, 201, 158, 108, 62, 39, 198, 166,
                   102, 63, 41]),
    ],
)  # fmt: skip
def test_this_engine_revision_keeps_its_counts(name, block_errors):
    """If this fails, results have changed: raise ENGINE_REVISION, so that stores do not mix old and new counts."""
    from linksim.base.version import ENGINE_REVISION

    assert ENGINE_REVISION == 7, "give this test the new revision's counts, and keep the released files as they are"
    linksim.run(RELEASED / f"{name}-1.toml", workers=1, out="out", figures=False)
    assert linksim.load("out").block_errors.tolist() == block_errors
