"""A results folder that is handed on: its experiment file, merges, reports and dry runs."""

import html
import math
import re
import shlex
import shutil
import sqlite3
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import linksim
from linksim.files.text import shipped
from linksim.montecarlo import store
from linksim.options.study import resolve
from linksim.study.points import prepare
from linksim.study.progress import time_left

QUICK = {"workers": 1, "figures": False}
LINK = {"k": 100, "n": 200, "ebn0_db": [1, 2], **QUICK}
NETWORK = {"scheme": "naive", "cells": 4, "symbols": 768, "design_snr_db": 10, "snr_db": 8.5, **QUICK}
HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
GAINS = np.eye(4) * 0.8 + 0.2
DECODER = "def keep(parity_check):\n    return lambda llr, iterations: llr + {}\n"


def counts(table):
    return table.filter(["blocks", "block_errors", "bit_errors", "goodput", "bound"]).to_numpy().tolist()


def entries(command, experiment=None, **options):
    return [point.entry for point in prepare(resolve(command, experiment, options))[0]]


def repeated_elsewhere(folder, typed, monkeypatch):
    """Run the command in the header of the folder's experiment file, after all else is gone."""
    shutil.move(folder, elsewhere := Path.cwd().with_name(Path.cwd().name + " copy"))
    for path in Path().iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    monkeypatch.chdir(elsewhere)
    for line in re.findall(r"^#   (.*)", Path("experiment.toml").read_text(encoding="utf-8"), re.M):
        words = shlex.split(line)
        if words[0].startswith("PYTHONPATH="):
            monkeypatch.syspath_prepend(words.pop(0).partition("=")[2])
        typed(*words[1:], *["--workers", "1"] * (words[1] != "merge"), "--no-figures")
    return linksim.load("results/merged" if words[1] == "merge" else "results/experiment")


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("bler", {"code": "own.qc", "puncture": "1-3,7/9/none", "ebn0_db": 2, "label": 'a "b"\n\\ \u00e9'}),
        ("bler", {"code": [HAMMING, sparse.csr_array(HAMMING[::-1, ::-1])], "ebn0_db": 2}),
        ("bler", {"k": [100, 120], "code_rate": "1/3", "at_bler": 0.3, "tolerance_db": 0.5, "frames": None}),
        ("run", {"gains": "site.csv", "gain_unit": "db", "scheme": "naive", "code": "own.toml"}),
        ("run", NETWORK | {"gains": GAINS, "fronthaul_bits": [2, None], "modulations": [["bpsk"], ["bpsk", "4pam"]]}),
        ("bounds", {"scheme": "naive", "alpha": "0:0.2:0.1", "frames": None}),
    ],
)
@pytest.mark.slow
def test_a_folder_repeats_elsewhere(command, options, typed, monkeypatch):
    shutil.copy(shipped("codes") / "tanner-155.qc", "own.qc")
    np.savetxt("site.csv", 20 * np.log10(GAINS), delimiter=",")
    Path("own.toml").write_text("symbols = 768\niterations = 10")
    given = {
        key: x for key, x in ({"frames": 3 if command == "run" else 300} | options | QUICK).items() if x is not None
    }
    getattr(linksim, command)(**given, out="first")
    first = linksim.load("first")
    pd.testing.assert_frame_equal(repeated_elsewhere("first", typed, monkeypatch), first)


@pytest.mark.parametrize("name", ["quickstart", "ts38104", "mcs-curves", "backhaul", "aff3ct-min-sum", "cases.toml"])
def test_the_experiment_file_has_the_points_of_its_source(name):
    from linksim.options.recipe import Recipe

    cases = 'k = 100\nn = 300\n[[case]]\ncode = "nr-512-1024"\nk = 100\n[[case]]\nlabel = "b"\n'
    Path("cases.toml").write_text("ebn0-db = 1\n" + cases)
    Path("again.toml").write_text(Recipe(resolve("run", name, {"seed": 3}), []).text, encoding="utf-8")
    assert entries("run", "again.toml") == entries("run", name, seed=3)


def test_a_plugin_is_copied_and_runs_only_if_it_is_asked_for(typed, refusal, monkeypatch):
    late = "def keep(parity_check):\n    import imported_late\n    return imported_late.keep(parity_check)\n"
    Path("handed_on.py").write_text(late)
    Path("imported_late.py").write_text(DECODER.format(0))
    first = linksim.bler(**LINK, decoder="fast,handed_on:keep", frames=64, out="first")
    assert "pass --decoder fast,handed_on:keep yourself" in refusal("run", "first/experiment.toml")
    del sys.modules["handed_on"], sys.modules["imported_late"]
    assert counts(repeated_elsewhere("first", typed, monkeypatch)) == counts(first)


def test_a_file_that_a_plugin_reads_is_named():
    def shifted(parity_check):
        return lambda llr, iterations: llr + float(Path("shift.txt").read_text())

    for seed in (0, 1):
        Path("shift.txt").write_text(str(seed))
        linksim.bler(**LINK, decoder=shifted, frames=8, seed=seed, out=str(seed))
    assert '"shift.txt", which you must copy' in Path("0/experiment.toml").read_text()
    with pytest.raises(linksim.InputError, match=r"differ in shift\.txt"):
        linksim.merge("0", "1")


def test_a_users_experiment_file_is_never_replaced():
    Path("experiment.toml").write_text(mine := "# mine\nk = 100\nn = 200\nebn0-db = 1\nframes = 8")
    with pytest.warns(UserWarning, match="repeat-experiment.toml repeats the run"):
        linksim.run("experiment.toml", out=".", **QUICK)
    linksim.run("repeat-experiment.toml", out=".", **QUICK)
    assert Path("experiment.toml").read_text() == mine


@pytest.mark.slow
def test_the_store_names_shipped_files():
    linksim.run(scheme="naive", code="nr", channel="ring-12", symbols=768, frames=1, out="a", **QUICK)
    with store.for_reading(Path("a")) as stored:
        assert (stored.run(1).settings["code"], stored.run(1).settings["channel"]) == ("nr", "ring-12")


@pytest.mark.parametrize(
    ("command", "options", "frames"),
    [
        ("bler", LINK, (300, 200)),
        ("bler", {"mcs": 5, "prbs": 1, "harq": 2, "snr_db": -3, **QUICK}, (100, 70)),
        ("run", NETWORK | {"receiver": "sic,iterative"}, (12, 7)),
    ],
)
def test_merged_seeds_give_the_sums_however_often_they_are_merged(command, options, frames):
    run = getattr(linksim, command)
    a, b = (run(**options, seed=seed, frames=count, out=str(seed)) for seed, count in enumerate(frames))
    run(**options, seed=0, frames=frames[0] // 2, out="shorter")
    merged = linksim.merge("0", "1", out="both", figures=False)
    assert a.block_errors.all()
    for column in merged.filter(["blocks", "block_errors", "bit_errors", "frames", "slots"]):
        assert merged[column].tolist() == (a[column] + b[column]).tolist()
    assert (merged.bler_high - merged.bler_low < b.bler_high - b.bler_low).all()
    again = linksim.merge("shorter", "both", "1", "0", out="again", figures=False)
    pd.testing.assert_frame_equal(again, merged)
    pd.testing.assert_frame_equal(linksim.load("both"), merged)


def test_a_merged_link_has_the_exact_interval_and_repeats(typed, monkeypatch):
    for seed in (1, 2):
        linksim.bler(**LINK, seed=seed, min_errors=10 * seed, label=f"of {seed}", out=str(seed))
    merged = linksim.merge("1", "2", out="both", figures=False)
    assert set(zip(merged.label, merged.stopped_by, strict=True)) == {("of 1 + of 2", "merged")}
    exact = stats.binomtest(int(merged.block_errors[1]), int(merged.blocks[1])).proportion_ci()
    assert (merged.bler_low[1], merged.bler_high[1], merged.seed[1]) == (*map(pytest.approx, exact), "1+2")
    pd.testing.assert_frame_equal(repeated_elsewhere("both", typed, monkeypatch), merged)


def test_merged_drops_are_more_drops():
    options = {"scheme": "naive", "cells": 4, "drops": 2, "symbols": 768, "frames": 1, **QUICK}
    a, b = (linksim.run(**options, seed=seed, out=str(seed)).iloc[0] for seed in (1, 2))
    merged = linksim.merge("1", "2", "1", out="both", figures=False).iloc[0]
    assert (merged.drops, merged.goodput) == (4, pytest.approx((a.goodput + b.goodput) / 2))
    assert sorted(set(linksim.load("both", "cells")["drop"])) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"iterations": 20}, r"iterations \(50 against 20\)"),
        ({"ebn0_db": [1, 3]}, "differ in ebn0_db"),
        ({"fading": "rayleigh"}, "differ in fading"),
        ({"ebn0_db": None, "frames": None, "at_bler": 0.5, "tolerance_db": 1}, "is a search"),
    ],
)
def test_merge_refuses_any_other_difference(change, cause):
    linksim.bler(**LINK, frames=8, out="a")
    linksim.bler(**LINK | {"frames": 8} | change, seed=1, out="b")
    with pytest.raises(linksim.InputError, match=cause):
        linksim.merge("a", "b")
    assert not Path("results").exists()


def test_merge_refuses_other_content_under_the_same_name():
    for seed in (0, 1):
        np.savetxt("own.txt", HAMMING[:, ::-1] if seed else HAMMING, fmt="%d")
        linksim.bler(code="own.txt", ebn0_db=1, frames=8, seed=seed, out=f"matrix{seed}", **QUICK)
        exec(DECODER.format(seed), space := {})
        linksim.bler(**LINK, decoder=space["keep"], frames=8, seed=seed, out=f"plugin{seed}")
        np.savetxt("site.csv", GAINS + seed / 10 * np.eye(4), delimiter=",")
        linksim.run(**NETWORK, gains="site.csv", frames=1, seed=seed, out=f"gains{seed}")
        np.save("h.npy", np.full((1,) * 5, 1 + seed + 0j))
        linksim.bler(**LINK, responses="h.npy", frames=8, seed=seed, out=f"responses{seed}")
        np.save("c.npy", [-1, 1 + seed])
        linksim.bler(**LINK, modulation="c.npy", frames=8, seed=seed, out=f"points{seed}")
    causes = {"matrix": "content of own.txt", "plugin": "content of keep", "gains": "differ in"}
    for name, cause in (causes | {"responses": "content of h.npy", "points": "content of c"}).items():
        with pytest.raises(linksim.InputError, match=cause):
            linksim.merge(f"{name}0", f"{name}1")


def test_a_report_stands_alone_and_keeps_text_as_text():
    label = "<script>x</script> 5% & $a_b$ | *c* \\input{d}"
    Path("two.toml").write_text(f"[[case]]\nlabel = '{label}'\nseed = 1\n[[case]]\nlabel = 'b'\nk = 120\n")
    table = linksim.bler("two.toml", **LINK | {"k": 100}, frames=200, out="a")
    page, latex, markdown = (path.read_text(encoding="utf-8") for path in linksim.write_report("a"))
    assert "<script" not in page
    assert label in html.unescape(page)
    assert re.findall(r'(?:src|href)="(?!data:|#)', page) == []
    for part in ("data:image/png", "linksim bler experiment.toml", "Clopper", f"{table.bler[0]:.2e}", "numba"):
        assert part in page
    assert r"5\% \& \$a\_b\$ \textbar{} {*}c{*} \textbackslash{}input\{d\}" in latex
    from markdown_it import MarkdownIt

    assert f"<td>{html.escape(label)}</td>" in MarkdownIt("js-default").render(markdown)
    linksim.bler(**LINK, frames=8, out="a")
    assert not Path("a/report.html").exists()


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("bler", LINK | {"decoder": "min-sum", "min_sum_offset": 0}, "min-sum decoder with factor 1 and offset 0,"),
        ("bler", LINK | {"decoder": "normalised-min-sum"}, "with factor 0.75 and offset 0,"),
        ("bler", LINK | {"n": 300, "ebn0_db": None, "snr_db": 1.5}, "SNR 1.5 dB"),
        ("bler", LINK | {"ebn0_db": None, "at_bler": 1e-4, "frames": None, "max_frames": 200}, "found none"),
        ("run", NETWORK | {"drops": 1, "design_snr_db": None}, "One drop gives no confidence interval"),
    ],
)
def test_the_method_says_what_ran(command, options, words):
    getattr(linksim, command)(**{key: x for key, x in ({"frames": 2} | options).items() if x is not None}, out="a")
    assert words in linksim.write_report("a")[0].read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("dump", sorted(Path(__file__).parents[1].glob("released/*.sql")), ids=lambda path: path.stem)
def test_every_released_run_has_a_report(dump):
    with sqlite3.connect(store.FILE_NAME) as connection:
        connection.executescript(dump.read_text(encoding="utf-8"))
        numbers = [number for (number,) in connection.execute("SELECT number FROM runs")]
    for number in numbers:
        assert "obtained with linksim 1.0.0" in linksim.write_report(".", run=number)[0].read_text(encoding="utf-8")


def test_a_dry_run_lists_the_work_that_is_left_and_writes_nothing(typed):
    printed = typed("run", "--scheme", "naive", "--alpha", "0.1,0.2", "--symbols", 768, "--frames", 7, "--dry-run").out
    assert re.search(r"0\.1 +7 .*\n +0\.2 +7 .*\nEstimate: \d+ s .*\nMemory: about \d+ MB", printed)
    assert list(Path().iterdir()) == []
    linksim.bler(**LINK | {"ebn0_db": 1}, frames=2048, out="a")
    before = {path: path.read_bytes() for path in Path("a").iterdir() if path.is_file()}
    table = linksim.bler(**LINK, frames=2048, out="a", dry_run=True)
    assert (table.frames.tolist(), (table.cpu_seconds > 0).tolist()) == ([0, 2048], [False, True])
    assert {path: path.read_bytes() for path in Path("a").iterdir() if path.is_file()} == before
    table = linksim.bler(**LINK | {"ebn0_db": [0, 3, 6]}, frames=2048, stop_below=0.1, dry_run=True)
    assert table.frames.tolist() == [2048, 2048, 0]


@pytest.mark.parametrize(
    ("done", "elapsed", "limit", "words"),
    [(0.25, 100, math.inf, "5 min left"), (0.25, 100, 130, "30 s left"), (0, 9, math.inf, ""), (0.5, 1, 60, "")],
)
def test_the_time_left(done, elapsed, limit, words):
    assert time_left(done, elapsed, limit) == words
