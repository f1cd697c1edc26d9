"""The search for the best powers on a fading or unequal channel, by a sequence of linearised programmes."""

from typing import Any

import numpy as np
from scipy import sparse

from linksim.theory.constraints import Constraints, View
from linksim.theory.splits import Splits, distinct_best, sample_points

ROUGH_TOLERANCE, FINE_TOLERANCE = 0.02, 1e-3  # by which a constraint may be broken, in bit
_SAMPLES_A_DIMENSION, _MOST_STARTS, _MOST_STEPS = 16, 6, 30
_GRADIENT_STEP, _LEAST_SLOPE, _AT_AN_END = 1e-3, 1e-5, 1e-4


class SplitSearch:
    """Each point's value is an upper limit until its constraints are tightened.

    Unless the constraints' views have derivatives, it takes finite differences.
    """

    def __init__(self, constraints: Constraints, splits: Splits) -> None:
        self._constraints, self._splits = constraints, splits

    def _at(self, point: np.ndarray, draws: Any) -> list[View]:
        return self._constraints.at(self._splits.shares(point), draws)

    def widely(self, draws: Any, most_samples: int = 10**6, most_starts: int = _MOST_STARTS) -> np.ndarray:
        """Sample the splits, climb from the best few, and return the best point."""
        constraints, count = self._constraints, self._splits.dimensions
        if not count:
            return np.zeros(0)
        constraints.tighten(self._at(np.full(count, 0.6), draws), ROUGH_TOLERANCE)
        points, depths = sample_points(self._splits.sizes, min(_SAMPLES_A_DIMENSION * count, most_samples))
        values = np.array([constraints.value(constraints.limits(self._at(point, draws))) for point in points])
        starts = points[distinct_best(values, depths, min(2 + count, most_starts))]
        return max((self.roughly(start, draws) for start in starts), key=lambda end: end[1])[0]

    def roughly(self, point: np.ndarray, draws: Any) -> tuple[np.ndarray, float]:
        return self._settled(point, draws, 0.2, ROUGH_TOLERANCE, _MOST_STEPS)

    def closely(self, point: np.ndarray, draws: Any, most_steps: int = _MOST_STEPS) -> np.ndarray:
        return self._settled(point, draws, 0.05, FINE_TOLERANCE, most_steps)[0]

    def _settled(
        self, point: np.ndarray, draws: Any, radius: float, tolerance: float, most_steps: int
    ) -> tuple[np.ndarray, float]:
        """Climb and tighten in turn, until tightening costs next to nothing. Return the best point and its value."""
        views = self._at(point, draws)
        best = point, self._constraints.tighten(views, tolerance).value
        for _ in range(4 * bool(len(point))):
            point, views, hoped = self._climb(point, views, draws, radius, tolerance / 30, most_steps)
            value = self._constraints.tighten(views, tolerance).value
            best = max((point, value), best, key=lambda end: end[1])
            if value > hoped - tolerance / 2:
                break
        return best

    def _slopes(self, point: np.ndarray, views: list[View], limits: np.ndarray, draws: Any) -> np.ndarray:
        constraints = self._constraints
        if hasattr(views[0], "derivatives"):
            slopes = constraints.derivatives(views) @ self._splits.derivatives(point)
            return slopes * (np.abs(slopes) > _LEAST_SLOPE)
        steps = np.diag(np.where(point < 0.5, _GRADIENT_STEP, -_GRADIENT_STEP))
        return np.column_stack([(constraints.limits(self._at(point + x, draws)) - limits) / x.sum() for x in steps])

    def _climb(
        self, point: np.ndarray, views: list[View], draws: Any, radius: float, least_gain: float, most_steps: int
    ) -> tuple[np.ndarray, list[View], float]:
        """Each step solves the programme with its limits linear in the point, within `radius`. That follows ridges.

        A coordinate that goes back and forth is near its best value, and gets a smaller part of the radius.
        """
        constraints, count = self._constraints, len(point)
        value, slopes = constraints.value(limits := constraints.limits(views)), None
        parts, last_move, rates = np.ones(count), np.zeros(count), constraints.matrix.shape[1]
        box = sparse.eye_array(count, rates + count, k=rates, format="csr")
        for _ in range(most_steps):
            slopes = self._slopes(point, views, limits, draws) if slopes is None else slopes
            low, high = np.maximum(point - radius * parts, 0), np.minimum(point + radius * parts, 1)
            matrix = sparse.vstack([sparse.hstack([constraints.matrix, sparse.csr_array(-slopes)]), box])
            found = constraints.programme.solve(matrix, np.append(limits + slopes @ (low - point), high - low))
            if (hoped := found.value - value) < least_gain * min(1, 4 * value):
                break
            moved = low + found.variables[-count:]
            moved = np.where(moved < _AT_AN_END, 0, np.where(moved > 1 - _AT_AN_END, 1, moved))  # a layer can be empty
            gained = constraints.value(there := constraints.limits(seen := self._at(moved, draws))) - value
            if gained > 0:
                parts = np.where((moved - point) * last_move < 0, parts / 2, np.minimum(1.5 * parts, 1))
                point, views, value, limits, slopes, last_move = moved, seen, value + gained, there, None, moved - point
            radius *= 1.5 if gained > 0.75 * hoped else 0.4 if gained < 0.4 * hoped else 1
        return point, views, value
