"""95% intervals for the mean of a quantity that lies between 0 and 1 in each frame."""

from scipy import special

_TAIL = 0.025


def mean_interval(frames: int, total: float, squares: float, scale: float = 1.0) -> tuple[float, float]:
    """From the sum and the sum of squares of values between 0 and `scale`; the limits are shares of `scale`.

    The upper limit adds one frame of the worst value to those seen, gives them flat Dirichlet weights, and takes a
    quantile of the weighted mean (Gaffke's bound), here through the beta distribution of the same mean and variance.
    For values that are all 0 or 1 this is exactly Clopper and Pearson. Otherwise it stays open to a rare frame that
    fails whole, which an interval from the sample variance does not.
    """
    total, squares = total / scale, squares / scale**2
    low = _quantile(frames + 1, total, squares, _TAIL) if total > 0 else 0.0
    high = _quantile(frames + 1, total + 1, squares + 1, 1 - _TAIL) if total < frames else 1.0
    return min(low, total / frames), max(high, total / frames)


def _quantile(count: int, total: float, squares: float, level: float) -> float:
    mean = total / count
    variance = (squares / count - mean**2) / (count + 1)
    if variance <= 0:
        return mean
    size = mean * (1 - mean) / variance - 1
    return float(special.betaincinv(mean * size, (1 - mean) * size, level))
