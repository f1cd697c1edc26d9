"""Power splits as points of the unit cube, over which the searches run."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from linksim.kernels.jit import kernel

_START_SPACING = 0.2


@dataclass(frozen=True, eq=False)
class Splits:
    """Power splits of `sizes` layers, each with its own depth. `placing` turns their parts into sent shares."""

    sizes: np.ndarray
    spans: np.ndarray
    placing: sparse.csr_array

    @property
    def dimensions(self) -> int:
        return int(self.sizes.sum()) - len(self.sizes)

    def shares(self, point: np.ndarray) -> np.ndarray:
        return self.placing @ _shares_of_each(point, self.sizes, self.spans)

    def derivatives(self, point: np.ndarray) -> np.ndarray:
        """Return those of `shares`, as [shares, dimensions]."""
        here, steps = self.shares(point), np.diag(np.where(point < 0.5, 1e-7, -1e-7))
        return np.column_stack([(self.shares(point + step) - here) / step.sum() for step in steps])

    def point_of(self, shares: np.ndarray) -> np.ndarray:
        """Invert `shares`. A first part that is not placed takes what the others leave."""
        scale, coordinates = self.placing.sum(axis=0), []
        parts = (self.placing.T > 0) @ shares / np.where(scale > 0, scale, 1)
        for split, span in zip(np.split(parts, self.sizes.cumsum()[:-1]), self.spans, strict=True):
            depths = np.append(1, np.log1p(split[::-1].cumsum()[::-1][1:] * np.expm1(span)) / span)
            coordinates.append(np.divide(depths[1:], depths[:-1], np.ones(len(split) - 1), where=depths[:-1] > 0))
        return np.concatenate(coordinates).round(12).clip(0, 1)


@kernel
def _shares_of_each(point: np.ndarray, sizes: np.ndarray, spans: np.ndarray) -> np.ndarray:
    shares, first = np.empty(sizes.sum()), 0
    for split, size in enumerate(sizes):
        found = shares_at(point[first - split :], sizes[split : split + 1], spans[split])
        for layer in range(size):
            shares[first + layer] = found[layer]
        first += size
    return shares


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
