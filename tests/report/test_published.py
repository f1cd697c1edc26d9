from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import linksim
from linksim.report.published import read_points

CLEAN = "ebn0_db,bler\n-0.5,0.25\n1.5,1e-3\n"


def read(content):
    Path("paper.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_points(Path("paper.csv"))


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16")),
        *(CLEAN.replace(",", separator) for separator in ("\t", "   ", ", ", " | ")),
        CLEAN.replace("\n", "\r\n") + ",\r\n",
        CLEAN.replace(",", ";").replace(".", ","),
        "# from figure 3\n" + CLEAN.replace("ebn0_db,bler", '"Eb/N0 (dB)",FER'),
        ",ebn0_db,bler\n0,-0.5,0.25\n1,1.5,0.001\n",
    ],
)
def test_files_as_people_save_them(saved):
    pd.testing.assert_frame_equal(
        read(saved), pd.DataFrame({"ebn0_db": [-0.5, 1.5], "bler": [0.25, 1e-3], "label": "paper"})
    )


def test_counts_give_an_interval():
    row = read("snr_db,fer,frames,frame_errors\n1,0.1,100,10").iloc[0]
    assert (row.bler_low, row.bler_high) == pytest.approx(stats.binomtest(10, 100).proportion_ci())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1,0.5\n2,0.1", "must name the columns"),
        ("ebn0_db,bler\n1,50", "line 2: bler is '50', which is not a number from 0 to 1"),
        ("ebn0_db,bler\n1,0.5\n1,5,0,1", "line 3 has 4 values"),
        ("ebn0_db,bler,fer\n1,0.5,0.5", "two columns are bler"),
        ("ebn0_db,bler\n", "no points"),
    ],
)
def test_doubtful_files_are_refused_with_the_cause(content, words):
    with pytest.raises(linksim.InputError, match=f"^paper.csv: .*{words}"):
        read(content)
