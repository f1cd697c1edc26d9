from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import linksim
from linksim.topology.gain_files import read_matrix
from linksim.topology.graph import CellGraph
from linksim.topology.list_files import read_list
from linksim.topology.matrix import Deployment, GainMatrix
from linksim.topology.pilot_reuse import pilot_colours
from linksim.topology.positions import PathLoss, deployed, grid

GAINS = np.array([[1, 0.5, 0.25], [0.1, 2, 0.75]])
PLACES = [[10.5, 20], [300, 40.25], [55, 600]]


def saved(text):
    (path := Path("input.csv")).write_text(text)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "1,0.5,0.25\n0.1,2,0.75",
        ",0,1,2\n0,1,0.5,0.25\n1,0.1,2,0.75",
        "UE 1;UE 2;UE 3\n1;0,5;0,25\n0,1;2;0,75",
        "AP1,1,0.5,0.25\nAP2,0.1,2,0.75",
        "site,UE 1,UE 2,UE 3\n0,1,0.5,0.25\n1,0.1,2,0.75",
        "site,17,4,9\n101,1,0.5,0.25\n205,0.1,2,0.75",
        "17,4,9\n1,0.5,0.25\n0.1,2,0.75",
    ],
)
def test_a_matrix_of_any_shape_is_read_without_its_labels(text):
    assert np.array_equal(read_matrix(saved(text), "deployment").values, GAINS)


@pytest.mark.parametrize("text", ["AP1,-3,-7,-12\nAP2,-8,0,-4", "-3,-7,-12\n-8,0,-4"])
def test_whole_gains_are_not_taken_for_labels(text):
    assert read_matrix(saved(text), "deployment").values.tolist() == [[-3, -7, -12], [-8, 0, -4]]


@pytest.mark.parametrize(
    "text",
    [
        "10.5,20\n300,40.25\n55,600",
        "y (m);x (m)\n20;10,5\n40,25;300\n600;55",
        "name,x,y\nA,10.5,20\nB,300,40.25\nC,55,600",
        "id,x_km,y_km,power\n7,0.0105,0.02,1\n8,0.3,0.04025,1\n9,0.055,0.6,1",
        ",0,1\n0,10.5,20.0\n1,300.0,40.25\n2,55.0,600.0",
        "0,1\n10.5,20.0\n300.0,40.25\n55.0,600.0",
        "# x_km y_km\n0.0105 0.02\n0.3 0.04025\n0.055 0.6",
        "1 10.5 20\n2 300 40.25\n3 55 600",
    ],
)
def test_positions_are_read_however_they_were_saved(text):
    np.testing.assert_allclose(read_list(saved(text), "sites").values, PLACES)


@pytest.mark.parametrize("given", [np.array(PLACES) @ [1, 1j], pd.DataFrame(PLACES, columns=["x", "y"])[["y", "x"]]])
def test_positions_may_be_complex_or_a_data_frame(given):
    assert read_list(given, "users").values.tolist() == PLACES


@pytest.mark.parametrize(
    "text", ["2\n1\n2", "2,1,2", "pilot\n2\n1\n2", "user,pilot\n1,1\n0,2\n2,2", ",0\n0,2\n1,1\n2,2"]
)
def test_pilots_are_read_in_the_users_order(text):
    assert read_list(saved(text), "pilots").values.ravel().tolist() == [2, 1, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon\n48.1,11.5\n48.2,11.6", "latitudes"),
        ("101,10.5,20\n102,300,40", "add a header line"),
        ("x,y\n1,2\n3,", "entry 2 is empty"),
        ("1,2,3,4,5\n" * 4, "5 columns"),
    ],
)
def test_doubtful_positions_are_refused(text, cause):
    with pytest.raises(linksim.InputError, match=cause):
        read_list(saved(text), "sites")


def test_an_input_is_not_replaced_by_the_table_of_its_name():
    Path("users.csv").write_text("0,30\n")
    with pytest.raises(linksim.InputError, match="would replace it"):
        linksim.bounds(sites=[[0, 0]], users="users.csv", scheme="naive", out=".")


def test_a_link_has_the_snr_of_its_budget():
    row = linksim.bounds(sites=[[0, 0]], users=[[60, 80]], shadowing_db=0, scheme="naive", workers=1).iloc[0]
    snr_db = 20 - 30.5 - 36.7 * np.log10(np.hypot(100, 10)) - (-174 + 73.01 + 5)
    assert row.bound == pytest.approx(np.log2(1 + 10 ** (snr_db / 10)) / 2, abs=1e-3)


def test_the_square_wraps_around_and_shadowing_has_its_correlation():
    users, model = GainMatrix(np.array([[4.0, 500], [995, 500], [500, 500]]), ""), PathLoss(0, 0, 10, 4, 9)
    levels = np.vstack([20 * np.log10(deployed(900, users, 1000, model, 0, 0, x).gains.values) for x in range(5)])
    np.testing.assert_allclose(np.cov(levels.T) / 16, [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]], atol=0.06)
    assert grid(4, 400).tolist() == [[100, 100], [300, 100], [100, 300], [300, 300]]


def test_a_user_takes_the_pilot_with_the_least_power_at_its_home():
    gains = GainMatrix(np.array([[4, 0.1, 2, 0.2], [0.1, 3, 0.3, 1]]), "")
    assert pilot_colours(CellGraph(Deployment(gains), 1, None, 0), 2).tolist() == [0, 1, 1, 0]
