"""Where a falling error rate crosses a target: an estimate, its interval, and the frames that would improve it.

Positions are in dB. Each step depends only on the counts so far, so a search takes the same path on any workers, and
after an interruption. docs/sweeps.md has the method.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special

from linksim.montecarlo.intervals import independent_errors
from linksim.montecarlo.tally import Tally

_GRID = 0.1  # positions are multiples of this times a power of two, so that later runs meet them again
_FINEST, _FIRST_STRIDE = _GRID / 16, 8 * _GRID
_NEAR = 5  # a rate is near the target within this factor
_WINDOW, _PAIR = 1.5, 0.4  # half-widths, in units of the distance over which the rate falls by _NEAR
_LEAST_ERRORS = 30
_NARROW_FROM_ERRORS = 400  # with more, the fit's curvature would show, so the window shrinks
_GROWTH = 0.15, 1.5  # least and most frames of a step, as a share of those in the window
# The 97.5% point of chi-square. The other 2.5% are for a curve that is no exact probit, and for stopping when it fits.
_DEVIANCE = 5.02
_LOG_SLOPES = math.log(1e-3), math.log(1e3)


@dataclass(frozen=True)
class Crossing:
    """`wanted` gives the frames to add at each position, 0 for a first look. Without any, the search is over."""

    outcome: str = "unfinished"
    position: float = math.nan
    low: float = math.nan
    high: float = math.nan
    wanted: dict[float, int] = field(default_factory=dict)


class Curve:
    """The counts of one receiver, by position."""

    def __init__(self, tallies: Mapping[float, Tally], variant: int, of_slots: bool = False) -> None:
        """With `of_slots`, the trials are a block's transmissions, and all fail but one that delivers it."""
        self._tallies, self._variant = [tallies[x] for x in sorted(tallies)], variant
        self._x, self._frames = np.array(sorted(tallies)), np.array([tally.frames for tally in self._tallies], float)
        self._names = name, base = ("wasted_slots", "slots") if of_slots else ("errors", "blocks")
        self._errors, self._squares, counted = (
            np.array([tally.counts[f"{variant}/{count}"] for tally in self._tallies], float)
            for count in (name, f"{name}^2", base)
        )
        self._blocks = counted if counted.any() else self._frames * self._tallies[0].blocks_a_frame
        self._reach = max(tally.reach(variant, name) or tally.blocks_a_frame for tally in self._tallies)
        self._rate = optimize.isotonic_regression(self._errors / self._blocks, weights=self._blocks, increasing=False).x

    def crossing(self, target: float, tolerance: float, span: tuple[float, float]) -> Crossing:
        x, rate = self._x, self._rate
        if rate[-1] >= target or rate[0] < target:
            return self._beyond(target, span)
        above = int(np.flatnonzero(rate >= target)[-1])
        near = min(_NEAR * target, (1 + target) / 2)
        if rate[above] > near and (gap := x[above + 1] - x[above]) > 1.5 * _FINEST:
            return Crossing(wanted={_on_grid(x[above] + gap / 2, gap / 2): 0})

        rough = self._interpolated(target)
        if rate[0] < near and x[0] > span[0]:  # the slope is still unknown
            return Crossing(wanted={max(span[0], round(x[0] - max(_FIRST_STRIDE, rough - x[0]), 10)): 0})
        scale = max(rough - self._interpolated(near), _FINEST / _PAIR)
        errors = self._evidence(np.abs(x - rough) <= _WINDOW * scale)
        scale = max(scale * min(1, _NARROW_FROM_ERRORS / max(errors, 1)) ** 0.25, _FINEST / _PAIR)
        return self._refined(target, tolerance, rough, scale, span)

    def _beyond(self, target: float, span: tuple[float, float]) -> Crossing:
        """All rates are on one side. The strides double up to the end of `span`."""
        end, stride = -1 if self._rate[-1] >= target else 0, max(_FIRST_STRIDE, float(np.ptp(self._x)))
        if self._x[end] != span[end]:
            return Crossing(wanted={round(float(np.clip(self._x[end] + (stride if end else -stride), *span)), 10): 0})
        tally = self._tallies[end]
        _, low, high = tally.ratio(self._variant, *self._names) if "slots" in self._names else tally.bler(self._variant)
        if low > target if end else high < target:
            return Crossing("never crosses")
        return Crossing(wanted={span[end]: int(self._frames[end])})

    def _interpolated(self, rate: float) -> float:
        half_an_error = 0.5 / self._blocks
        levels = np.maximum.accumulate(-special.ndtri(self._rate.clip(half_an_error, 1 - half_an_error)))
        return float(np.interp(-special.ndtri(rate), levels, self._x))

    def _evidence(self, chosen: np.ndarray) -> float:
        return independent_errors(self._errors[chosen].sum(), self._squares[chosen].sum(), self._reach)

    def _refined(
        self, target: float, tolerance: float, rough: float, scale: float, span: tuple[float, float]
    ) -> Crossing:
        inside = np.abs(self._x - rough) <= _WINDOW * scale
        x, evidence = self._x[inside], self._evidence(inside)
        position, low, high, need = math.nan, math.nan, math.nan, math.inf
        if len(x) > 1 and evidence:
            weight = evidence / self._errors[inside].sum()  # errors in bursts say less
            position, low, high = _fit(x, weight * self._errors[inside], weight * self._blocks[inside], target)
        if x.size and x[0] < position < x[-1] and math.isfinite(high - low):
            need = max((max(position - low, high - position) / tolerance) ** 2, _LEAST_ERRORS / evidence)
            if need <= 1:
                return Crossing("found", position, low, high)
        else:
            position, low, high = rough, math.nan, math.nan
        step = _dyadic(_PAIR * scale)
        pair = {round(float(np.clip(_on_grid(position, step) + side * step, *span)), 10) for side in (-1, 1)}
        frames = math.ceil(float(np.clip(need - 1, *_GROWTH)) * max(self._frames[inside].sum(), 1) / 2)
        # Until there is an interval, a new position may be far off, and gets a look before it gets many frames.
        wanted = {x: frames if x in self._x or need < math.inf else 0 for x in sorted(pair)}
        return Crossing("unfinished", position, low, high, wanted)


def _dyadic(length: float) -> float:
    return max(_GRID * 2.0 ** round(math.log2(length / _GRID)), _FINEST)


def _on_grid(position: float, step: float) -> float:
    """To the nearest multiple of about `step`, or of the plain grid if that is finer."""
    step = min(_dyadic(step), _GRID)
    return round(round(position / step) * step, 10) + 0.0


def _fit(x: np.ndarray, errors: np.ndarray, trials: np.ndarray, target: float) -> tuple[float, float, float]:
    """The crossing of the likeliest probit line, and its profile-likelihood interval. An open end is NaN."""

    def deviance(crossing: float) -> float:
        def at(log_slope: float) -> float:
            level = special.ndtri(target) - math.exp(log_slope) * (x - crossing)
            return -2 * float(errors @ special.log_ndtr(level) + (trials - errors) @ special.log_ndtr(-level))

        return float(optimize.minimize_scalar(at, bounds=_LOG_SLOPES, method="bounded").fun)

    best = optimize.minimize_scalar(deviance, bounds=(x[0], x[-1]), method="bounded", options={"xatol": 1e-4})

    def limit(end: float) -> float:
        def excess(crossing: float) -> float:
            return deviance(crossing) - best.fun - _DEVIANCE

        return float(optimize.brentq(excess, best.x, end, xtol=1e-4)) if excess(end) > 0 else math.nan

    return float(best.x), limit(x[0] - np.ptp(x)), limit(x[-1] + np.ptp(x))
