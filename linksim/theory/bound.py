"""A plan's rate with Gaussian codes: a search over the power split around the region's linear program."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from linksim.kernels.jit import kernel
from linksim.schemes import catalogue
from linksim.schemes.plan import Plan
from linksim.schemes.timetable import Task, fitting_array, unroll
from linksim.theory.region import Region, ShareOf, best_rates, build_region, face_limits

_SAMPLES_A_DIMENSION = 96
_START_SPACING = 0.2
_GRADIENT_STEP = 1e-6


@dataclass(frozen=True)
class Bound:
    rate: float  # bit per real channel use per cell, on the infinite array
    shares: np.ndarray


def plan_bound(plan: Plan, array: str, alpha: float, power: float, share_of: ShareOf | None = None) -> Bound:
    timetable = unroll(plan, fitting_array(plan, array))
    region = build_region(timetable, timetable.array.gains(alpha), power, share_of)
    span = math.log1p(power * (1 + alpha**2))
    shares = _search(region, np.array(timetable.split_sizes), span)
    # The search only proposes the split. The reported rate is SciPy's, so it is feasible whatever the search did.
    scale = span / 2
    result = optimize.linprog(-region.weights, region.faces, face_limits(region, shares) / scale)
    return Bound(max(0.0, -float(result.fun) * scale), shares)


def as_printed_bound(alpha: float, power: float) -> float:
    """Overlap with scheduling as the paper has it: the first phase hears the other even cells at 1 - lambda."""
    plan = catalogue.overlap_scheduled("line", 1)
    undecoded_share = unroll(plan, fitting_array(plan, "line")).kinds[-1].share

    def share_of(task: Task, stream: int) -> int:
        return undecoded_share

    return plan_bound(plan, "line", alpha, power, share_of).rate


def _search(region: Region, sizes: np.ndarray, span: float) -> np.ndarray:
    """The rate has local maxima, and ridges where faces meet: sample widely, then climb from distinct points."""
    dimensions = int(sizes.sum()) - len(sizes)
    if not dimensions:
        return np.ones(len(sizes))
    points, depths = _samples(sizes, _SAMPLES_A_DIMENSION * dimensions)
    values = _values(region, points, sizes, span)
    starts: list[int] = []
    for index in np.argsort(-values):
        if not starts or np.abs(depths[starts] - depths[index]).max(axis=1).min() > _START_SPACING:
            starts.append(index)
            if len(starts) == min(2 + 2 * dimensions, 16):
                break
    found = np.array([points[starts[0]], *(_climb(region, points[index], sizes, span) for index in starts)])
    return _shares(found[np.argmax(_values(region, found, sizes, span))], sizes, span)


def _samples(sizes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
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


def _climb(region: Region, start: np.ndarray, sizes: np.ndarray, span: float) -> np.ndarray:
    """Over the split and the rates together the problem is smooth, and SLSQP follows its ridges."""
    count, scale = len(start), span / 2
    rates = best_rates(region, face_limits(region, _shares(start, sizes, span))) / scale
    gradient = np.concatenate([np.zeros(count), -region.weights])
    slack = {
        "type": "ineq",
        "fun": lambda x: face_limits(region, _shares(x[:count], sizes, span)) / scale - region.faces @ x[count:],
        "jac": lambda x: np.hstack([_slopes(region, x[:count], sizes, span) / scale, -region.faces]),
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
def _shares(point: np.ndarray, sizes: np.ndarray, span: float) -> np.ndarray:
    """Each coordinate is the part of a split's remaining depth that lies below a layer.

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


@kernel
def _values(region: Region, points: np.ndarray, sizes: np.ndarray, span: float) -> np.ndarray:
    values = np.empty(len(points))
    for index, point in enumerate(points):
        values[index] = (region.weights * best_rates(region, face_limits(region, _shares(point, sizes, span)))).sum()
    return values


@kernel
def _slopes(region: Region, point: np.ndarray, sizes: np.ndarray, span: float) -> np.ndarray:
    here = face_limits(region, _shares(point, sizes, span))
    slopes = np.empty((len(here), len(point)))
    for index in range(len(point)):
        moved = point.copy()
        step = _GRADIENT_STEP if point[index] < 0.5 else -_GRADIENT_STEP
        moved[index] += step
        there = face_limits(region, _shares(moved, sizes, span))
        for face in range(len(here)):
            slopes[face, index] = (there[face] - here[face]) / step
    return slopes
