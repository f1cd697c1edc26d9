import subprocess
import sys

import pytest

import linksim
from linksim.options.study import resolve


def test_new_writes_an_experiment_and_overwrites_nothing(command, refusal):
    assert command("new", "mine").returncode == 0
    assert resolve("run", "mine.toml", {}).settings.frames == 50
    assert "exists" in refusal("new", "mine.toml")


def test_help_version_and_schemes_import_nothing_heavy(command):
    assert command("--version").stdout == f"linksim {linksim.__version__}\n"
    assert len(command("schemes").stdout.splitlines()) == 20
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "linksim", "--help"], capture_output=True, text=True
    )
    assert "bounds" in imports.stdout
    assert not any(name in imports.stderr for name in ("numpy", "pydantic"))


def test_a_run_does_not_import_tensorflow():
    script = "import linksim, sys; linksim.run(scheme='naive', frames=1, workers=1); print('tensorflow' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"


@pytest.mark.parametrize(
    ("arguments", "main"),
    [
        ("bler --k 100,200 --code-rate 1/2 --decoder fast,min-sum --schedule layered,flooding --ebn0-db 1", "bler"),
        ("run --scheme naive,time-sharing --symbols 768,1536 --receiver sic,iterative --cut-backhaul", "goodput"),
    ],
)
def test_tables_fit_80_columns_with_whole_numbers(typed, monkeypatch, arguments, main):
    monkeypatch.setenv("COLUMNS", "80")
    printed = typed(*arguments.split(), "--frames", 3, "--workers", 1, "--no-figures", "--out", "out").out
    assert max(map(len, printed.splitlines())) <= 80
    assert all(
        format(value, ".2e" if main == "bler" else ".4f") in printed for value in linksim.load("out")[main] if value
    )
    assert "\N{HORIZONTAL ELLIPSIS}" not in printed


def test_bler_prints_its_code(typed):
    printed = typed("bler", "--k", 200, "--code-rate", 0.5, "--ebn0-db", 1, "--no-figures").out
    assert printed.startswith("code=nr, k=200, n=400, code_rate=0.5, base_graph=2, lifting=26,")


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("--k 100 --n 200 --ebn0-db 0:0.5:3", "unlike MATLAB"),
        ("--k 100 --n 200 --ebn0-db 1 --ebn0-db 2", "only the last --ebn0-db"),
        ("--k 100 --n 200 --ebn0-db 1 --tolerance-db 1", "no effect"),
        ("--k 13 --code-rate 0.9 --modulation 256qam --ebn0-db 15", "rate 0.812, not 0.9"),
    ],
)
def test_a_likely_slip_gets_a_warning(typed, words, warning):
    with pytest.warns(UserWarning, match=warning):
        typed("bler", *words.split(), "--frames", 1, "--no-figures")


def test_an_option_of_another_command_is_placed(refusal):
    assert "belongs to linksim bler" in refusal("run", "--ebn0-db", 3)
