"""The rate region on a fading or unequal channel. It keeps only the constraints that a solution has run into."""

import numpy as np
from scipy import optimize, sparse

from linksim.channel.links import links_at
from linksim.schemes.timetable import Task, Timetable
from linksim.theory import symmetry
from linksim.theory.centre import centre
from linksim.theory.ensemble import half_log_dets, work_of

_ALL_FACES_UP_TO = 100  # in all steps together
_MOST_ROUNDS = 60


class _Step:
    """A MAC region over groups of streams that have one rate. A constraint is a subset of the groups."""

    def __init__(
        self, timetable: Timetable, task: Task, groups: list[list[int]], gains: sparse.csr_array, antennas: int
    ) -> None:
        self.links = links_at(gains, task.observed, antennas)
        # The share of each transmitter's power that the noise and then each group hold, and a column for the unheard.
        loads = np.zeros((1 + len(groups), len(self.links.transmitters) + 1, sum(timetable.split_sizes)))
        for load, streams in zip(loads, [task.noise, *groups], strict=True):
            sources = [timetable.streams[stream] for stream in streams]
            for column, source in zip(self.links.columns([source.user for source in sources]), sources, strict=True):
                load[column, timetable.kinds[source.kind].share] += 1
        self._loads = loads[:, :-1]
        self.kinds = [timetable.streams[group[0]].kind for group in groups]
        self.sizes = np.array([len(group) for group in groups])
        self.subsets: np.ndarray = np.unique(np.vstack([np.eye(len(groups)), np.ones(len(groups))]), axis=0)

    def limits(self, subsets: np.ndarray, powers: np.ndarray, draws: np.ndarray) -> np.ndarray:
        heard = self._loads @ powers
        found = half_log_dets(self.links, draws, np.vstack([heard[0], heard[0] + subsets @ heard[1:]]))
        return np.maximum(found[1:] - found[0], 0)

    def broken(self, rates: np.ndarray, powers: np.ndarray, draws: np.ndarray, tolerance: float) -> np.ndarray | None:
        """Return a subset whose `rates` exceed its limit, if there is one.

        The slack is submodular, so its minimum is the negative part of the point of least norm among the corners of
        its polytope (Fujishige and Wolfe). Each decoding order gives a corner.
        """
        count, point, corners = len(rates), -rates / self.sizes, []
        worst, least = None, -tolerance
        for _ in range(6 * count):
            order = np.argsort(point, kind="stable")
            chain = np.tri(count)[:, np.argsort(order)]
            slack = self.limits(chain, powers, draws) - chain @ rates
            if slack.min() < least:
                worst, least = chain[slack.argmin()], slack.min()
            corners.append(np.append(np.diff(slack, prepend=0)[np.argsort(order)], 1))
            mix = optimize.nnls(np.transpose(corners), np.eye(count + 1)[-1], maxiter=100 * count)[0]
            point = (mix @ corners)[:-1] / mix.sum()
            if np.minimum(point, 0).sum() > (least if worst is None else 2 * least):
                break
        return worst


class Constraints:
    """Maximise weights @ rates subject to matrix @ rates <= limits(shares, draws)."""

    def __init__(
        self, timetable: Timetable, gains: sparse.csr_array, power: float, antennas: int, is_symmetric: bool
    ) -> None:
        classes = symmetry.rate_classes(timetable) if is_symmetric else list(range(len(timetable.kinds)))
        self.rate_of_kind = np.unique(classes, return_inverse=True)[1]
        self.weights = np.bincount(self.rate_of_kind, timetable.kind_weights)
        self._power, self._steps = power * timetable.time_slots, []
        for task in timetable.typical_tasks:
            groups = symmetry.orbits(timetable, task, classes) if is_symmetric else [[x] for x in task.decodes]
            self._steps.append(_Step(timetable, task, groups, gains, antennas))
        if sum(2 ** len(step.kinds) for step in self._steps) <= _ALL_FACES_UP_TO:
            for step in self._steps:
                step.subsets = np.arange(1, 2 ** len(step.kinds))[:, None] >> np.arange(len(step.kinds)) & 1
        self.matrix = self._matrix()

    @property
    def work(self) -> float:
        """The multiplications that `limits` takes for each draw."""
        return sum((len(step.subsets) + 1) * work_of(step.links) for step in self._steps)

    def _matrix(self) -> np.ndarray:
        rates = np.eye(len(self.weights))[self.rate_of_kind]
        return np.concatenate([step.subsets * step.sizes @ rates[step.kinds] for step in self._steps])

    def limits(self, shares: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return np.concatenate([step.limits(step.subsets, self._power * shares, draws) for step in self._steps])

    def value(self, limits: np.ndarray) -> float:
        return float(self.weights @ centre(self.weights, self.matrix, limits)[0])

    def tighten(self, shares: np.ndarray, draws: np.ndarray, tolerance: float) -> float:
        """Adds constraints until the best rates break none by more than `tolerance`. Returns their value."""
        open_steps = [step for step in self._steps if len(step.subsets) < 2 ** len(step.kinds) - 1]
        suspects = open_steps
        for _ in range(_MOST_ROUNDS):
            rates = centre(self.weights, self.matrix, self.limits(shares, draws))[0]
            grown = [step for step in suspects if self._cuts(step, rates, shares, draws, tolerance)]
            self.matrix = self._matrix()
            if not grown and len(suspects) == len(open_steps):
                break
            suspects = grown or open_steps
        return float(self.weights @ rates)

    def _cuts(self, step: _Step, rates: np.ndarray, shares: np.ndarray, draws: np.ndarray, tolerance: float) -> bool:
        of_groups = step.sizes * rates[self.rate_of_kind[step.kinds]]
        if (subset := step.broken(of_groups, self._power * shares, draws, tolerance)) is not None:
            step.subsets = np.vstack([step.subsets, subset])
        return subset is not None
