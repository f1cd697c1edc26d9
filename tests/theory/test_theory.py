import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import linksim
from linksim import Plan, Step, neighbours, own
from linksim.schemes.catalogue import PLANS, plan_named
from linksim.schemes.fitting import fitting_array
from linksim.schemes.unrolling import unroll
from linksim.theory.bound import plan_bound
from linksim.theory.capacity import array_capacity, wyner_capacity
from linksim.theory.region import best_rates, build_region, constraint_limits
from linksim.theory.single_link import normal_approximation, shannon_limit_db

alphas, snrs, arrays = st.floats(0, 1), st.floats(-10, 30), st.sampled_from(["line", "hex"])


def capacity(snr):
    return np.log2(1 + snr) / 2


def rates(array, alpha, snr_db, scheme="all", **options):
    table = linksim.bounds(array=array, scheme=scheme, alpha=alpha, snr_db=snr_db, workers=1, **options)
    return table.set_index("scheme")["bound"]


@given(arrays, alphas, snrs)
def test_closed_forms(array, alpha, snr_db):
    found, power = rates(array, alpha, snr_db, "naive,time-sharing,scheduled,multilayer", layers=1), 10 ** (snr_db / 10)
    unknown = (2, 0) if array == "line" else (6, 3, 0)
    in_turn = [capacity(power / (1 + count * alpha**2 * power)) for count in unknown]
    shared = capacity(len(unknown) * power) / len(unknown)
    np.testing.assert_allclose(found, [in_turn[0], shared, np.mean(in_turn), np.mean(in_turn)], rtol=1e-6)


@given(alphas, snrs)
def test_han_kobayashi_equals_the_papers_closed_form(alpha, snr_db):
    power = 10 ** (snr_db / 10)
    private = np.r_[0, np.geomspace(1e-5, 1, 100_001)] * power
    common, floor = power - private, 1 + (1 + 2 * alpha**2) * private
    shared = np.minimum(capacity(2 * alpha**2 * common / floor) / 2, capacity((1 + 2 * alpha**2) * common / floor) / 3)
    expected = (capacity(private / (1 + 2 * alpha**2 * private)) + shared).max()
    assert rates("line", alpha, snr_db, "han-kobayashi").item() == pytest.approx(expected, abs=2e-5)


@given(arrays, alphas, snrs)
def test_capacity_equals_the_mean_over_the_spectrum(array, alpha, snr_db):
    angle, power = (np.arange(1024) + 0.3) * 2 * np.pi / 1024, 10 ** (snr_db / 10)
    spectrum = np.cos(angle) + (array == "hex") * (np.cos(angle[:, None]) + np.cos(angle + angle[:, None]))
    assert wyner_capacity(array, alpha, power) == pytest.approx(
        capacity(power * (1 + 2 * alpha * spectrum) ** 2).mean(), abs=1e-6
    )


def test_finite_arrays_fall_short_of_the_integral():
    for array, shortfall in (("line", 0.03), ("hex", 0.30)):
        finite = array_capacity(fitting_array(None, array).gains(1), 10)
        assert wyner_capacity(array, 1, 10) - finite == pytest.approx(shortfall, abs=0.006)


# Source: the project's reference rates, from a separate implementation of the model.
@pytest.mark.parametrize(
    ("array", "scheme", "alpha", "snr_db", "rate"),
    [
        ("line", "cluster-hk", 0.7, 10, 1.29374),
        ("line", "overlap-full", 0.5, 20, 2.13923),
        ("line", "overlap-scheduled", 0.5, 10, 1.38170),
        ("line", "overlap-scheduled-4", 1.0, 10, 1.49722),
        ("line", "multilayer", 0.5, 10, 1.32951),
        ("hex", "cluster-hk", 0.5, 10, 0.88264),
        ("hex", "overlap-full", 0.7, 10, 0.90673),
        ("hex", "overlap-scheduled", 0.5, 20, 1.65537),
        ("hex", "multilayer", 0.5, 10, 0.93746),
    ],
)
def test_reference_rates(array, scheme, alpha, snr_db, rate):
    assert rates(array, alpha, snr_db, scheme).item() == pytest.approx(rate, abs=1e-4)


def test_the_formula_as_printed_exceeds_capacity_and_is_marked():
    row = linksim.bounds(scheme="overlap-scheduled-as-printed", alpha=0.5, snr_db=10).iloc[0]
    assert (row.bound, row.capacity) == pytest.approx((1.658, 1.492), abs=1e-3)
    assert not row.achievable
    assert row.scheme not in rates("line", 0.5, 10)


@pytest.mark.slow
@settings(max_examples=20)
@given(arrays, alphas, snrs)
def test_schemes_are_under_capacity_and_over_their_simpler_forms(array, alpha, snr_db):
    found = rates(array, alpha, snr_db)
    assert (found <= found["wyner"] + 1e-7).all()
    chains = [
        "naive han-kobayashi overlap overlap-full",
        "cluster-naive cluster-hk",
        "naive scheduled multilayer",
        "scheduled overlap-scheduled overlap-scheduled-3 overlap-scheduled-4 overlap-full-scheduled",
    ]
    for chain in chains:
        assert (np.diff([found[name] for name in chain.split() if name in found]) > -1e-4).all(), chain


@settings(max_examples=6)
@given(arrays, snrs)
def test_without_interference_all_but_time_sharing_reach_the_single_link(array, snr_db):
    np.testing.assert_allclose(rates(array, 0, snr_db).drop("time-sharing"), capacity(10 ** (snr_db / 10)), rtol=1e-6)


def brute_force(timetable, gains, power, shares):
    """Every subset of every step, and a rate for every kind."""
    constraints, sides = [], []
    for task in timetable.typical_tasks:

        def log_det(streams, task=task):
            sources = [timetable.streams[stream] for stream in streams]
            heard = gains[np.ix_(task.observed, [source.user for source in sources])]
            powers = [power * shares[timetable.kinds[source.kind].share] for source in sources]
            return np.linalg.slogdet(np.eye(len(heard)) + heard * powers @ heard.T)[1] / np.log(4)

        for size in range(1, len(task.decodes) + 1):
            for subset in itertools.combinations(task.decodes, size):
                constraints.append(
                    np.bincount([timetable.streams[s].kind for s in subset], minlength=len(timetable.kinds))
                )
                sides.append(log_det(task.noise + subset) - log_det(task.noise))
    return -optimize.linprog(-np.array(timetable.kind_weights), constraints, sides).fun


SMALL_CASES = [("line", name) for name in PLANS if name != "time-sharing"]
SMALL_CASES += [("hex", name) for name in ("han-kobayashi", "overlap", "cluster-naive", "overlap-scheduled")]


@pytest.mark.parametrize(("array", "scheme"), SMALL_CASES)
def test_orbit_reduction_and_our_simplex_equal_brute_force(array, scheme):
    plan, random = plan_named(scheme, array, 2), np.random.default_rng(0)
    timetable = unroll(plan, fitting_array(plan, array))
    for _ in range(4):
        gains, power = timetable.array.gains(random.uniform()), 10 ** random.uniform(-1, 3)
        shares = np.concatenate([random.dirichlet(np.ones(size)) for size in timetable.split_sizes])
        region = build_region(timetable, gains, power)
        ours = region.weights @ best_rates(region, constraint_limits(region, shares))
        assert ours == pytest.approx(brute_force(timetable, gains.toarray(), power, shares), abs=1e-6)


def test_a_rate_for_each_colour_does_not_raise_the_bound():
    plan = plan_named("overlap", "line", 1)
    assert plan_bound(plan.recoloured(3), "line", 0.7, 10).rate == pytest.approx(
        plan_bound(plan, "line", 0.7, 10).rate, abs=1e-6
    )


def test_single_link_limits():
    assert shannon_limit_db(0.5) == 0
    # Where n C + log2(n) / 2 = k, the approximation is one half.
    assert normal_approximation(517, 1024, np.zeros(1)) == pytest.approx(0.5)
    # At 1 dB, C = 0.58781 and V = 0.83673, so it is Q((601.92 + 5 - 512) / 29.271) = Q(3.243).
    assert normal_approximation(512, 1024, np.ones(1)) == pytest.approx(5.92e-4, rel=0.01)


@pytest.mark.parametrize(
    ("reason", "layers", "phases"),
    [
        ("nobody sent it", [["a"], ["a"]], [Step(0, own()), Step(1, own(), subtracts=neighbours())]),
        ("nobody sent it", [["a"], ["a"]], [[Step(0, own(), shares=True), Step(1, own(), subtracts=neighbours())]]),
        ("leaves layer 'b' of colour 0 undecoded", [["a", "b"]], [Step(0, own("a"))]),
        ("does not hear", [["a"]], [Step(0, [own(), neighbours(distance=2)])]),
        ("unknown layer 'dta'; did you mean 'data'", [["data"]], [Step(0, own("dta"))]),
        ("no colour 2", [["a"], ["a"]], [Step([0, 2], own())]),
        ("nothing left", [["a"]], [Step(0, own()), Step(0, own())]),
        ("no one cell gets all", [["a"], ["a", "b"]], [Step(0, [own(), neighbours("a")]), Step(1, own("b"))]),
    ],
)
def test_impossible_plans_are_refused(reason, layers, phases):
    with pytest.raises(linksim.InputError, match=reason):
        linksim.bounds(scheme=Plan("mine", layers, phases))


def test_a_plan_may_subtract_less_than_it_knows():
    steps = [Step(0, own(), shares=True), Step(1, own(), subtracts=[])]
    found = rates("line", 0.5, 10, ["naive", Plan("forgetful", [["a"], ["a"]], steps)])
    assert found["forgetful"] == pytest.approx(found["naive"])


def test_a_plan_that_recolouring_would_change_is_refused():
    layers, phases = [["d"], ["d"]], [linksim.Step([0, 1], linksim.own())]
    for time_shared, colours in ((True, 4), (False, 3)):
        with pytest.raises(linksim.InputError, match="to a multiple of 2"):
            linksim.Plan("two", layers, phases, time_shared=time_shared).recoloured(colours)
