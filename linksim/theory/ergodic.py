"""Rates on a fading or unequal channel, with E log det by Monte Carlo, and with estimation and fronthaul noise."""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy import optimize, sparse

from linksim.schemes.timetable import Task, Timetable
from linksim.theory import symmetry
from linksim.theory.bound import Bound
from linksim.theory.by_user import user_bound
from linksim.theory.compression import Compression
from linksim.theory.conditions import Conditions
from linksim.theory.constraints import Constraints, Step
from linksim.theory.ensemble import Ensemble
from linksim.theory.log_dets import half_log_dets, work_of
from linksim.theory.programme import Programme
from linksim.theory.split_search import SplitSearch
from linksim.theory.splits import Splits

_ERROR = 5e-4  # the standard error at which sampling stops
_LEAST_BATCHES, _MOST_BATCHES = 8, 128
# Complex multiplications: for one evaluation while searching, for one near the optimum, and for the final sample.
_ROUGH_WORK, _FINE_WORK, _FINAL_WORK = 1e6, 1e7, 3e9
_ROUGH_DRAWS, _FINE_DRAWS = (32, 256), (128, 2048)  # the least and the most


class _SparseStep:
    """A step on a lattice, where a colour has one power split. Its groups of streams each have one rate."""

    def __init__(
        self, timetable: Timetable, task: Task, groups: list[list[int]], ensemble: Ensemble, levels: np.ndarray
    ) -> None:
        self.links, self._task, self._ensemble, self._levels = ensemble.links(task), task, ensemble, levels
        # The share of each transmitter's power that the noise and then each group hold, and a column for the unheard.
        loads = np.zeros((1 + len(groups), len(self.links.transmitters) + 1, sum(timetable.split_sizes)))
        for load, streams in zip(loads, [task.noise, *groups], strict=True):
            sources = [timetable.streams[stream] for stream in streams]
            for column, source in zip(self.links.columns([source.user for source in sources]), sources, strict=True):
                load[column, timetable.kinds[source.kind].share] += ensemble.power * levels[source.user]
        self.loads = loads[:, :-1]

    @property
    def noise(self) -> np.ndarray:
        floor, leak = self._ensemble.noise(self._task)
        return np.repeat(floor + leak @ self._levels, self._ensemble.fading.antennas)


class _SparseView:
    def __init__(self, step: _SparseStep, shares: np.ndarray, draws: np.ndarray) -> None:
        self._step, self._heard, self._draws = step, step.loads @ shares, draws

    def rates(self, subsets: np.ndarray) -> np.ndarray:
        step, heard = self._step, self._heard
        found = half_log_dets(
            step.links, self._draws, np.vstack([heard[0], heard[0] + subsets @ heard[1:]]), step.noise
        )
        return (found[1:] - found[0])[:, None]

    def prefixes(self, order: np.ndarray) -> np.ndarray:
        return self.rates(np.eye(len(self._heard) - 1)[order].cumsum(axis=0))[:, 0]


def ergodic_bound(timetable: Timetable, conditions: Conditions) -> Bound:
    """Return a plan's best ergodic rate. With unequal gains, the timetable must have a kind for each stream."""
    if (topology := conditions.channel.topology).by_user:
        return user_bound(timetable, conditions)
    ensemble, sizes, levels = (
        Ensemble(timetable, conditions),
        np.array(timetable.split_sizes),
        conditions.highest_levels(),
    )
    compression, streams = Compression(timetable, ensemble), np.array(timetable.streams).T
    compression.adapt(None)
    # What senders remove need not have a step's symmetries.
    has_orbits = topology.is_symmetric and not (conditions.fronthaul.rate and timetable.phases > 1)
    classes = symmetry.rate_classes(timetable) if has_orbits else list(range(len(timetable.kinds)))
    rate_of_kind, steps, works = np.unique(classes, return_inverse=True)[1], [], []
    for task in timetable.typical_tasks:
        groups = symmetry.orbits(timetable, task, classes) if has_orbits else [[x] for x in task.decodes]
        view = functools.partial(_SparseView, step := _SparseStep(timetable, task, groups, ensemble, levels))
        steps.append(Step([timetable.streams[group[0]].kind for group in groups], list(map(len, groups)), view, True))
        works.append(work_of(step.links))
    weights = np.bincount(rate_of_kind, timetable.kind_weights)
    constraints = Constraints(steps, rate_of_kind, programme := Programme(sparse.csr_array([weights])))

    def work() -> float:
        """Return the multiplications that the limits take for each draw."""
        return sum((len(step.subsets) + 1) * each for step, each in zip(steps, works, strict=True))

    span = np.log1p(conditions.power * ensemble.fading.antennas * 2 * ensemble.mean.max() ** 2)
    splits = Splits(sizes, np.full(len(sizes), span), sparse.eye_array(sizes.sum(), format="csr"))
    search = SplitSearch(constraints, splits)
    point = search.widely(ensemble.planar(_affordable(_ROUGH_WORK / work(), *_ROUGH_DRAWS), 0))
    count = _affordable(_FINE_WORK / work(), *_FINE_DRAWS)
    share_of_stream, fine = np.array([kind.share for kind in timetable.kinds])[streams[1]], ensemble.planar(count, 1)
    for steps_left in (30, 0) if conditions.fronthaul.rate else (30,):
        compression.adapt(splits.shares(point)[share_of_stream] * levels[streams[0]])
        point = search.closely(point, fine, steps_left)
    shares = splits.shares(point)

    # Fresh draws, since the search has fitted itself to its own.
    batches = (constraints.limits(constraints.at(shares, ensemble.planar(count, seed))) for seed in itertools.count(2))
    most = _FINAL_WORK / work() / count if conditions.channel.is_random else 0
    limits, error = _mean(batches, most, lambda mean: programme.solve(constraints.matrix, mean).prices)
    rate = -float(optimize.linprog(-weights, constraints.matrix, limits).fun)
    return Bound(max(0.0, rate), shares, programme.solve(constraints.matrix, limits).variables[rate_of_kind], error)


def ergodic_capacity(timetable: Timetable, conditions: Conditions) -> Bound:
    """Return the rates of `wyner`. For their sum, a user's rate is its mean over two opposite decoding orders."""
    if (topology := conditions.channel.topology).by_user:
        return user_bound(timetable, conditions)
    ensemble, cells, levels = Ensemble(timetable, conditions), timetable.users, conditions.highest_levels()
    Compression(timetable, ensemble).adapt(None)
    step = _SparseStep(timetable, timetable.tasks[0], [], ensemble, levels)
    firsts = np.tri(cells)[-1:] if topology.is_symmetric else np.vstack([np.tri(cells), np.tri(cells)[:, ::-1]])
    work, powers = work_of(step.links) * len(firsts), (conditions.power * levels * firsts)[:, step.links.transmitters]
    count, alone = _affordable(_FINE_WORK / work, 8, _FINE_DRAWS[1]), np.log2(step.noise).sum() / 2
    batches = (
        half_log_dets(step.links, ensemble.planar(count, x), powers, step.noise) - alone for x in itertools.count()
    )
    most = _FINAL_WORK / work / count if conditions.channel.is_random else 0
    sums, error = _mean(batches, most, lambda mean: np.eye(len(mean))[-1] / cells)
    rates = np.full(cells, rate := float(sums[-1]) / cells)
    if not topology.is_symmetric:
        forwards, backwards = np.diff(sums.reshape(2, -1), prepend=0)
        rates = (forwards + backwards[::-1]) / 2
    return Bound(rate, np.ones(1), rates, error)


def _affordable(draws: float, least: int, most: int) -> int:
    return int(np.clip(draws, least, most)) // 8 * 8


def _mean(
    batches: Iterator[np.ndarray], most: float, worth: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, float]:
    """Return the mean of independent batches, and the standard error of a rate whose gradient `worth` gives."""
    if not most:
        return next(batches), 0.0
    found: list[np.ndarray] = []
    while True:
        found += itertools.islice(batches, _LEAST_BATCHES)
        mean = np.mean(found, axis=0)
        error = float(np.std(found @ worth(mean), ddof=1)) / len(found) ** 0.5
        if error <= _ERROR or len(found) >= min(most, _MOST_BATCHES):
            return mean, error
