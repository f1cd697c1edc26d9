"""A plan's rate on Wyner's static channel: a search over the power split around the region's linear program."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from linksim.kernels.jit import kernel
from linksim.schemes import catalogue
from linksim.schemes.fitting import fitting_array
from linksim.schemes.plan import Plan
from linksim.schemes.timetable import Task
from linksim.schemes.unrolling import unroll
from linksim.theory import symmetry
from linksim.theory.region import Region, ShareOf, best_rates, build_region, constraint_limits
from linksim.theory.splits import distinct_best, sample_points, shares_at

_SAMPLES_A_DIMENSION = 96
_GRADIENT_STEP = 1e-6
_ALIKE_CLIMBS, _SAME_RATE = 4, 1e-6  # if all of the first climbs end at one rate, there is no sign of another maximum


@dataclass(frozen=True)
class Bound:
    rate: float  # bit per real channel use per cell
    shares: np.ndarray
    rates: np.ndarray  # of each kind, while it is sent
    error: float = 0.0  # the standard error of `rate`, if it is a Monte Carlo mean


def plan_bound(plan: Plan, array: str, alpha: float, power: float, share_of: ShareOf | None = None) -> Bound:
    timetable = unroll(plan, lattice := fitting_array(plan, array))
    region = build_region(timetable, lattice.gains(alpha), power, share_of)
    span = math.log1p(power * (1 + alpha**2))
    shares = _search(region, np.array(timetable.split_sizes), span)
    # The search only proposes the split. The reported rate is SciPy's, so it is feasible whatever the search did.
    scale = span / 2
    result = optimize.linprog(-region.weights, region.constraints, constraint_limits(region, shares) / scale)
    rates = scale * result.x[np.unique(symmetry.rate_classes(timetable), return_inverse=True)[1]]
    return Bound(max(0.0, -float(result.fun) * scale), shares, rates)


def as_printed_bound(alpha: float, power: float) -> float:
    """Return the rate of overlap with scheduling as the paper has it: the first phase hears the other even cells at 1 -
    lambda.
    """
    plan = catalogue.plan_named("overlap-scheduled", "line", 1)
    undecoded_share = unroll(plan, fitting_array(plan, "line")).kinds[-1].share

    def share_of(task: Task, stream: int) -> int:
        return undecoded_share

    return plan_bound(plan, "line", alpha, power, share_of).rate


def _search(region: Region, sizes: np.ndarray, span: float) -> np.ndarray:
    """The rate has local maxima, and ridges where constraints meet: sample widely, then climb from distinct points."""
    dimensions = int(sizes.sum()) - len(sizes)
    if not dimensions:
        return np.ones(len(sizes))
    points, depths = sample_points(sizes, _SAMPLES_A_DIMENSION * dimensions)
    values = _values(region, points, sizes, span)
    starts = distinct_best(values, depths, min(2 + 2 * dimensions, 16))
    found, rates = [points[starts[0]]], [values[starts[0]]]
    for index in starts:
        found.append(_climb(region, points[index], sizes, span))
        rates.append(_values(region, found[-1][None], sizes, span)[0])
        if len(found) > _ALIKE_CLIMBS and np.ptp(rates[1:]) < _SAME_RATE * span:
            break
    return shares_at(found[np.argmax(rates)], sizes, span)


def _climb(region: Region, start: np.ndarray, sizes: np.ndarray, span: float) -> np.ndarray:
    """Improve a power split.

    Over the split and the rates together the problem is smooth, and SLSQP follows its ridges.
    """
    count, scale = len(start), span / 2
    rates = best_rates(region, constraint_limits(region, shares_at(start, sizes, span))) / scale
    gradient = np.concatenate([np.zeros(count), -region.weights])
    slack = {
        "type": "ineq",
        "fun": lambda x: (
            constraint_limits(region, shares_at(x[:count], sizes, span)) / scale - region.constraints @ x[count:]
        ),
        "jac": lambda x: np.hstack([_slopes(region, x[:count], sizes, span) / scale, -region.constraints]),
    }
    result = optimize.minimize(
        lambda x: (gradient @ x, gradient),
        np.concatenate([start, rates]),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * count + [(0, None)] * len(rates),
        constraints=slack,
        options={"maxiter": 100 + 10 * count, "ftol": 1e-9},
    )
    return np.nan_to_num(result.x[:count]).clip(0, 1)


@kernel
def _values(region: Region, points: np.ndarray, sizes: np.ndarray, span: float) -> np.ndarray:
    values = np.empty(len(points))
    for index, point in enumerate(points):
        values[index] = (
            region.weights * best_rates(region, constraint_limits(region, shares_at(point, sizes, span)))
        ).sum()
    return values


@kernel
def _slopes(region: Region, point: np.ndarray, sizes: np.ndarray, span: float) -> np.ndarray:
    here = constraint_limits(region, shares_at(point, sizes, span))
    slopes = np.empty((len(here), len(point)))
    for index in range(len(point)):
        moved = point.copy()
        step = _GRADIENT_STEP if point[index] < 0.5 else -_GRADIENT_STEP
        moved[index] += step
        there = constraint_limits(region, shares_at(moved, sizes, span))
        for constraint in range(len(here)):
            slopes[constraint, index] = (there[constraint] - here[constraint]) / step
    return slopes
