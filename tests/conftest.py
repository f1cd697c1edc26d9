import gc
import os
import subprocess
import sys

import pytest
from hypothesis import settings

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["LINKSIM_RECALCULATE"] = "1"
os.environ["MPLBACKEND"] = "Agg"
gc.set_threshold(100_000)  # as the command line does; sweeps of TensorFlow's objects are slow
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    before = set(sys.modules)
    yield
    # A module that a test wrote would hide another test's module of the same name.
    for name in [name for name in sys.modules.keys() - before if _is_written_in(tmp_path, sys.modules[name])]:
        del sys.modules[name]


def _is_written_in(folder, module):
    spec = getattr(module, "__spec__", None)
    return bool(spec) and str(folder) in f"{spec.origin} {spec.submodule_search_locations}"


@pytest.fixture
def command():
    """Runs linksim as a user would, in a process of its own."""

    def run(*arguments, **options):
        words = [sys.executable, "-m", "linksim", *map(str, arguments)]
        return subprocess.run(words, capture_output=True, text=True, timeout=240, **options)

    return run


@pytest.fixture
def typed(monkeypatch, capsys):
    """What the command line prints. It runs in this process, which saves a start."""
    from linksim.cli import main

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["linksim", *map(str, arguments)])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        capsys.readouterr()  # what came before is not this command's
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert (stop.value.code or 0) == status, printed.err
        return printed

    return run


@pytest.fixture
def refusal(typed):
    """The one line with which the command line turns its arguments down."""

    def run(*arguments, status=2):
        (line,) = typed(*arguments, status=status).err.splitlines()
        return line

    return run
