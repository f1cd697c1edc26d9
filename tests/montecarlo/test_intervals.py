import numpy as np
import pytest
from scipy import stats

from linksim.montecarlo.intervals import Mean, Weighted
from linksim.montecarlo.tally import Entry, StopRule, Tally

BLOCKS = 24
# name: (true BLER, block errors in each of `size` frames)
ERRORS = {
    "independent": (0.01, lambda random, size: random.binomial(BLOCKS, 0.01, size)),
    "whole frames": (0.05, lambda random, size: BLOCKS * (random.random(size) < 0.05)),
    "mostly single, rarely whole": (
        0.01 + 0.99 * 0.005,
        lambda random, size: np.where(random.random(size) < 0.01, BLOCKS, random.binomial(BLOCKS, 0.005, size)),
    ),
    "bursts": (0.2 * 0.5, lambda random, size: (random.random(size) < 0.2) * random.integers(0, BLOCKS + 1, size)),
}
RULES = [
    StopRule(20),
    StopRule(300),
    StopRule(5000, min_errors=10),
    StopRule(5000, min_errors=100),
    StopRule(5000, relative_width=1.5),
]


def measured(draw, rule, random, blocks=BLOCKS, reach=None):
    tally = Tally(Entry({}, [], "key", 1, 512), rule, {})
    tally.learn([{"blocks": blocks, "reach": {"errors": reach}}])
    while not tally.done:
        batch = next(tally.missing())
        errors = draw(random, batch.frames)
        tally.add(batch, {"0/errors": int(errors.sum()), "0/errors^2": int(errors @ errors)})
    return tally


def coverage(truth, draw, rule, reach=None):
    random = np.random.default_rng(0)
    intervals = [measured(draw, rule, random, reach=reach).errors(0).estimate()[1:] for _ in range(1000)]
    return np.mean([low <= truth <= high for low, high in intervals])


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize("name", ERRORS)
def test_coverage(name, rule):
    assert coverage(*ERRORS[name], rule) >= 0.93


@pytest.mark.slow
@pytest.mark.parametrize("frames", [1, 3, 20, 200])
@pytest.mark.parametrize("rate", [0.003, 0.05, 0.5, 0.98])
@pytest.mark.parametrize("burst", [1, 4])
def test_coverage_where_a_failure_has_a_limited_reach(burst, rate, frames):
    def draw(random, size):
        return burst * random.binomial(BLOCKS // burst, rate, size)

    assert coverage(rate, draw, StopRule(frames), reach=4) >= 0.93


@pytest.mark.parametrize("frames", [1, 2])
def test_a_few_clean_frames_claim_no_more_than_their_independent_cells(frames):
    clopper_pearson = 1 - 0.025 ** (1 / (12 * frames))
    assert Mean(frames, 0, 0, 12, reach=1).estimate()[1:][1] == pytest.approx(clopper_pearson)
    assert Mean(frames, 12 * frames, 144 * frames, 12, reach=1).estimate()[1:][0] == pytest.approx(1 - clopper_pearson)


@pytest.mark.parametrize(
    ("rule", "spread"), [(StopRule(10_000, min_errors=100), 2), (StopRule(10_000, relative_width=5), 2.5)], ids=str
)
@pytest.mark.parametrize("singles", [0, 0.005])
def test_a_lost_frame_does_not_end_a_run(singles, rule, spread):
    def draw(random, size):
        return np.where(random.random(size) < 0.01, 120, random.binomial(120, singles, size))

    random, truth = np.random.default_rng(0), 0.01 + 0.99 * singles
    ratios = np.array([measured(draw, rule, random, 120).errors(0).estimate()[0] for _ in range(100)]) / truth
    assert ratios.mean() == pytest.approx(1, abs=0.1)
    assert 1 / spread < ratios.min() < ratios.max() < spread


def test_a_curve_ends_only_on_evidence():
    def ends(frames):
        return measured(lambda _, size: np.zeros(size, int), StopRule(frames, stop_below=0.01), None).ends_sweep()

    assert (ends(50), ends(400)) == (False, True)


@pytest.mark.parametrize(("errors", "frames"), [(0, 1), (0, 50), (3, 50), (50, 50), (100, 10**9)])
def test_single_blocks_get_clopper_pearson(errors, frames):
    expected = stats.binomtest(errors, frames).proportion_ci()
    assert Mean(frames, errors, errors).estimate()[1:] == pytest.approx(tuple(expected), rel=1e-4)


def test_many_frames_approach_the_normal_interval():
    values = np.random.default_rng(0).binomial(BLOCKS, 0.3, 100_000)
    low, high = Mean(len(values), values.sum(), values @ values, BLOCKS).estimate()[1:]
    assert (high - low) * BLOCKS == pytest.approx(2 * 1.96 * stats.sem(values), rel=0.03)


def weighted(weights, trials, largest=1.0, missed=None):
    return Weighted(trials, *(float(np.sum(np.power(weights, power))) for power in (1, 2, 3)), largest, missed)


@pytest.mark.parametrize("count", [3, 20, 400])
def test_equal_weights_give_the_exact_poisson_interval(count):
    exact = count, stats.chi2.ppf(0.025, 2 * count) / 2, stats.chi2.ppf(0.975, 2 * count + 2) / 2
    assert weighted(np.ones(count), 10**6).estimate() == pytest.approx(np.divide(exact, 10**6))


@pytest.mark.parametrize("unseen", [0.5, 2.5, 3.5, 20])
def test_weighted_intervals_cover_failures_that_only_plain_draws_find(unseen):
    """Sampling has its own part precisely, which must not make the whole look precise."""
    counts = np.random.default_rng(0).poisson(unseen, 400)
    found = [weighted([*np.full(500, 0.006), *np.ones(count)], 10**6).estimate() for count in counts]
    assert np.mean([low <= (3 + unseen) / 10**6 <= high for _, low, high in found]) >= 0.94


def test_a_precise_sum_of_small_weights_is_a_lower_bound_unless_a_check_vouches_for_it():
    unchecked, checked = (weighted(np.full(400, 1e-8), 10**6, missed=missed) for missed in (None, 0.2))
    assert unchecked.is_lower_bound
    assert unchecked.estimate().high == pytest.approx(3.69e-6, rel=0.01)
    assert not checked.is_lower_bound
    assert checked.estimate() == pytest.approx([4e-12, 3.62e-12, 4.44e-12 / 0.8], rel=0.01)
    surprised = weighted([*np.full(400, 1e-8), 1], 10**6, missed=0.2)
    assert surprised.is_lower_bound
    assert surprised.estimate().value < 3e-8
