from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import linksim
from linksim import Plan, Step, own

AWKWARD = r"=1+1 $\bad{ $ 5% a_b, " + '"x"/../y'


def new_axes():
    return Figure().add_subplot()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_promised_columns_and_files(command):
    network = "array scheme alpha snr_db bound capacity"
    blocks = "blocks block_errors bler bler_low bler_high"
    promises = {
        "bounds --scheme naive,wyner --snr-db -5:5:5": (network, "rates"),
        "run --scheme scheduled --symbols 1536 --frames 2": (
            f"{network} frames {blocks} goodput goodput_low goodput_high",
            "goodput bler bler-layers gap backhaul",
        ),
        "bler --k 100 --n 200 --ebn0-db 1,9 --frames 100": (f"ebn0_db snr_db {blocks} bit_errors ber", "bler"),
    }
    for arguments, (columns, figures) in promises.items():
        folder = Path(arguments.split()[0])
        result = command(*arguments.split(), "--out", folder, "--workers", 1)
        assert str(folder / "results.csv") in result.stdout, result.stderr
        assert list(pd.read_csv(folder / "results.csv").columns)[: len(columns.split())] == columns.split()
        assert {path.name for path in folder.glob("*.p*")} == {
            f"{name}.{kind}" for name in figures.split() for kind in ("png", "pdf")
        }
    before = (folder / "results.csv").read_bytes()
    (folder / "results.csv").unlink()
    assert command("plot", folder).returncode == 0
    assert (folder / "results.csv").read_bytes() == before


def test_labels_stay_text(command):
    assert command("bounds", "--scheme", "wyner", "--label", AWKWARD).returncode == 0
    (folder,) = Path("results").iterdir()
    assert folder.name == "1+1-bad-5-a_b-x-..-y"
    assert pd.read_csv(folder / "results.csv").label[0] == "'" + AWKWARD
    assert linksim.load(folder).label[0] == AWKWARD

    plan = Plan("_mine $x^$", [["@$^$"]], [Step(0, own())])
    table = linksim.run(scheme=plan, symbols=1536, frames=1, out="out", workers=1)
    assert pd.read_csv("out/layers.csv").layer[0] == "'@$^$"
    assert r"_mine \$x^\$" in legend(linksim.plot_goodput(table, new_axes()))


def test_bler_plot_shows_limits_and_no_zero():
    table = linksim.bler(k=512, n=1024, ebn0_db=[1, 6], frames=200, workers=1)
    ax = new_axes()
    assert linksim.plot_bler(table, ax, limits=True) is ax
    assert legend(ax)[1:] == ["no errors: upper limit", "normal approximation", "Shannon limit"]
    curve, upper_limit, _, shannon = ax.get_lines()
    assert pd.isna(curve.get_ydata()[1])
    assert upper_limit.get_ydata()[0] == table.bler_high[1]
    assert shannon.get_xdata()[0] == pytest.approx(0)


def test_a_scheme_keeps_its_colour_and_plots_add_up():
    def colour(schemes):
        ax = linksim.plot_goodput(linksim.bounds(scheme=schemes, alpha=[0.2, 0.4], workers=1), new_axes())
        return ax.get_legend().legend_handles[legend(ax).index("scheduled")].get_color(), ax

    (alone, ax), (among, _) = colour("scheduled"), colour("naive,wyner,scheduled")
    assert alone == among
    linksim.plot_goodput(linksim.bounds(scheme="naive", alpha=[0.2, 0.4], workers=1), ax)
    assert legend(ax) == ["capacity, infinite array", "scheduled", "naive"]
