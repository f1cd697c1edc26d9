"""Theory where each user has a power and a split of its own, against closed forms and plain simulations."""

import itertools

import numpy as np
import pytest
from scipy import optimize, special

import linksim
from linksim.channel.fading import Channel, Fading
from linksim.channel.model import RAYLEIGH
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.schemes.catalogue import plan_named
from linksim.schemes.fitting import fitting_array
from linksim.schemes.unrolling import timetable_on
from linksim.theory.by_user import UserProblem
from linksim.theory.conditions import Conditions
from linksim.topology.graph import CellGraph
from linksim.topology.matrix import Deployment, GainMatrix
from linksim.topology.topology import Topology

RANDOM = np.random.default_rng(3)
GAINS = RANDOM.uniform(0.1, 1, (5, 4)) ** 3
SQUARE = RANDOM.uniform(0.02, 0.25, (5, 5)) + np.diag(RANDOM.uniform(0.5, 2, 5))
ESTIMATED = {"fading": "rayleigh", "antennas": 2, "coherence": 50, "csi": "estimated", "pilots": [0, 1, 0, 1]}


def users(**options):
    linksim.bounds(**options, workers=1, out="out", figures=False)
    return linksim.load("out", "users")


def rates(column="bound", **options):
    return {scheme: rows[column].to_numpy() for scheme, rows in users(**options).groupby("scheme")}


def test_the_baselines_have_the_rates_of_a_plain_simulation_with_pilots():
    """It sends the pilots, filters the true gains, and takes use-and-then-forget straight from its definition."""
    power, draws, (sites, count), pilots = 100, 30000, GAINS.shape, np.array(ESTIMATED["pilots"])
    random, beta = np.random.default_rng(0), np.repeat(power * GAINS**2, 2, axis=0)

    def normal(*shape):
        return random.standard_normal((*shape, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]

    true, same = normal(draws, 2 * sites, count) * np.sqrt(beta), pilots[:, None] == pilots
    share = beta / (beta @ same + 1 / 2)
    known = share * (true @ same + normal(draws, 2 * sites, 2)[:, :, pilots] / 2**0.5)
    noise = 1 + (beta * (1 - share)).sum(axis=1)

    def mmse(rows):
        own = known[:, rows]
        return np.linalg.solve(own @ own.conj().swapaxes(1, 2) + np.diag(noise[rows]), own)

    def linear(rows):
        return -np.log2(1 - (mmse(rows).conj() * known[:, rows]).sum(axis=1).real).mean(axis=0)

    pairs = np.arange(2 * sites).reshape(-1, 2)
    local = np.stack([mmse(rows) for rows in pairs], axis=1)
    through = np.einsum("dlak,dlai->dkil", local.conj(), true.reshape(draws, sites, 2, count))
    expected = {"small-cells": [linear(pairs[GAINS[:, k].argmax()])[k] for k in range(count)]}
    expected |= {"central-mmse": linear(pairs.ravel()), "local-mmse": [], "lsfd": []}
    for k in range(count):
        mean, each = through[:, k, k].mean(axis=0), through[:, k].reshape(-1, sites)
        total = each.T @ each.conj() / draws + np.diag((abs(local[..., k]) ** 2).sum(axis=2).mean(axis=0))
        for name, weights in (("local-mmse", np.ones(sites)), ("lsfd", np.linalg.solve(total, mean))):
            signal = abs(weights.conj() @ mean) ** 2
            expected[name].append(-np.log2(1 - signal / (weights.conj() @ total @ weights).real))
    found = rates("achievable", deployment=GAINS, snr_db=20, scheme=list(expected), **ESTIMATED)
    for name, bits in expected.items():
        assert found[name] == pytest.approx(np.multiply(bits, 48 / 50 / 2), rel=0.02), name


@pytest.mark.parametrize("where", [{"alpha": 0}, {"deployment": [[1.0]]}])
def test_one_link_with_estimates_has_the_closed_form(where):
    point = {"fading": "rayleigh", "coherence": 20, "csi": "estimated", "pilot_symbols": 3, "scheme": "naive"}
    row, error = linksim.bounds(**point, **where, workers=1).iloc[0], 1 / (1 + 3 * 10)
    snr = 10 * (1 - error) / (1 + 10 * error)
    assert row.achievable == pytest.approx(0.85 * np.exp(1 / snr) * special.exp1(1 / snr) / np.log(4), abs=0.008)
    assert row.bound == pytest.approx(1.4533, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(("array", "neighbours"), [("line", 2), ("hex", 6)])
def test_wyners_matrix_as_a_deployment_has_the_lattices_rates(array, neighbours):
    gains, schemes = fitting_array(None, array).gains(0.5).toarray(), "naive,wyner,scheduled,cluster-naive,overlap"
    point = {"scheme": schemes, "workers": 1}
    ours = linksim.bounds(deployment=gains, neighbours=neighbours, colours=2 + (array == "hex"), **point).bound
    lattice = linksim.bounds(array=array, gains=gains, **point).bound
    assert ours[:4].tolist() == pytest.approx(lattice[:4].tolist(), abs=1e-5)
    assert ours[4] >= lattice[4]


@pytest.mark.slow
def test_the_schemes_keep_their_order():
    table = linksim.bounds(deployment=GAINS, snr_db=20, workers=1).set_index("scheme").bound
    assert len(table) == 17
    assert table["overlap"] + 1e-9 >= table["user-centric"] >= table["small-cells"]
    assert table.max() <= table["wyner"] + 1e-6
    assert table["wyner"] == pytest.approx(np.linalg.slogdet(np.eye(5) + 100 * GAINS @ GAINS.T)[1] / np.log(4) / 4)


def test_renumbering_changes_no_rate():
    point = {"snr_db": 20, "neighbours": 1, "scheme": "overlap,lsfd,wyner", "pilot_symbols": 2}
    point |= ESTIMATED | {"pilots": None}
    sites, order = [3, 0, 4, 2, 1], [2, 0, 3, 1]
    before, after = (rates("achievable", deployment=x, **point) for x in (GAINS, GAINS[sites][:, order]))
    for scheme, each in before.items():
        assert after[scheme] == pytest.approx(each[order], abs=1e-6)


def test_max_min_power_control_has_the_perron_frobenius_rate():
    own = SQUARE.diagonal() ** 2
    coupling = SQUARE**2 / own[:, None] - np.eye(5)
    radius = max(abs(np.linalg.eigvals(coupling + np.outer(1 / own, last) / 100)).max() for last in np.eye(5))
    for where in ("deployment", "gains"):
        found = users(**{where: SQUARE}, snr_db=20, scheme="naive", objective="max-min", power_control="optimal")
        assert found.bound.tolist() == pytest.approx([np.log2(1 + 1 / radius) / 2] * 5, abs=2e-4)
        assert found.power_db.max() == pytest.approx(0, abs=0.01)


def test_max_min_does_not_hold_back_a_user_who_harms_nobody():
    gains = np.block([[SQUARE, np.zeros((5, 1))], [np.zeros(5), 3]])
    found = rates(deployment=gains, scheme="naive,han-kobayashi", objective="max-min", power_control="optimal")
    assert [each[-1] for each in found.values()] == pytest.approx([np.log2(91) / 2] * 2, abs=1e-3)


def test_fair_rates_of_a_central_receiver_are_those_of_all_subsets():
    gains = np.random.default_rng(1).uniform(0.02, 1, (3, 8)) ** 3
    subsets = np.array(list(itertools.product([0, 1], repeat=8))[1:])
    limits = np.array([np.linalg.slogdet(np.eye(3) + 100 * gains * x @ gains.T)[1] for x in subsets]) / np.log(4)
    region = optimize.LinearConstraint(subsets, ub=limits)
    best = optimize.minimize(lambda x: -np.log(x).sum(), np.full(8, 0.01), constraints=region, bounds=[(1e-6, 9)] * 8)
    for objective in ("max-min", "proportional-fair"):  # in a polymatroid, both have the same solution
        found = rates(deployment=gains, snr_db=20, scheme="wyner", objective=objective)["wyner"]
        assert found.min() == pytest.approx((limits / subsets.sum(axis=1)).min(), abs=1e-3)
        assert found == pytest.approx(best.x, abs=5e-3)


def test_fractional_power_control_and_the_measures_of_fairness():
    point = {"deployment": np.diag([1, 10, 100]) / 10, "snr_db": 20, "scheme": "naive", "power_control": "fractional"}
    assert users(**point).power_db.tolist() == pytest.approx([0, -10, -20])
    row, each = linksim.load("out").iloc[0], np.log2(1 + np.array([1, 10, 100])) / 2
    assert row.bound_min == pytest.approx(0.5)
    assert row.bound_jain == pytest.approx(each.sum() ** 2 / 3 / (each**2).sum(), abs=1e-5)


def test_power_control_finds_the_best_of_two_users():
    """For the sum of two interfering links, each power is best at nothing or at the limit."""
    found = users(deployment=[[1, 0.8], [0.7, 0.9]], snr_db=20, scheme="naive", power_control="optimal")
    assert found.bound.tolist() == pytest.approx([np.log2(101) / 2, 0], abs=1e-4)


@pytest.mark.parametrize("scheme", ["overlap-scheduled", "cluster-naive", "central-mmse"])
def test_the_derivatives_are_those_of_the_rates(scheme):
    gains = GainMatrix(GAINS, "")
    topology = Topology(CellGraph(Deployment(gains), 2, None, 0), gains, True)
    conditions = Conditions(Channel(topology, Fading(RAYLEIGH, 2, 50, 2, 2)), 100, fronthaul=Fronthaul(3))
    problem = UserProblem(timetable_on(plan_named(scheme, "deployment", 1, 2), topology), conditions)
    region, shares = problem.region, np.random.default_rng(0).uniform(0.1, 0.5, len(problem.user))
    limits = region.limits(views := region.at(shares, problem.rough))
    steps = [(region.limits(region.at(shares + x, problem.rough)) - limits) / 1e-6 for x in 1e-6 * np.eye(len(shares))]
    np.testing.assert_allclose(region.derivatives(views), np.transpose(steps), atol=1e-4)


def test_achievable_stays_a_flag_for_the_options_of_earlier_releases():
    table = linksim.bounds(scheme="naive,overlap-scheduled-as-printed", workers=1)
    assert table[table.achievable].scheme.tolist() == ["naive"]
    table = linksim.bounds(scheme="naive,small-cells,overlap,user-centric,central-mmse,wyner", workers=1)
    naive, small, overlap, centric, central, wyner = table.achievable
    assert naive == small < centric <= overlap < wyner and centric < central < wyner
    assert table.achievable.equals(table.bound)
