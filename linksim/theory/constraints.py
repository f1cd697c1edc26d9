"""The rate region on a fading or unequal channel. It keeps only the constraints that a solution has run into."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from scipy import optimize, sparse

from linksim.theory.programme import Programme, Solution

_ALL_FACES_UP_TO = 100  # in all steps together
_MOST_ROUNDS, _CUTS_AT_ONCE = 200, 4


class View(Protocol):
    """One step at given powers, on given draws.

    A step with a MAC region also has `prefixes(order)`, the mean limits of the first one, two, ... groups of an order.
    One whose users have powers of their own has `derivatives(subsets)`, by the power of every stream.
    """

    def rates(self, subsets: np.ndarray) -> np.ndarray:
        """Return the limit on the sum rate of each subset, as [subsets, draws]."""


class Step:
    """Constraints on groups of streams that have one rate: on each group, and in a MAC region on all their subsets."""

    def __init__(self, kinds: Sequence[int], sizes: Sequence[int], view: Callable[..., View], is_mac: bool) -> None:
        self.kinds, self.sizes, self.view, self.is_mac = list(kinds), np.array(sizes), view, is_mac
        self.subsets: np.ndarray = np.eye(len(kinds))
        if is_mac:
            self.subsets = np.unique(np.vstack([self.subsets, np.ones(len(kinds))]), axis=0)

    @property
    def is_complete(self) -> bool:
        return not self.is_mac or len(self.subsets) == 2 ** len(self.kinds) - 1

    def cut(self, rates: np.ndarray, view: Any, tolerance: float) -> bool:
        """Add subsets whose `rates` exceed their limit, and tell whether there were any.

        The slack is submodular, so its minimum is the negative part of the point of least norm among the corners of
        its polytope (Fujishige and Wolfe). Each decoding order gives a corner.
        """
        groups = np.flatnonzero(rates > tolerance / len(rates) / 10)  # the others cannot break much
        count, point, corners = len(groups), -(rates / self.sizes)[groups], []
        worst, least = None, -tolerance
        for _ in range(6 * count * (count > 1)):
            order = np.argsort(point, kind="stable")
            slack = view.prefixes(groups[order]) - rates[groups[order]].cumsum()
            if slack.min() < least:
                worst, least = (groups[order], slack), slack.min()
            corners.append(np.append(np.diff(slack, prepend=0)[np.argsort(order)], 1))
            mix = optimize.nnls(np.transpose(corners), np.eye(count + 1)[-1], maxiter=100 * count)[0]
            point = (mix @ corners)[:-1] / mix.sum()
            if np.minimum(point, 0).sum() > (least if worst is None else 2 * least):
                break
        if worst is None:
            return False
        ends = [end for end in worst[1].argsort()[: 1 + count // _CUTS_AT_ONCE] if worst[1][end] < -tolerance]
        self.subsets = np.vstack([self.subsets, *(np.isin(range(len(rates)), worst[0][: end + 1]) for end in ends)])
        return True


class Constraints:
    """The `programme`, subject to matrix @ rates <= limits. Kinds that are alike may share a rate."""

    def __init__(self, steps: Sequence[Step], rate_of_kind: np.ndarray, programme: Programme) -> None:
        self.steps, self.rate_of_kind, self.programme = steps, rate_of_kind, programme
        if sum(2 ** len(step.kinds) for step in steps if step.is_mac) <= _ALL_FACES_UP_TO:
            for step in (step for step in steps if step.is_mac):
                step.subsets = np.arange(1, 2 ** len(step.kinds))[:, None] >> np.arange(len(step.kinds)) & 1
        self.matrix = self._matrix()

    def _matrix(self) -> sparse.csr_array:
        rates = np.eye(self.rate_of_kind.max() + 1)[self.rate_of_kind]
        return sparse.csr_array(np.concatenate([x.subsets * x.sizes @ rates[x.kinds] for x in self.steps]))

    def at(self, shares: np.ndarray, draws: Any) -> list[View]:
        return [step.view(shares, draws) for step in self.steps]

    def in_each_draw(self, views: Sequence[View]) -> np.ndarray:
        return np.concatenate([view.rates(step.subsets) for step, view in zip(self.steps, views, strict=True)])

    def limits(self, views: Sequence[View]) -> np.ndarray:
        return self.in_each_draw(views).mean(axis=1).clip(0)

    def derivatives(self, views: Sequence[Any]) -> np.ndarray:
        return np.concatenate([view.derivatives(step.subsets) for step, view in zip(self.steps, views, strict=True)])

    def value(self, limits: np.ndarray) -> float:
        return self.programme.solve(self.matrix, limits).value

    def tighten(self, views: Sequence[View], tolerance: float, is_final: bool = False) -> Solution:
        """Add constraints until the best rates break none by more than `tolerance`, and return those rates."""
        solve = self.programme.settle if is_final else self.programme.solve
        suspects = incomplete = [pair for pair in zip(self.steps, views, strict=True) if not pair[0].is_complete]
        for _ in range(_MOST_ROUNDS):
            found = solve(self.matrix, self.limits(views))
            rates = found.variables[self.rate_of_kind]
            grown = [(x, view) for x, view in suspects if x.cut(x.sizes * rates[x.kinds], view, tolerance)]
            self.matrix = self._matrix()
            if not grown and len(suspects) == len(incomplete):
                return found
            suspects = grown or incomplete
        warnings.warn("a rate region has more faces than were searched, so its rate may be too high", stacklevel=2)
        return solve(self.matrix, self.limits(views))
