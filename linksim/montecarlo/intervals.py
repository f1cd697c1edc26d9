"""Means and ratios of counts over independent trials, with their intervals and the weight of their evidence."""

import math
from typing import NamedTuple

from scipy import special

TAIL = 0.025  # the chance that the truth lies beyond one limit of an interval
_FEW_TRIALS = 3
_FEWEST_WEIGHTS = 100  # Kish's effective number, under which weights do not show their own spread
_UNSEEN = 3  # weights have a long tail, so the next may be this many times the usual large one
_WIDEST_RATIO = 3  # of the upper limit to a weighted mean, beyond which that is a lower bound


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


class Mean(NamedTuple):
    """The mean of a count over independent trials, as a share of `scale`, which is the most that a trial can count."""

    trials: int
    total: float
    squares: float
    scale: int = 1
    reach: int | None = None  # the most that one failure can add to a trial, if that is less than `scale`
    balance: float | None = None  # p (1 - p) of those failures, if p is not the mean
    pool: int | None = None  # the trials drew their channels from this many realisations

    def estimate(self, tail: float = TAIL) -> Estimate:
        """Return the mean with its interval.

        Each limit adds one extreme trial to those seen, gives them flat Dirichlet weights, and takes a quantile of the
        weighted mean (Gaffke's bound), here through the beta distribution of the same mean and variance. For values
        that are all 0 or 1 this is exactly Clopper and Pearson. Otherwise it stays open to a rare, large failure, which
        an interval from the sample variance does not.

        The extreme trial is 0 or `scale`, unless one failure can move a value by `reach` at most. It then lies one such
        failure beyond the trials' usual range, which is at least that of independent failures of this size. A few
        trials cannot show their range, so their interval is at least Clopper and Pearson's for such failures.
        """
        worth = _worth(self.trials, self.pool)
        trials, total, squares = (
            worth * x for x in (self.trials, self.total / self.scale, self.squares / self.scale**2)
        )
        mean, step = self.total / (self.trials * self.scale), self.largest_burst / self.scale
        least_variance = step * (mean * (1 - mean) if self.balance is None else self.balance)
        deviation = math.sqrt(max(squares / trials - mean**2, least_variance, 0))
        away, limits = step + special.stdtrit(max(trials - 1, 1), 1 - tail) * deviation, [mean]
        for extreme, level in ((max(mean - away, 0), tail), (min(mean + away, 1), 1 - tail)):
            moved = (total + extreme) / (trials + 1)
            limits.append(
                _beta_quantile(moved, ((squares + extreme**2) / (trials + 1) - moved**2) / (trials + 2), level)
            )
        if step < 1 and self.balance is None and trials <= _FEW_TRIALS:
            limits += Mean(max(round(trials / step), 1), total / step, total / step).estimate(tail)[1:]
        return Estimate(mean, min(limits), max(limits))

    @property
    def largest_burst(self) -> int:
        return self.reach or self.scale

    def shifted(self, balance: float) -> "Mean":
        """Return the mean of a difference that lies within +-scale, moved up so that it starts at 0."""
        squares = self.squares + 2 * self.scale * self.total + self.trials * self.scale**2
        total = self.total + self.trials * self.scale
        return self._replace(total=total, squares=squares, scale=2 * self.scale, balance=balance)


class Ratio(NamedTuple):
    """One count over another, where each independent trial adds a part of its own size to both."""

    trials: int
    total: int
    squares: int
    products: int
    base: int
    base_squares: int
    pool: int | None = None  # as for a mean

    def estimate(self, tail: float = TAIL) -> Estimate:
        """As for a mean, each limit adds an extreme trial, here of the mean size. For sizes of 1, it is the same."""
        trials, total, squares, products, base, base_squares = (_worth(self.trials, self.pool) * x for x in self[:6])
        size, limits = base / trials, [self.total / self.base]
        for extreme, level in ((0, tail), (size, 1 - tail)):
            share = (total + extreme) / (base + size)
            scatter = squares - 2 * share * products + share**2 * base_squares + (extreme - share * size) ** 2
            limits.append(_beta_quantile(share, scatter / (base + size) ** 2 * (trials + 1) / (trials + 2), level))
        return Estimate(limits[0], min(limits), max(limits))

    def of_means(self, tail: float = TAIL) -> Estimate:
        """Return it with Student's interval, for trials that are themselves long averages. One trial gives none."""
        value, count = self.total / self.base, self.trials
        if count < 2:
            return Estimate(value, math.nan, math.nan)
        scatter = self.squares * self.base**2 - 2 * self.total * self.base * self.products  # exact, in integers
        if not (variance := (scatter + self.total**2 * self.base_squares) / self.base**4 * count / (count - 1)):
            return Estimate(value, value * tail ** (1 / count), value)  # equal trials leave room for one that fails
        half = special.stdtrit(count - 1, 1 - tail) * math.sqrt(variance / _worth(count, self.pool))
        return Estimate(value, max(value - half, 0.0), value + half)

    @property
    def largest_burst(self) -> int:
        """The mean size of a trial, all of which one failure may cost."""
        return -(-self.base // self.trials)


class Weighted(NamedTuple):
    """A rate from importance sampling: the mean weight of the trials, in which one that does not fail weighs 0.

    The weights that were seen say nothing of failures that the sampling does not aim at. Either the trials bound
    those, since no weight is above `largest`, or a check has shown that they are at most the share `missed` of all.
    Otherwise the estimate is only a lower bound.
    """

    trials: int
    total: float
    squares: float
    cubes: float
    largest: float
    missed: float | None = None

    @property
    def is_vouched_for(self) -> bool:
        return self.missed is not None and self.cubes > 0 and self.total**2 >= _FEWEST_WEIGHTS * self.squares

    @property
    def is_lower_bound(self) -> bool:
        return (
            not self.is_vouched_for and self._limit(self.largest, 1 - TAIL) > _WIDEST_RATIO * self.total / self.trials
        )

    @property
    def largest_burst(self) -> float:
        """The weight of the next failure, against which an interval is kept open."""
        return self.cubes / self.squares if self.is_vouched_for else self.largest

    def estimate(self, tail: float = TAIL) -> Estimate:
        """A lower bound is the lower limit, since a single heavy weight could put the mean above the truth."""
        low, high = 0.0, self._limit(self.largest, 1 - tail)
        if self.cubes:  # the gamma distribution of the same mean and variance
            scale = self.squares / self.total
            low = scale * float(special.gammaincinv(self.total / scale, tail)) / self.trials
        if self.is_vouched_for:
            high = min(high, self._limit(_UNSEEN * self.largest_burst, 1 - tail) / (1 - (self.missed or 0)))
        return Estimate(low if self.is_lower_bound else self.total / self.trials, low, min(high, 1.0))

    def _limit(self, extreme: float, level: float) -> float:
        """Return a quantile of the weights' sum, with one more, and each times an exponential variable.

        It is that of the shifted gamma distribution with the same three moments. For equal weights it is Garwood's
        exact limit for a Poisson count.
        """
        total, squares, cubes = self.total + extreme, self.squares + extreme**2, self.cubes + extreme**3
        scale = cubes / squares
        shape = squares / scale**2
        return (total + scale * float(special.gammaincinv(shape, level) - shape)) / self.trials


def _worth(trials: int, pool: int | None) -> float:
    """Return what a trial is worth. The pool's own chance adds at most the variance of that many trials."""
    return pool / (pool + trials) if pool else 1


def weight_of(errors: Mean | Ratio | Weighted) -> float:
    """Return how many single, independent errors would give a rate as precisely as these, which come in bursts.

    Each burst is worth at least its share of the largest. If they are smaller, Kish's effective sample size counts more
    of them; it gets one burst of full size added, for those that have not come yet.
    """
    total, burst = errors.total, errors.largest_burst
    return max(total / burst, total**2 / (errors.squares + burst**2)) if total else 0


def _beta_quantile(mean: float, variance: float, level: float) -> float:
    if variance <= 0 or not 0 < mean < 1:
        return mean
    size = mean * (1 - mean) / variance - 1
    return float(special.betaincinv(mean * size, (1 - mean) * size, level))
