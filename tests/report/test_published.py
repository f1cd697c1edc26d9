from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import linksim
from linksim.report.published import read_points

CLEAN = "ebn0_db,bler\n-0.5,0.25\n1.5,1e-3\n"


def read(content, xy=None):
    Path("paper.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_points(Path("paper.csv"), xy)


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16")),
        *(CLEAN.replace(",", separator) for separator in ("\t", "   ", ", ", " | ")),
        CLEAN.replace("\n", "\r\n") + ",\r\n",
        CLEAN.replace(",", ";").replace(".", ","),
        "# from figure 3\n" + CLEAN.replace("ebn0_db,bler", '"Eb/N0 (dB)",FER'),
        ",ebn0_db,bler\n0,-0.5,0.25\n1,1.5,0.001\n",
        "ebn0_db,BLER (%)\n-0.5,25\n1.5,0.1",
        "ebn0_db;bler\n-0,5;25 %\n1,5;0,1%",
        CLEAN + "#2.5,1e-5\n",
        "ebn0_db,bler,ber,seconds\n-0.5,0.25,0.1,3\n1.5,1e-3,1e-4,3",
    ],
)
def test_files_as_people_save_them(saved):
    pd.testing.assert_frame_equal(
        read(saved), pd.DataFrame({"ebn0_db": [-0.5, 1.5], "bler": [0.25, 1e-3], "label": "paper"})
    )


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("label,snr_db,bler\n#1 old,1,0.4\n#1 old,2,0.1\nnew,1,0.3\n#new,3,0.01\nnew,2,0.05", ["#1 old", "new"]),
        ("ber,paths,snr_db,bler\n0.04,8,1,0.4\n0.01,8,2,0.1\n0.03,32,1,0.3\n0.005,32,2,0.05", ["paths 8", "paths 32"]),
        ("old,,new,\nX,Y,X,Y\n1,0.4,1,0.3\n2,0.1,2,0.05\n,,,", ["old", "new"]),
    ],
)
def test_curves_keep_their_names(content, names):
    lines = linksim.plot_bler(read(content, ["snr_db", "bler"])).get_lines()
    drawn = {line.get_label(): list(line.get_ydata()) for line in lines if not line.get_label().startswith("_")}
    assert drawn == dict(zip(names, ([0.4, 0.1], [0.3, 0.05]), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        'snr_db,bler,frames,fe\n1,0.3,"1,000",300\n2,0.002,"150,000",300',
        "snr_db;bler;frames;fe\n1;0,3;1.000;300\n2;0,002;150.000;300",
        "snr_db;bler;frames;fe\n1;0,3;1,000;300\n2;0,002;150,000;300",
        "snr_db;bler;frames;fe\n1;0.3;1000.000;300.000\n2;0.002;150000.000;300.000",
        "[metadata]\ntitle=a|b\n[trace]\n# SNR || Frame Error Rate (FER) || Time\n"
        "# Eb/N0 || FRA | BE | FE | BER | FER || ET/RT\n"
        "# (dB) || | | | | ||\n"
        "1.00 || 1000 | 9 | 300 | 1e-2 | 3e-1 || 00h00'01\n2.00 || 150000 | 9 | 300 | 1e-4 | 2e-3 || 00h00'07 x\n# End",
    ],
)
def test_counts_with_thousands_and_in_a_trace_of_aff3ct(content):
    table = read(content)
    assert table[["blocks", "block_errors", "bler"]].values.tolist() == [[1000, 300, 0.3], [150_000, 300, 0.002]]
    assert table.bler_low.notna().all()
    assert table.select_dtypes(exclude="number").columns.tolist() == ["label"]


def test_limits_are_in_per_cent_if_their_bler_is():
    row = read("snr_db,BLER (%),bler_low,bler_high\n1,0.5,0.4,0.7").iloc[0]
    assert (row.bler, row.bler_low, row.bler_high) == (0.005, 0.004, 0.007)


def test_counts_give_an_interval():
    row = read("snr_db,fer,frames,frame_errors\n1,0.1,100,10").iloc[0]
    assert (row.bler_low, row.bler_high) == pytest.approx(stats.binomtest(10, 100).proportion_ci())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1,0.5\n2,0.1", "not named; .* --xy"),
        ("a,,b,\nX,Y,X,Y\n1,0.5,1,0.4", "as WebPlotDigitizer does; .* --xy"),
        ("ebn0_db,ber\n1,0.5", "must name the columns"),
        ("ebn0_db,bler\n1,50", "line 2: bler is '50', which is not a number from 0 to 1"),
        ("ebn0_db,bler\n1,0.5\n1,5,0,1", "line 3 has 4 values"),
        ("ebn0_db,bler,fer\n1,0.5,0.5", "two columns are bler"),
        ("ebn0_db,bler\n", "no points"),
    ],
)
def test_doubtful_files_are_refused_with_the_cause(content, words):
    with pytest.raises(linksim.InputError, match=f"^paper.csv: .*{words}"):
        read(content)
