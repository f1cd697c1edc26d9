"""The rate region of a timetable at a power split: the MAC regions of all its steps, as one linear program."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.kernels.jit import kernel, lean_kernel
from linksim.schemes.timetable import Task, Timetable
from linksim.theory import symmetry

ShareOf = Callable[[Task, int], int]


class Region(NamedTuple):
    """Maximise weights @ rates subject to constraints @ rates <= constraint_limits(region, shares)."""

    weights: np.ndarray  # [rate classes]
    constraints: np.ndarray  # [constraints, rate classes]
    grams: np.ndarray  # [terms, signals, signals]: what a term adds to a step's covariance at share 1
    term_share: np.ndarray  # [terms]
    steps: np.ndarray  # [steps, (signals, first noise term, first orbit term, end)]


def check_size(timetable: Timetable) -> None:
    classes = symmetry.rate_classes(timetable)
    for task in timetable.typical_tasks:
        if (count := len(symmetry.orbits(timetable, task, classes))) > limits.ORBITS:
            raise InputError(
                f"plan {timetable.name!r}: a step of phase {task.phase + 1} decodes {count} unlike streams at once, "
                f"above the limit of {limits.ORBITS}; split it into two phases"
            )


def build_region(
    timetable: Timetable, gains: sparse.csr_array, power: float, share_of: ShareOf | None = None
) -> Region:
    """`gains` must have the symmetry of the array. `share_of` overrides the power at which a task hears noise."""
    classes = symmetry.rate_classes(timetable)
    distinct, variable = np.unique(classes, return_inverse=True)
    size = max(len(task.observed) for task in timetable.typical_tasks)
    grams: list[np.ndarray] = []
    constraints, term_share, steps = [], [], []

    def own_share(task: Task, stream: int) -> int:
        return timetable.kinds[timetable.streams[stream].kind].share

    for task in timetable.typical_tasks:
        heard = np.zeros((size, gains.shape[1]))
        heard[: len(task.observed)] = gains[list(task.observed)].toarray()
        noise = defaultdict(list)
        for stream in task.noise:
            noise[(share_of or own_share)(task, stream)].append(stream)
        groups = symmetry.orbits(timetable, task, classes)
        steps.append((len(task.observed), len(grams), len(grams) + len(noise), len(grams) + len(noise) + len(groups)))
        for share, streams in [*noise.items(), *((own_share(task, group[0]), group) for group in groups)]:
            columns = heard[:, [timetable.streams[stream].user for stream in streams]]
            grams.append(power * timetable.time_slots * columns @ columns.T)
            term_share.append(share)
        counts = np.zeros((len(groups), len(distinct)))
        for row, group in zip(counts, groups, strict=True):
            row[variable[timetable.streams[group[0]].kind]] = len(group)
        subsets = np.arange(1, 2 ** len(groups))[:, None] >> np.arange(len(groups)) & 1
        constraints.append(subsets @ counts)
    weights = np.bincount(variable, timetable.kind_weights)
    return Region(weights, np.concatenate(constraints), np.array(grams), np.array(term_share), np.array(steps))


@kernel
def constraint_limits(region: Region, shares: np.ndarray) -> np.ndarray:
    found = np.empty(len(region.constraints))
    constraint, area, work = 0, region.grams[0].size, np.empty_like(region.grams[0])
    grams = region.grams.reshape(-1, area)
    for signals, first, orbit, end in region.steps:
        # Row b holds the noise and the present subset's orbits from b up, so each subset costs one addition.
        partial = np.zeros((end - orbit + 1, area))
        for term in range(first, orbit):
            for entry in range(area):
                partial[-1, entry] += shares[region.term_share[term]] * grams[term, entry]
        noise_only = _half_log_det(partial[-1], signals, work)
        for subset in range(1, 1 << (end - orbit)):
            lowest = 0
            while not subset >> lowest & 1:
                lowest += 1
            above = lowest + 1
            while above < end - orbit and not subset >> above & 1:
                above += 1
            share = shares[region.term_share[orbit + lowest]]
            for entry in range(area):
                partial[lowest, entry] = partial[above, entry] + share * grams[orbit + lowest, entry]
            found[constraint] = max(_half_log_det(partial[lowest], signals, work) - noise_only, 0.0)
            constraint += 1
    return found


@lean_kernel()
def _half_log_det(flat: np.ndarray, size: int, work: np.ndarray) -> float:
    """Return log2 det(I + A) / 2, with A the leading size x size part of the symmetric `flat`, shaped as `work`."""
    total, product = 0.0, 1.0
    for i in range(size):
        pivot = 1 + flat[i * len(work) + i]
        for j in range(i):
            entry = flat[i * len(work) + j]
            for k in range(j):
                entry -= work[k, i] * work[j, k]
            work[j, i], work[i, j] = entry, entry * work[j, j]
            pivot -= entry * work[i, j]
        work[i, i] = 1 / pivot
        product *= pivot
        if product > 1e200:
            total, product = total + np.log2(product), 1.0
    return (total + np.log2(product)) / 2


@kernel
def best_rates(region: Region, right_side: np.ndarray) -> np.ndarray:
    """Solve a linear program by the simplex method with Bland's rule.

    A search solves thousands of these, and HiGHS takes a millisecond each.
    """
    rows, columns = region.constraints.shape
    table = np.zeros((rows + 1, columns + 1))
    for i in range(rows + 1):
        for j in range(columns):
            table[i, j] = region.constraints[i, j] if i < rows else -region.weights[j]
        table[i, columns] = right_side[i] if i < rows else 0.0
    outside, inside = np.arange(columns), np.arange(columns, columns + rows)
    for _ in range(50 * (rows + columns)):
        column = row = -1
        for j in range(columns):
            if table[rows, j] < -1e-12 and (column < 0 or outside[j] < outside[column]):
                column = j
        if column < 0:
            break
        step = np.inf
        for i in range(rows):
            if table[i, column] > 1e-9:
                ratio = max(table[i, columns], 0.0) / table[i, column]
                if ratio < step or (ratio == step and inside[i] < inside[row]):
                    row, step = i, ratio
        pivot, table[row, column] = table[row, column], 1.0
        for j in range(columns + 1):
            table[row, j] /= pivot
        for i in range(rows + 1):
            if i != row:
                factor, table[i, column] = table[i, column], 0.0
                for j in range(columns + 1):
                    table[i, j] -= factor * table[row, j]
        outside[column], inside[row] = inside[row], outside[column]
    rates = np.zeros(columns)
    for i in range(rows):
        if inside[i] < columns:
            rates[inside[i]] = table[i, columns]
    return rates
