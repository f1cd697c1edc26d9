"""An edit to any of the user's code that a plug-in runs gives new counts, and no edit gives the stored ones."""

import importlib
import sqlite3
import sys
from pathlib import Path

import pandas as pd
import pytest

import linksim

pytestmark = pytest.mark.slow

LINK = {"code": "tanner-155", "snr_db": 20, "frames": 50, "out": "out", "figures": False}
WAYS = {
    "early import": "sign = early.SIGN",
    "late import": "from mypkg import rule; sign = rule.SIGN",
    "computed name": "import importlib; sign = importlib.import_module('my' + 'pkg.rule').SIGN",
    "through another": "import mypkg.front; sign = mypkg.front.sign()",
    "run_path": "import runpy; sign = runpy.run_path('mypkg/rule.py')['SIGN']",
    "data": "sign = int(open('mypkg/rule.py').read().split()[-1])",
    "another program": "import os; sign = int(os.popen('cut -d= -f2 mypkg/rule.py').read())",
}


def write(way):
    Path("mypkg").mkdir()
    Path("mypkg/rule.py").write_text("SIGN = 1\n")
    Path("mypkg/front.py").write_text("def sign():\n    from .rule import SIGN\n    return SIGN\n")
    top = "import mypkg.rule as early\n" * ("early" in way)
    Path("mine.py").write_text(f"{top}def decoder(checks):\n    {way}\n    return lambda llr, _: sign * llr\n")


def forget():
    for name in ("mine", "mypkg", "mypkg.rule", "mypkg.front"):
        sys.modules.pop(name, None)


def errors(workers=1):
    return linksim.bler(**LINK, decoder="mine:decoder", workers=workers).block_errors[0]


@pytest.mark.parametrize("way", WAYS)
def test_an_edit_counts_however_the_code_was_loaded(way):
    write(WAYS[way])
    assert errors() == 0
    forget()
    Path("mypkg/rule.py").write_text("SIGN = -1\n")
    assert errors() == 50
    assert linksim.load("out", run=1).block_errors[0] == 0


def test_on_workers_only_an_edit_runs_afresh(command):
    def errors_and_batches(workers):
        arguments = "bler --code tanner-155 --snr-db 20 --frames 50 --decoder mine:decoder --no-figures --out out"
        result = command(*arguments.split(), "--workers", workers)
        assert result.returncode == 0, result.stderr
        (batches,) = sqlite3.connect("out/store.sqlite").execute("SELECT count(*) FROM batches").fetchone()
        return pd.read_csv("out/results.csv").block_errors[0], batches

    write(WAYS["late import"])
    assert errors_and_batches(2) == errors_and_batches(1) == (0, 1)
    Path("mypkg/rule.py").write_text("SIGN = -1\n")
    assert errors_and_batches(1) == (50, 2)


def test_a_module_that_was_changed_in_memory_reaches_the_workers():
    write(WAYS["late import"])
    assert errors() == 0
    sys.modules["mypkg.rule"].SIGN = -1
    assert errors(workers=2) == 50


def test_an_edit_without_a_reload_is_pointed_out():
    write(WAYS["late import"])
    assert errors() == 0
    Path("mypkg/rule.py").write_text("SIGN = -1\n")
    with pytest.warns(UserWarning, match="rule.py has changed since it was imported"):
        assert errors() == 0
    importlib.reload(sys.modules["mypkg.rule"])
    assert errors() == 50
