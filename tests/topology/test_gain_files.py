from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import linksim
from linksim.topology.gain_files import read_matrix

GAINS = np.array([[1, 0.5, 0, 0.25], [0.125, 1, 0.5, 0], [0, 0.75, 2, 0.5], [0.5, 0, 0.5, 1]])
NAMED = pd.DataFrame(GAINS, [f"BS {i}" for i in range(4)], [f"UE {i}" for i in range(4)])
TOWNS, IDS = ["Sandbach", "Kinfauns", "York", "Hull"], [407, 12, 5031, 88]
WRITERS = {
    "plain.csv": lambda path: np.savetxt(path, GAINS, "%g", ","),
    "titled.csv": lambda path: Path(path).write_text("Site survey\n\n" + NAMED.to_csv()),
    "matlab.txt": lambda path: np.savetxt(path, GAINS, "%16.7e", ""),
    "numbered.csv": pd.DataFrame(GAINS).to_csv,
    "header.csv": lambda path: pd.DataFrame(GAINS).to_csv(path, index=False),
    "german.csv": lambda path: NAMED.to_csv(path, sep=";", decimal=",", encoding="utf-8-sig", lineterminator="\r\n"),
    "bare-german.csv": lambda path: NAMED.to_csv(path, sep=";", decimal=",", header=False, index=False),
    "rows.txt": lambda path: NAMED.to_csv(path, sep="\t", header=False, encoding="utf-16"),
    "r.txt": lambda path: NAMED.to_csv(path, sep=" ", index_label=False),
    "towns.csv": pd.DataFrame(GAINS, TOWNS, TOWNS).to_csv,
    "ids.csv": pd.DataFrame(GAINS, IDS, IDS).to_csv,
    "ids-above.csv": lambda path: pd.DataFrame(GAINS, IDS, IDS).to_csv(path, index=False),
    "ids-beside.csv": lambda path: pd.DataFrame(GAINS, IDS, IDS).to_csv(path, header=False),
    "hashes.csv": pd.DataFrame(GAINS, *[[f"#{i}" for i in IDS]] * 2).to_csv,
    "struct.mat": lambda path: io.savemat(path, {"site": {"gains": GAINS, "xy": np.ones((4, 2))}}),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(GAINS.astype(">f4"))),
    "with-others.mat": lambda path: io.savemat(path, {"snr": 10, "G": GAINS, "name": "site"}),
    "sparse.mat": lambda path: io.savemat(path, {"G": sparse.csc_array(GAINS)}, do_compression=True),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_matrix_reads_the_same_however_it_was_saved(name):
    WRITERS[name](name)
    assert np.array_equal(read_matrix(Path(name), "gains").values, GAINS)


@pytest.mark.parametrize("frame", [NAMED, *(pd.DataFrame(GAINS, labels, labels) for labels in (TOWNS, IDS))])
def test_rows_and_columns_match_by_label(frame):
    (shuffled := frame.iloc[[2, 0, 1, 3]]).to_csv("g.csv")
    with pytest.warns(UserWarning, match="in the order of its columns"):
        table = linksim.bounds(scheme="naive", gains=["g.csv", shuffled], workers=1)
    assert table.bound.tolist() == [linksim.bounds(scheme="naive", gains=GAINS, workers=1).bound[0]] * 2


def test_amplitudes_powers_and_db_give_one_network():
    np.savetxt("power.txt", GAINS**2)
    with np.errstate(divide="ignore"):
        np.savetxt("db.csv", 20 * np.log10(GAINS + 1e-9 * (GAINS == 1)), "%.9g dB", ",")
    heard, options = 10 * GAINS**2, {"scheme": "naive", "workers": 1}
    expected = np.log2(1 + heard.diagonal() / (1 + heard.sum(axis=1) - heard.diagonal())).mean() / 2
    both = linksim.bounds(**options, gains="power.txt", gain_unit=["amplitude", "power"])
    assert both.gain_unit.tolist() == ["amplitude", "power"]
    assert both.bound[1] == pytest.approx(expected) != both.bound[0]
    assert linksim.bounds(**options, gains="db.csv", gain_unit="db").bound[0] == pytest.approx(expected)
    with pytest.raises(linksim.InputError, match="add --gain-unit db"):
        linksim.bounds(**options, gains="db.csv")
    with pytest.raises(linksim.InputError, match="gain_unit has no effect"):
        linksim.bounds(**options, gain_unit="db")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,0.5,0\n0.5,1,0.5", "2 by 3"),
        ("1,0.5\n0.5", "line 2 has 1 values"),
        ("1,nan\n0.5,1", "row 1, column 2 is nan"),
        ("0,-6\n-Inf,0", "look like dB"),
        ("80,95\n99,82", "losses in dB"),
        ("1,0.5\n0.5,1+2i", "line 2: '1+2i' is not a number"),
        ("1,0.5\n0.5,1", "has 2 cells, but"),
        (",A,B,C\nB,1,0,0\nA,0,1,0\nD,0,0,1", "'B' is at another place"),
        ("", "no numbers"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_cause(refusal, text, cause):
    Path("g.csv").write_text(text)
    assert cause in refusal("bounds", "--gains", "g.csv")


def test_binary_files_are_never_unpickled_or_guessed_at(refusal):
    np.save("objects.npy", np.array([[None, 1], [1, 1]]))
    io.savemat("two.mat", {"G": GAINS, "H": GAINS})
    assert "pickled objects, which are never loaded" in refusal("bounds", "--gains", "objects.npy")
    assert "has G, H" in refusal("bounds", "--gains", "two.mat")


def test_rows_are_receivers_in_a_file_an_experiment_and_an_array():
    Path("study").mkdir()
    np.savetxt("study/g.txt", GAINS)
    Path("study/a.toml").write_text('command = "bounds"\nscheme = "naive"\ngains = "g.txt"')
    linksim.run("study/a.toml", out="out", figures=False, workers=1)
    heard = 10 * GAINS**2
    expected = np.log2(1 + heard.diagonal() / (1 + heard.sum(axis=1) - heard.diagonal())) / 2
    assert linksim.load("out", "cells").bound.tolist() == pytest.approx(expected, abs=1e-4)
    both = linksim.bounds(scheme="naive", gains=[GAINS, GAINS.T], workers=1).bound
    assert both[0] == pytest.approx(expected.mean(), abs=1e-6) != both[1]
