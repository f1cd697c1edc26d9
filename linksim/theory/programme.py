"""The best rates under linear constraints, for each objective, by the interior-point solver Clarabel.

Where many rates are equally good, such a solver ends in the middle of them. A simplex method would return a corner,
which is the most unfair choice, and the one that breaks the most constraints that are still unknown.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from linksim.base.errors import LinksimError

SUM, MAX_MIN, FAIR = "sum", "max-min", "proportional-fair"
_LEAST_RATE = 1e-5  # it is added under the logarithm, so that a user without any rate does not end the search
_SPARE_WEIGHT = 1e-3  # of the mean beside the least rate, so that a user who harms nobody is not held back
_TOLERATED = 1e-4  # the residual of a solution that the solver itself does not vouch for


class Solution(NamedTuple):
    variables: np.ndarray
    prices: np.ndarray  # what a unit of each limit is worth
    value: float  # in bit: the users' mean, least, or geometric mean rate


@dataclass(frozen=True, eq=False)
class Programme:
    """The users' rates are `users` @ x. Further variables may follow those that `users` has columns for."""

    users: sparse.csr_array
    objective: str = SUM

    @functools.cached_property
    def _mean(self) -> np.ndarray:
        return self.users.mean(axis=0)

    def value_of(self, variables: np.ndarray) -> float:
        rates = self.users @ variables[: self.users.shape[1]]
        if self.objective == FAIR:
            return float(np.exp(np.log(rates + _LEAST_RATE).mean()))
        return float(rates.min() + _SPARE_WEIGHT * rates.mean() if self.objective == MAX_MIN else rates.mean())

    def solve(self, matrix: Any, limits: np.ndarray) -> Solution:
        """Return the best x >= 0 with `matrix` @ x <= `limits`."""
        count, size = self.users.shape[0], matrix.shape[1]
        extra = {SUM: 0, MAX_MIN: 1, FAIR: count}[self.objective]  # the least rate, or each rate's logarithm
        users, mean = _widened(self.users, size + extra), np.zeros(size + extra)
        mean[: len(self._mean)] = self._mean
        rows, right = [_widened(matrix, size + extra), _minus_identity(size, size + extra)], [limits, np.zeros(size)]
        cones = [clarabel.NonnegativeConeT(len(limits) + size + count * (self.objective == MAX_MIN))]
        gain = np.append(np.zeros(size), np.full(extra, 1 / extra)) if extra else mean
        if self.objective == MAX_MIN:
            rows.append(sparse.csr_array(np.tile(gain, (count, 1))) - users)
            right.append(np.zeros(count))
            gain = gain + _SPARE_WEIGHT * mean
        if self.objective == FAIR:  # each user's (logarithm, 1, rate) lies in the exponential cone
            triples = sparse.vstack([sparse.eye_array(count, size + extra, k=size), 0 * users, users], "csr")
            rows.append(-triples[np.arange(3 * count).reshape(3, -1).T.ravel()])
            right.append(np.tile([0, 1, _LEAST_RATE], count))
            cones += [clarabel.ExponentialConeT()] * count
        found = _solved(gain, sparse.vstack(rows, "csr").tocsc(), np.concatenate(right), cones)
        variables = np.maximum(found.x[:size], 0)
        return Solution(variables, np.array(found.z[: len(limits)]), self.value_of(variables))

    def settle(self, matrix: Any, limits: np.ndarray) -> Solution:
        """Solve it. Max-min fixes only the least rate, so the users above that share the rest proportionally."""
        best = self.solve(matrix, limits)
        if self.objective != MAX_MIN:
            return best
        floors = np.full(self.users.shape[0], 1e-6 - (self.users @ best.variables).min())
        fair = Programme(self.users, FAIR).solve(sparse.vstack([matrix, -self.users]), np.append(limits, floors))
        return fair._replace(prices=fair.prices[: len(limits)], value=best.value)


def _widened(matrix: Any, columns: int) -> sparse.csr_array:
    rows = sparse.csr_array(matrix)
    return sparse.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], columns))


@functools.lru_cache(maxsize=16)
def _minus_identity(rows: int, columns: int) -> sparse.csr_array:
    return -sparse.eye_array(rows, columns, format="csr")


def _solved(gain: np.ndarray, rows: sparse.csc_array, right: np.ndarray, cones: list[Any]) -> Any:
    for step in (0.99, 0.8):  # shorter steps get it past a stall in the exponential cones
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.max_step_fraction = False, 1, step
        found = clarabel.DefaultSolver(sparse.csc_array((len(gain),) * 2), -gain, rows, right, cones, settings).solve()
        if max(found.r_prim, found.r_dual, abs(found.obj_val - found.obj_val_dual)) < _TOLERATED:
            return found
    raise LinksimError(f"the solver of the rate region ended with {found.status}; try a slightly different SNR")
