"""What frames say about the mean of a bounded quantity: its 95% interval, and the weight of the evidence."""

import math

from scipy import special

TAIL = 0.025  # the chance that the truth lies beyond one limit of an interval
_FEW_FRAMES = 3


def mean_interval(
    frames: int,
    total: float,
    squares: float,
    scale: float = 1.0,
    reach: float | None = None,
    balance: float | None = None,
    tail: float = TAIL,
) -> tuple[float, float]:
    """From the sum and the sum of squares of values between 0 and `scale`; the limits are shares of `scale`.

    Each limit adds one extreme frame to those seen, gives them flat Dirichlet weights, and takes a quantile of the
    weighted mean (Gaffke's bound), here through the beta distribution of the same mean and variance. For values that
    are all 0 or 1 this is exactly Clopper and Pearson. Otherwise it stays open to a rare, large failure, which an
    interval from the sample variance does not.

    The extreme frame is 0 or `scale`, unless one failure can move a value by `reach` at most. It then lies one such
    failure beyond the frames' usual range. That range is at least the one of independent failures of this size, whose
    probability p has p (1 - p) = `balance`; by default p is the mean. A few frames cannot show their own range, so
    their interval is at least Clopper and Pearson's for such failures.
    """
    total, squares, step = total / scale, squares / scale**2, 1.0 if reach is None else reach / scale
    mean = total / frames
    least_variance = step * (mean * (1 - mean) if balance is None else balance)
    deviation = math.sqrt(max(squares / frames - mean**2, least_variance, 0))
    away = step + special.stdtrit(max(frames - 1, 1), 1 - tail) * deviation
    low, high = (
        _quantile(frames + 1, total + extreme, squares + extreme**2, level)
        for extreme, level in ((max(mean - away, 0), tail), (min(mean + away, 1), 1 - tail))
    )
    if step < 1 and balance is None and frames <= _FEW_FRAMES:
        plain_low, plain_high = mean_interval(round(frames / step), total / step, total / step, tail=tail)
        low, high = min(low, plain_low), max(high, plain_high)
    return min(low, mean), max(high, mean)


def independent_errors(errors: float, squares: float, reach: int) -> float:
    """How many single, independent errors would give a rate as precisely as these, which come in bursts up to `reach`.

    Each burst is worth at least its share of `reach`. If they are smaller, Kish's effective sample size counts more of
    them; it gets one burst of full size added, for those that have not come yet.
    """
    return max(errors / reach, errors**2 / (squares + reach**2))


def _quantile(count: int, total: float, squares: float, level: float) -> float:
    mean = total / count
    return _beta_quantile(mean, (squares / count - mean**2) / (count + 1), level)


def _beta_quantile(mean: float, variance: float, level: float) -> float:
    if variance <= 0 or not 0 < mean < 1:
        return mean
    size = mean * (1 - mean) / variance - 1
    return float(special.betaincinv(mean * size, (1 - mean) * size, level))


def ratio_interval(
    trials: int, total: float, squares: float, products: float, base: float, base_squares: float, tail: float = TAIL
) -> tuple[float, float]:
    """Of `total` over `base`, when each trial adds a part of its own size: from the sums, squares and products.

    As in `mean_interval`, each limit adds an extreme trial, of the mean size. For sizes of 1, it is the same.
    """
    size, limits = base / trials, []
    for extreme, level in ((0, tail), (size, 1 - tail)):
        share = (total + extreme) / (base + size)
        scatter = squares - 2 * share * products + share**2 * base_squares + (extreme - share * size) ** 2
        limits.append(_beta_quantile(share, scatter / (base + size) ** 2 * (trials + 1) / (trials + 2), level))
    return min(limits[0], total / base), max(limits[1], total / base)
