import numpy as np
import pandas as pd
import pytest

import linksim

GAINS = np.random.default_rng(3).uniform(0.1, 1, (5, 4)) ** 3
STATIC = {"deployment": GAINS, "snr_db": 20, "symbols": 3072, "target_bler": 0.1, "workers": 1}
ESTIMATED = STATIC | {"fading": "rayleigh", "antennas": 2, "coherence": 24, "csi": "estimated", "pilot_symbols": 3}
BASELINES = "small-cells", "local-mmse", "lsfd", "user-centric", "central-mmse"


@pytest.mark.slow
def test_every_scheme_carries_most_of_its_rate_on_a_static_deployment():
    table = linksim.run(**STATIC, frames=4)
    assert table.share_of_achievable.between(0.65, 1).all()
    assert (table.bler_low < 0.1).all()


@pytest.mark.parametrize("scheme", [*BASELINES, "overlap-scheduled", "wyner"])
def test_with_estimates_the_receiver_has_the_sinr_that_it_predicts(scheme):
    trace = linksim.trace(**ESTIMATED, scheme=scheme)
    assert abs((trace.measured_sinr_db - trace.predicted_sinr_db).mean()) < 0.4
    assert trace.correct.mean() >= 0.75


@pytest.mark.parametrize("change", [{"coherence": 1, "csi": "perfect", "pilot_symbols": None}, {"fronthaul_bits": 3}])
def test_goodput_stays_under_what_is_achievable_for_each_user(change):
    linksim.run(**ESTIMATED | change, scheme="user-centric,central-mmse", frames=10, out="out", figures=False)
    users = linksim.load("out", "users")
    assert (users.goodput / users.achievable).between(0.55, 1).all()
    assert (users.achievable < users.bound).all() == ("fronthaul_bits" in change)


@pytest.mark.parametrize("coherence", [1, 32])
def test_many_antennas_and_a_user_at_75_db(coherence):
    """The weak user lies 65 dB under the strong one, which float32 filters could not suppress."""
    point = {"deployment": [[1, 10**-3.25]], "snr_db": 75, "antennas": 64, "fading": "rayleigh", "coherence": coherence}
    trace = linksim.trace(**STATIC | point, scheme="small-cells").set_index("source")
    assert trace.correct.all()
    assert trace.predicted_sinr_db[1] == pytest.approx(10 + 10 * np.log10(63), abs=0.5)
    assert trace.measured_sinr_db[1] == pytest.approx(trace.predicted_sinr_db[1], abs=0.3)


def test_the_backhaul_counts_samples_or_local_estimates():
    mask = np.array([[1, 1, 0, 0], [1, 0, 1, 1], [1, 1, 1, 0], [1, 0, 0, 1], [0, 0, 1, 1]])
    table = linksim.run(
        **STATIC | {"fading": "rayleigh"}, scheme="small-cells,central-mmse,lsfd", serving=mask, antennas=3, frames=1
    )
    others = np.delete(mask, GAINS.max(axis=1).argmax(), axis=0)
    assert (4 * table.backhaul_samples).tolist() == pytest.approx([0, 4 * 3, others.sum()])


@pytest.mark.parametrize("power_control", ["full", "optimal"])
def test_the_weakest_user_of_a_central_receiver_gets_most_of_the_max_min_rate(power_control):
    point = {"deployment": GAINS[:2] ** 0.3, "snr_db": 25, "scheme": "wyner", "objective": "max-min", "workers": 1}
    row = linksim.run(**point, power_control=power_control, frames=4, out="out", figures=False).iloc[0]
    assert 0.7 < row.goodput_min / row.bound_min < 1
    assert power_control == "optimal" or linksim.load("out", "users").power_db.abs().max() < 1e-5


def test_the_required_snr_of_a_deployment_lies_under_its_designs():
    row = linksim.run(
        **STATIC | {"snr_db": None}, scheme="wyner", design_snr_db=20, at_bler=0.5, tolerance_db=0.5
    ).iloc[0]
    assert 18 < row.snr_db < 20
    assert row.ebn0_db == pytest.approx(row.snr_db - 10 * np.log10(2 * row.designed_rate))


def test_with_positions_the_answer_is_a_power_and_has_no_ebn0():
    point = {"sites": 2, "users": 2, "area_m": 200, "scheme": "wyner", "symbols": 768, "target_bler": 0.1}
    table = linksim.run(**point, design_snr_db=10, at_bler=0.5, tolerance_db=0.5, workers=1)
    assert 7 < table.power_dbm[0] == table.snr_db[0] < 10
    assert "ebn0_db" not in table


@pytest.mark.slow
def test_a_plan_with_layers_is_cut_too_for_fair_rates():
    point = {"alpha": 0.8, "snr_db": 20, "objective": "max-min", "frames": 20, "workers": 1}
    table = linksim.run(**point, scheme="overlap,han-kobayashi")
    assert table.goodput_min[0] > 0.7 * table.bound_min[0]
    assert table.remark.str.contains("weakest user").tolist() == table.goodput_min.lt(0.7 * table.bound_min).tolist()


def test_a_silent_cell_is_silent_in_achievable():
    row = linksim.run(
        gains=[[1, 0.9, 0], [0, 0.02, 0], [0, 0, 1]], snr_db=20, scheme="naive", frames=2, workers=1
    ).iloc[0]
    assert row.silent_cells == 1
    assert row.achievable == pytest.approx(np.log2(101) / 3, abs=1e-5)
    assert row.share_of_achievable < 1 < row.share_of_bound


def test_a_lattice_has_the_fronthauls_noise_in_achievable():
    row = linksim.run(scheme="wyner", cells=4, fronthaul_bits=2, symbols=1536, frames=1, workers=1).iloc[0]
    gains, noise = np.eye(4) + (np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0)) / 2, np.ones(4)
    noise[1:] += 16 * 0.1188 / (1 - 0.1188)  # the distortion of the best uniform quantiser of 2 bits (Max, 1960)
    expected = np.linalg.slogdet(np.eye(4) + 10 * gains @ gains.T / noise)[1] / np.log(4) / 4
    assert row.achievable == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_a_folder_repeats_its_deployment_and_draws_it():
    point = {"sites": [[0, 0], [90, 0], [40, 70]], "users": 3, "power_dbm": [0, 10], "scheme": "scheduled,lsfd"}
    first = linksim.run(**point, symbols=768, target_bler=0.2, frames=2, workers=1, out="one")
    again = linksim.run("one/experiment.toml", workers=2)
    pd.testing.assert_series_equal(first.goodput, again.goodput)
    assert {"map.png", "cdf.png", "users.csv", "sites.csv"} <= {path.name for path in linksim.plot("one")}
    linksim.run(
        scheme="central-mmse", cells=4, symbols=768, target_bler=0.2, frames=1, workers=1, out="two", figures=False
    )
    assert "map.png" in {path.name for path in linksim.plot("two", "one")}
    frame = next(linksim.frames(**point | {"scheme": "scheduled"}, symbols=768, target_bler=0.2))
    assert frame.gains.shape == (3, 3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"scheme": "lsfd", "detector": lambda seen: 0}, "forwards estimates and no samples"),
        ({"pilots": [0, 1, 2]}, "has 3 entries"),
        ({"pilots": [0, 1, 2, 3]}, "cannot hold 4 orthogonal"),
        ({"serving": np.ones((4, 5))}, "is 4 by 5, and the deployment 5 by 4"),
        ({"serving": np.eye(5, 4) * [1, 1, 0, 1]}, "no site that hears the user in column 3"),
        ({"deployment": GAINS * [1, 0, 1, 1]}, "no site hears the user in column 2"),
        ({"snr_db": 90}, "limit of 80 dB"),
        ({"users": 5}, "has 4 users, and --users has 5"),
        ({"deployment": None, "sites": 4}, "sites and users go together"),
        ({"deployment": None, "sites": 4, "users": 2}, "use --power-dbm"),
        ({"deployment": np.ones((300, 200)), "antennas": 16}, "960000 links"),
        ({"alpha": 0.3}, "contradict"),
    ],
)
def test_what_cannot_run_is_told_why(change, cause):
    with pytest.raises(linksim.InputError, match=cause):
        linksim.run(**ESTIMATED | {"scheme": "naive"} | change)
