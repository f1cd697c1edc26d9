"""The plot functions, on a caller's axes."""

import dataclasses

import matplotlib
import pandas as pd
import pytest
from matplotlib.figure import Figure

import linksim
from linksim.report.canvas import entries
from linksim.report.figure_specs import figure_specs


def new_axes(**figure):
    return Figure(**figure).add_subplot()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="module")
def links():
    return linksim.bler(k=[100, 200], code_rate=0.5, decoder="fast,min-sum", ebn0_db=[0, 1], frames=128, workers=1)


@pytest.fixture(scope="module")
def networks():
    options = {"scheme": "scheduled", "snr_db": [7, 8], "design_snr_db": 10, "frames": 2, "workers": 1}
    return pd.concat([linksim.run(symbols=symbols, **options) for symbols in (768, 1536)])


def test_experiments_never_join(networks):
    ax = linksim.plot_bler(networks, new_axes())
    assert legend(ax) == ["768 symbols", "1536 symbols"]
    assert [line.get_xdata().tolist() for line in entries(ax)[0]] == [[7, 8]] * 2
    assert all(words in ax.get_title() for words in ("line", "scheduled", "designed for 10 dB"))


def test_rows_that_no_column_tells_apart_do_not_join_either(links):
    one = links[:2]
    ax = linksim.plot_bler(pd.concat([one, one.assign(bler=one.bler / 2)]), new_axes())
    assert [len(line.get_xdata()) for line in entries(ax)[0]] == [2, 2]
    assert len(set(legend(ax))) == 2


def test_curves_are_labelled_artists_that_differ_without_colour(links):
    ax = linksim.plot_bler(links, new_axes())
    lines, labels = ax.get_legend_handles_labels()
    assert labels == ["(100, 200), fast", "(100, 200), min-sum", "(200, 400), fast", "(200, 400), min-sum"]
    assert len({(line.get_marker(), line.get_linestyle()) for line in lines}) == 4
    assert len(ax.legend(ncols=2).get_texts()) == 4


def test_the_callers_style_axis_and_keywords_hold(links):
    with matplotlib.rc_context({"lines.linewidth": 3, "axes.prop_cycle": matplotlib.cycler(color=["navy"])}):
        (ax := new_axes()).set(title="mine", ylim=(0.1, 1))
        linksim.plot_bler(links[:2], ax, x="esn0_db", ms=9, label="first")
    ((line,), _) = entries(ax)
    assert (line.get_linewidth(), line.get_color(), line.get_markersize(), line.get_label()) == (3, "navy", 9, "first")
    assert line.get_xdata().tolist() == links.esn0_db[:2].tolist()
    assert (ax.get_title(), ax.get_ylim()) == ("mine", (0.1, 1))
    with pytest.raises(linksim.InputError, match="did you mean 'esn0_db'"):
        linksim.plot_bler(links, new_axes(), x="esn0")


@pytest.mark.parametrize("name", ["plot_bler", "plot_goodput", "plot_gap", "plot_backhaul"])
@pytest.mark.parametrize("layout", ["constrained", "tight"])
def test_axes_keep_their_width_in_a_column(name, layout, links, networks):
    table = links if name == "plot_bler" else networks
    ax = getattr(linksim, name)(table, new_axes(figsize=(3.5, 2.6), layout=layout))
    ax.figure.draw_without_rendering()
    assert ax.get_position().width > 0.7
    assert ax.figure.bbox.padded(1).count_contains(ax.get_legend().get_window_extent().corners()) == 4


def test_each_size_has_its_limit_in_its_own_colour():
    table = linksim.bler(k=[100, 512], code_rate=0.5, ebn0_db=[0, 1], frames=64, workers=1)
    short, long, *guides = linksim.plot_bler(table, new_axes(), limits=True).get_lines()
    ends = {line.get_color(): line.get_xdata()[-1] for line in guides if len(line.get_xdata()) > 2}
    assert ends[long.get_color()] < ends[short.get_color()]


def test_bler_plot_shows_limits_and_no_zero():
    table = linksim.bler(k=512, n=1024, ebn0_db=[1, 6], frames=200, workers=1)
    ax = new_axes()
    assert linksim.plot_bler(table, ax, limits=True) is ax
    assert legend(ax)[1:] == ["no errors: upper limit", "normal approximation", "Shannon limit"]
    curve, upper_limit, *_, shannon = ax.get_lines()
    assert pd.isna(curve.get_ydata()[1])
    assert upper_limit.get_ydata()[0] == table.bler_high[1]
    assert shannon.get_xdata()[0] == pytest.approx(0)


def test_required_snr_lies_above_its_normal_approximation():
    table = linksim.bler(k=[50, 200], code_rate=0.5, at_bler=0.1, tolerance_db=0.3, workers=1)
    measured, *_, best = linksim.plot_required(table, new_axes()).get_lines()
    assert measured.get_xydata().tolist() == table[["k", "ebn0_db"]].to_numpy().tolist()
    assert all(0.5 < gap < 1.5 for gap in measured.get_ydata() - best.get_ydata())


def test_a_scheme_keeps_its_colour_and_plots_add_up():
    def colour(schemes):
        ax = linksim.plot_goodput(linksim.bounds(scheme=schemes, alpha=[0.2, 0.4], workers=1), new_axes())
        return ax.get_legend().legend_handles[legend(ax).index("scheduled")].get_color(), ax

    (alone, ax), (among, _) = colour("scheduled"), colour("naive,wyner,scheduled")
    assert alone == among
    linksim.plot_goodput(linksim.bounds(scheme="naive", alpha=[0.2, 0.4], workers=1), ax)
    assert legend(ax) == ["scheduled", "naive", "capacity"]


def test_measurements_at_one_place_stand_apart_and_keep_their_data():
    table = linksim.run(scheme="naive,scheduled", alpha=0.2, symbols=768, frames=2, workers=1)
    ax = linksim.plot_goodput(table, new_axes(), x="alpha")
    lines = entries(ax)[0]
    assert [line.get_xydata().tolist() for line in lines] == [[[0.2, goodput]] for goodput in table.goodput]
    left, right = (line.get_transform().transform(line.get_xydata())[0, 0] for line in lines)
    assert right - left >= lines[0].get_markersize()


def test_a_column_that_is_no_error_rate_is_in_sight():
    table = linksim.bler(mcs=16, prbs=12, snr_db=[5, 12], frames=8, workers=1)
    ax = linksim.plot_bler(table, new_axes(), y="throughput_mbps")
    assert ax.get_ylim()[0] <= 0 < 2 < table.throughput_mbps[1] < ax.get_ylim()[1]
    assert ax.get_ylabel() == "throughput (Mbit/s)"


def test_users_with_unequal_blocks_have_their_throughput_drawn_in_bits():
    table = linksim.bler(users=2, user_mcs="2,20", antennas=2, prbs=4, harq=2, snr_db=[0, 20], frames=8, workers=1)
    (spec,) = (x for x in figure_specs({"results": table}, None, False) if x.name == "throughput")
    (line,) = entries(spec.draw(table, new_axes()))[0]
    assert list(line.get_ydata()) == table.throughput_mbps.tolist()


def test_equal_rows_share_a_bar():
    table = linksim.run(scheme="naive,overlap", fronthaul_bits=[1, 4], symbols=768, frames=1, workers=1)
    names = [label.get_text() for label in linksim.plot_gap(table, new_axes()).get_yticklabels()]
    assert names == ["naive", "overlap, 1-bit fronthaul", "overlap, 4-bit fronthaul"]


def test_distributions_differ_in_colour():
    cells = pd.concat(
        pd.DataFrame({"cell": range(3), "bound": [0.1, 0.2, antennas], "scheme": scheme, "antennas": antennas})
        for scheme in ("naive", "overlap")
        for antennas in (1, 2, 4)
    )
    assert len({line.get_color() for line in entries(linksim.plot_cdf(cells, new_axes()))[0]}) == 6


def drawn(folder, name, *tables):
    specs = figure_specs({table: linksim.load(folder, table) for table in ("results", *tables)}, None, False)
    spec = next(spec for spec in specs if spec.name == name)
    return {line.get_label(): line for line in spec.draw(spec.pages[0][0].table, new_axes()).lines}


def test_a_search_marks_its_target_and_its_crossing():
    found = linksim.bler(k=50, n=100, at_bler=0.1, tolerance_db=0.3, workers=1, figures=False, out="a")
    lines = drawn("a", "bler", "required")
    assert lines["target"].get_ydata()[0] == 0.1
    assert lines["crossing, with its interval"].get_xydata().tolist() == [[found.ebn0_db[0], 0.1]]


def test_a_paired_comparison_draws_its_gain_under_the_plugins_repr():
    @dataclasses.dataclass
    class Deaf:
        level: int = 3

        def __call__(self, frame):
            return {}

    options = {"scheme": "naive", "alpha": [0.1, 0.2], "symbols": 768, "frames": 2, "workers": 1, "figures": False}
    with pytest.warns(UserWarning, match="above target_bler"):
        table = linksim.run(**options, receiver=["sic", Deaf()], out="a")
    assert set(table.receiver) == {"sic", "Deaf(level=3)"}
    lines = drawn("a", "gain")
    assert lines["Deaf(level=3)"].get_ydata().tolist() == pytest.approx((-table.goodput[::2]).tolist())
    assert "the same as sic" in lines


def test_a_missing_glyph_is_warned_of():
    with pytest.warns(UserWarning, match="font lacks '\u4fe1'"):
        linksim.bler(k=50, n=100, ebn0_db=1, frames=8, workers=1, label="\u4fe1", out="a")
