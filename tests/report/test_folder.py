"""The files that a run writes."""

import re
from pathlib import Path

import pandas as pd
import pytest

import linksim
from linksim import Plan, Step, own
from linksim.report import best_scheme, pages
from linksim.report.canvas import entries

AWKWARD = r"=1+1 $\bad{ $ 5% a_b, " + '"x"/../y'


@pytest.fixture
def drawn(monkeypatch):
    """The figures by name, in place of their files."""
    figures = {}
    monkeypatch.setattr(pages, "save_figure", lambda figure, stem, _: figures.update({stem.name: figure}) or [])
    return figures


def test_the_promised_columns_and_files(typed):
    network = "array scheme alpha snr_db bound capacity"
    blocks = "blocks block_errors bler bler_low bler_high"
    promises = {
        "bounds --scheme naive,wyner --snr-db -5:5:5": (network, "rates"),
        "run --scheme scheduled --symbols 1536 --frames 2": (
            f"{network} frames {blocks} goodput goodput_low goodput_high",
            "goodput gap",
        ),
        "bler --k 100 --n 200 --ebn0-db 1,9 --frames 100": (f"ebn0_db snr_db {blocks} bit_errors ber", "bler"),
    }
    for arguments, (columns, figures) in promises.items():
        folder = Path(arguments.split()[0])
        assert str(folder / "results.csv") in typed(*arguments.split(), "--out", folder, "--workers", 1).out
        assert list(pd.read_csv(folder / "results.csv").columns)[: len(columns.split())] == columns.split()
        assert {path.name for path in folder.glob("*.p*")} == {
            f"{name}.{kind}" for name in figures.split() for kind in ("png", "pdf")
        }
    before = (folder / "results.csv").read_bytes()
    (folder / "results.csv").unlink()
    typed("plot", folder, "--figure-size", "column")
    assert (folder / "results.csv").read_bytes() == before
    pdf = (folder / "bler.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf)
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


def test_a_fixed_design_gets_its_bler_figures(drawn):
    options = {"symbols": 768, "snr_db": [7, 10], "design_snr_db": 10, "frames": 2, "workers": 1}
    linksim.run(scheme="naive,scheduled", **options, out="out")
    assert set(drawn) == {"goodput", "gap", "backhaul", "costs", "bler", "bler-layers"}


def test_many_schemes_are_split_by_family(drawn):
    linksim.bounds(alpha=[0.2, 0.4], workers=1, figure_size="page", out="out")
    axes = drawn["rates"].axes
    assert [ax.get_title() for ax in axes] == ["no backhaul", "clusters", "overlap", "scheduled"]
    assert [len(entries(ax)[0]) for ax in axes] == [3, 3, 3, 5]
    assert len({(ax.get_xlim(), ax.get_ylim()) for ax in axes}) == 1


def test_the_best_scheme_is_the_simplest_that_is_as_good(drawn):
    table = linksim.bounds(scheme="scheduled,naive,wyner", alpha=[0, 0.5], snr_db=[0, 10], workers=1, out="out")
    assert "best" in drawn
    assert best_scheme.winners(best_scheme.contenders(table)).to_numpy().tolist() == [["naive", "scheduled"]] * 2


def test_folders_and_published_points_are_overlaid(drawn, refusal):
    for seed, name in enumerate(("one", "two")):
        linksim.bler(k=100, n=200, ebn0_db=[1, 2], frames=100 + seed, workers=1, figures=False, out=name)
    Path("paper.csv").write_text("Eb/N0 (dB),FER\n1,0.5\n2,0.05\n")
    linksim.plot("one", "two", "paper.csv")
    curves = {line.get_label(): line.get_ydata().tolist() for line in entries(drawn["bler"].axes[0])[0]}
    ours = {f"(100, 200), {name}": linksim.load(name).bler.tolist() for name in ("one", "two")}
    assert curves == ours | {"paper": [0.5, 0.05]}
    assert "paper.csv has no column snr_db" in refusal("plot", "one", "paper.csv", "--x", "snr_db")
    assert "its own run" in refusal("plot", "one", "paper.csv", "--out", "two")


def test_labels_stay_text(typed):
    typed("bounds", "--scheme", "wyner", "--label", AWKWARD)
    (folder,) = Path("results").iterdir()
    assert folder.name == "1+1-bad-5-a_b-x-..-y"
    assert pd.read_csv(folder / "results.csv").label[0] == "'" + AWKWARD
    assert linksim.load(folder).label[0] == AWKWARD

    plan = Plan("_mine $x^$", [["@$^$"]], [Step(0, own())])
    table = linksim.run(scheme=plan, symbols=1536, frames=1, out="out", workers=1)
    assert pd.read_csv("out/layers.csv").layer[0] == "'@$^$"
    assert any(label.endswith(r"_mine \$x^\$") for label in linksim.plot_goodput(table).get_legend_handles_labels()[1])
