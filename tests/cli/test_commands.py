import subprocess
import sys

import linksim
from linksim.options.study import resolve


def test_new_writes_an_experiment_and_overwrites_nothing(command, refusal):
    assert command("new", "mine").returncode == 0
    assert resolve("run", "mine.toml", {}).settings.frames == 50
    assert "exists" in refusal("new", "mine.toml")


def test_help_version_and_schemes_import_nothing_heavy(command):
    assert command("--version").stdout == f"linksim {linksim.__version__}\n"
    assert len(command("schemes").stdout.splitlines()) == 15
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "linksim", "--help"], capture_output=True, text=True
    )
    assert "bounds" in imports.stdout
    assert not any(name in imports.stderr for name in ("numpy", "pydantic"))


def test_a_run_does_not_import_tensorflow():
    script = "import linksim, sys; linksim.run(scheme='naive', frames=1, workers=1); print('tensorflow' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
