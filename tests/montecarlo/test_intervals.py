import numpy as np
import pytest
from scipy import stats

from linksim.montecarlo.intervals import mean_interval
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


@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize("name", ERRORS)
def test_coverage(name, rule):
    (truth, draw), random, covered, trials = ERRORS[name], np.random.default_rng(0), 0, 1000
    for _ in range(trials):
        tally = Tally(Entry({}, [], "key", 1, 64), rule, {})
        tally.learn([{"blocks": BLOCKS}])
        while not tally.done:
            batch = next(tally.missing())
            errors = draw(random, batch.frames)
            tally.add(batch, {"0/errors": int(errors.sum()), "0/errors^2": int(errors @ errors)})
        _, low, high = tally.bler(0)
        covered += low <= truth <= high
    assert covered >= 0.93 * trials


@pytest.mark.parametrize(("errors", "frames"), [(0, 1), (0, 50), (3, 50), (50, 50), (100, 10**9)])
def test_single_blocks_get_clopper_pearson(errors, frames):
    expected = stats.binomtest(errors, frames).proportion_ci()
    assert mean_interval(frames, errors, errors) == pytest.approx(tuple(expected), rel=1e-4)


def test_many_frames_approach_the_normal_interval():
    values = np.random.default_rng(0).binomial(BLOCKS, 0.3, 100_000)
    low, high = mean_interval(len(values), values.sum(), values @ values, BLOCKS)
    assert (high - low) * BLOCKS == pytest.approx(2 * 1.96 * stats.sem(values), rel=0.03)
