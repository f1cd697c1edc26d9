import itertools

import numpy as np
import pytest
from scipy import optimize, sparse, special, stats

import linksim
from linksim.channel.fading import Channel
from linksim.schemes.catalogue import plan_named
from linksim.schemes.fitting import fitting_array
from linksim.schemes.unrolling import timetable_on
from linksim.theory.conditions import Conditions
from linksim.theory.ergodic import ergodic_bound
from linksim.theory.outage import outage_rate
from linksim.theory.programme import Programme
from linksim.topology.matrix import GainMatrix
from linksim.topology.topology import Topology


def bounds(**options):
    return linksim.bounds(workers=1, **options)


def test_one_link_has_the_ergodic_rate_of_the_closed_form():
    table = bounds(scheme="naive,overlap,wyner", alpha=0, fading="rayleigh")
    assert table.bound.tolist() == pytest.approx([np.exp(0.1) * special.exp1(0.1) / (2 * np.log(2))] * 3, abs=5e-4)
    two = stats.gamma(2).expect(lambda power: np.log2(1 + 10 * power) / 2)
    row = bounds(scheme="naive", alpha=0, fading="rayleigh", antennas=2).iloc[0]
    assert 0 < abs(row.bound - two) < 4 * row.bound_error < 0.004


def test_a_huge_k_factor_gives_the_static_rates():
    table = bounds(scheme="han-kobayashi,overlap-full,multilayer", alpha=0.7, fading="none,rician", k_factor_db=100)
    assert table.bound[1::2].tolist() == pytest.approx(table.bound[::2].tolist(), abs=1e-3)


@pytest.mark.parametrize(("array", "scheme"), [("line", "overlap-full,overlap-scheduled"), ("hex", "han-kobayashi")])
def test_nearly_wyners_matrix_has_nearly_its_rates(array, scheme):
    gains = fitting_array(None, array).gains(0.6).toarray()
    gains[0, 0] += 1e-6
    own, wyners = (bounds(array=array, scheme=scheme, **mean).bound for mean in ({"gains": gains}, {"alpha": 0.6}))
    assert own.tolist() == pytest.approx(wyners.tolist(), abs=1e-3)


def test_the_constraints_that_are_found_give_the_rate_of_all_constraints():
    plan, random = plan_named("overlap-full", "line", 4), np.random.default_rng(1)
    array = fitting_array(plan, "line", 6)
    gains = array.gains(0.7).toarray() * random.uniform(0.5, 1.5, (6, 6)) + random.uniform(0, 0.1, (6, 6))
    timetable = timetable_on(plan, topology := Topology(array, GainMatrix(gains, "")))
    found = ergodic_bound(timetable, Conditions(Channel(topology), 30))
    columns = np.array(
        [gains[:, cell] * (30 * found.shares[timetable.kinds[kind].share]) ** 0.5 for cell, kind in timetable.streams]
    ).T
    constraints, limits = [], []
    for task in timetable.tasks:
        heard, noise = columns[list(task.observed)], [x for x in range(18) if x not in task.decodes]
        for chosen in itertools.product([False, True], repeat=len(task.decodes)):
            subset = list(itertools.compress(task.decodes, chosen))
            with_it, without = (np.linalg.det(np.eye(3) + heard[:, x] @ heard[:, x].T) for x in (noise + subset, noise))
            constraints.append(np.isin(range(18), subset))
            limits.append(np.log2(with_it / without) / 2)
    assert found.rate == pytest.approx(-optimize.linprog(-np.ones(18) / 6, constraints, limits).fun, abs=5e-4)
    assert (constraints @ found.rates <= np.array(limits) + 2e-3).all()


def test_the_centre_is_the_fair_one_of_the_best_points():
    rates, prices, _ = Programme(sparse.csr_array(np.ones((1, 2)))).solve(
        np.array([[1.0, 0], [0, 1], [1, 1]]), np.array([2, 2, 3])
    )
    assert [*rates, *prices] == pytest.approx([1.5, 1.5, 0, 0, 1], abs=1e-4)


@pytest.mark.parametrize("fades", [1, 4, 60, 1000])
def test_the_assured_mean_is_the_quantile_of_a_gamma_distribution(fades):
    edges = np.geomspace(1e-7, 40, 3000)
    found = outage_rate(np.diff(stats.expon.cdf(edges))[None], (edges[1:] + edges[:-1]) / 2, fades, 1e-3)
    assert found[0] == pytest.approx(stats.gamma(fades).ppf(1e-3) / fades, rel=0.05 if fades == 1 else 0.01)


@pytest.mark.parametrize("k_factor_db", [66.9, 67.1, 100])
def test_outage_with_a_steady_gain_is_a_step_at_the_shannon_limit(k_factor_db):
    options = {"k": 100, "n": 200, "fading": "rician", "coherence": "frame", "frames": 1, "workers": 1}
    outage = linksim.bler(**options, k_factor_db=k_factor_db, snr_db=[-0.1, 0, 0.1]).outage
    assert outage.tolist() == pytest.approx([1, 0.5, 0], abs=0.01)
