"""Power splits as points of the unit cube, over which the searches run."""

import numpy as np

from linksim.kernels.jit import kernel

_START_SPACING = 0.2


def sample_points(sizes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points of the unit cube, many with an empty layer, and the depths that they stand for."""
    random = np.random.RandomState(0)
    points, depths = [], []
    for size in sizes:
        weights = random.exponential(size=(count, size)) * (
            random.random((count, size)) > random.random((count, 1)) * 0.6
        )
        weights[weights.sum(axis=1) == 0, -1] = 1
        below = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
        points.append(below[:, 1:] / np.maximum(below[:, :-1], 1e-300))
        depths.append(below[:, 1:] / below[:, :1])
    return np.hstack(points), np.hstack(depths)


def distinct_best(values: np.ndarray, depths: np.ndarray, count: int) -> list[int]:
    """Return the best samples that lie apart, since the rate has local maxima."""
    starts: list[int] = []
    for index in np.argsort(-values):
        if not starts or np.abs(depths[starts] - depths[index]).max(axis=1).min() > _START_SPACING:
            starts.append(index)
            if len(starts) == count:
                break
    return starts


@kernel
def shares_at(point: np.ndarray, sizes: np.ndarray, span: float) -> np.ndarray:
    """Return the power shares at a point of the unit cube.

    Each coordinate is the part of a split's remaining depth that lies below a layer.

    Depth is logarithmic in the power down to the noise, because at high SNR the best layers differ by decades.
    """
    shares = np.empty(sizes.sum())
    share = coordinate = 0
    for size in sizes:
        depth = remaining = 1.0
        for _ in range(size - 1):
            depth *= min(max(point[coordinate], 0.0), 1.0)
            below = np.expm1(depth * span) / np.expm1(span)
            shares[share], remaining = remaining - below, below
            share, coordinate = share + 1, coordinate + 1
        shares[share] = remaining
        share += 1
    return shares
