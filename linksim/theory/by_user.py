"""A plan's rates where each user has a power and a split of its own, for any objective."""

import functools
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize, sparse

from linksim.schemes.plan import LINEAR, SIC
from linksim.schemes.timetable import Task, Timetable
from linksim.theory.bound import Bound
from linksim.theory.compression import Compression
from linksim.theory.conditions import Conditions
from linksim.theory.constraints import Constraints, Step, View
from linksim.theory.ensemble import DenseDraws, Ensemble
from linksim.theory.local_rates import LocalSums
from linksim.theory.programme import MAX_MIN, SUM, Programme
from linksim.theory.split_search import FINE_TOLERANCE, SplitSearch
from linksim.theory.splits import Splits
from linksim.theory.step_rates import Geometry, InOrder, Linear, MultipleAccess

# The gains of all draws together, then the least and the most draws. All schemes get the same final draws, so that
# the chance in them cannot turn their order around.
_ROUGH_DRAWS, _FINE_DRAWS, _FINAL_DRAWS = (2**16, 32, 128), (2**19, 64, 512), (2**23, 128, 16384)
_COMMON_SAMPLES, _FINE_STEPS, _FINAL_STEPS = 24, 12, 5
_RANDOM_STARTS = 5, 2  # without and with fading
_LOW_POWER = 0.3  # a depth, from which the strong users rise first


class UserProblem:
    """A timetable under given conditions. The *shares* are each stream's part of the full power."""

    def __init__(self, timetable: Timetable, conditions: Conditions) -> None:
        self.timetable, self.conditions, self.ensemble = timetable, conditions, Ensemble(timetable, conditions)
        self.compression = Compression(timetable, self.ensemble)
        self.geometries = [Geometry(timetable, task, self.ensemble) for task in timetable.tasks]
        self.user = self.geometries[0].user  # the rank of each stream's user; its streams stand together
        streams, layers = np.arange(len(self.user)), np.bincount(self.user)
        in_all = sparse.csr_array((np.full(len(streams), 1 / timetable.time_slots), (self.user, streams)))
        self.programme = Programme(in_all, conditions.goal.objective)
        self._levels = conditions.highest_levels()[timetable.array.user_order][self.user]
        best_gains = self.ensemble.mean.max(axis=0).toarray().ravel()
        self._spans = np.log1p(2 * self.ensemble.power * self.ensemble.fading.antennas * best_gains**2).clip(0.1)
        # Power control is a first layer that is not sent.
        is_free = conditions.has_free_powers
        self.splits = self._splits(layers + is_free, self._spans, streams + is_free * (self.user + 1))
        self.unsplit = np.ones(self.splits.dimensions)  # each user's last layer has all of its power
        self.compression.adapt(self.splits.shares(self.unsplit))

    def _splits(self, sizes: np.ndarray, spans: np.ndarray, share_of_stream: Sequence[int] | np.ndarray) -> Splits:
        entries = self._levels, (np.arange(len(self.user)), share_of_stream)
        return Splits(sizes, spans, sparse.csr_array(entries, (len(self.user), sizes.sum())))

    def point_with(self, depths: np.ndarray | float, power: float = 1) -> np.ndarray:
        """Return the point with these coordinates for the splits, and with `power` for any of power control."""
        point = self.unsplit * depths
        if self.conditions.has_free_powers:
            point[(self.splits.sizes - 1).cumsum() - (self.splits.sizes - 1)] = power
        return point

    def draws(self, budget: tuple[int, int, int], seed: int) -> DenseDraws:
        return self.ensemble.dense(int(np.clip(budget[0] / self.ensemble.size, *budget[1:])) // 16 * 16, seed)

    @functools.cached_property
    def rough(self) -> DenseDraws:
        return self.draws(_ROUGH_DRAWS, 0)

    @functools.cached_property
    def fine(self) -> DenseDraws:
        return self.draws(_FINE_DRAWS, 1)

    def without_sic(self, geometry: Geometry, forgets: bool) -> Callable[..., View]:
        """Return the view of a task that cancels none of what it decodes."""
        task = geometry.task
        if task.combining == LINEAR:
            return functools.partial(Linear, geometry)
        users = [self.timetable.streams[stream].user for stream in task.decodes]
        serving = self.conditions.channel.topology.serving[np.ix_(task.observed, users)]
        return functools.partial(LocalSums, serving, forgets, geometry)

    def constraints(self, views: Sequence[Callable[..., View]], is_mac: Sequence[bool]) -> Constraints:
        each = zip(self.timetable.tasks, views, is_mac, strict=True)
        steps = [Step(task.decodes, [1] * len(task.decodes), view, mac) for task, view, mac in each]
        return Constraints(steps, np.arange(len(self.user)), self.programme)

    @functools.cached_property
    def region(self) -> Constraints:
        """The rate region with Gaussian codes."""
        decoders = Counter(stream for task in self.timetable.tasks for stream in task.decodes)

        def is_mac(task: Task) -> bool:
            """If only their sum matters and no other task decodes them, any order is as good as the whole region."""
            is_alone = self.programme.objective == SUM and all(decoders[stream] == 1 for stream in task.decodes)
            return task.chained > 1 and not is_alone

        def view(geometry: Geometry) -> Callable[..., View]:
            task, forwards = geometry.task, np.arange(len(geometry.decodes))
            if task.combining != SIC:
                return self.without_sic(geometry, forgets=True)
            if is_mac(task):
                return functools.partial(MultipleAccess, geometry)
            return functools.partial(InOrder, [forwards, forwards[::-1]][: task.chained], geometry)

        return self.constraints(list(map(view, self.geometries)), list(map(is_mac, self.timetable.tasks)))

    @property
    def has_local_maxima(self) -> bool:
        """Splits have them, and so has the sum rate over the users' powers."""
        is_sum_over_powers = self.conditions.has_free_powers and self.programme.objective == SUM
        return is_sum_over_powers or max(self.timetable.split_sizes) > 1

    def rough_optimum(self) -> np.ndarray:
        """Climb from no split at all, from the best that the users of a colour have in common, and from random ones."""
        starts, sizes = [self.unsplit], np.array(self.timetable.split_sizes)
        if sizes.max() > 1:
            spans = np.full(len(sizes), np.median(self._spans))
            common = self._splits(sizes, spans, [kind.share for kind in self.timetable.kinds])
            point = SplitSearch(self.region, common).widely(self.rough, _COMMON_SAMPLES, most_starts=1)
            starts.append(self.splits.point_of(common.shares(point)))
        if self.has_local_maxima:
            count = _RANDOM_STARTS[self.conditions.channel.is_random]
            depths = np.random.RandomState(0).uniform(0, 2, (count, self.splits.dimensions)).clip(0, 1)
            # Fairness needs every user, so only the sum has starts with some powers turned down.
            starts += list(depths) if self.programme.objective == SUM else map(self.point_with, depths)
            starts += [self.point_with(1, _LOW_POWER)] * (
                self.programme.objective == SUM and self.conditions.has_free_powers
            )
        search = SplitSearch(self.region, self.splits)
        return max((search.roughly(start, self.rough) for start in starts), key=lambda end: end[1])[0]


def user_bound(timetable: Timetable, conditions: Conditions) -> Bound:
    """Return the best rates that are found. Each stream is a kind, and has a share of its own."""
    problem = UserProblem(timetable, conditions)
    region, splits, final, points = problem.region, problem.splits, problem.draws(_FINAL_DRAWS, 2), [problem.unsplit]
    users = problem.programme.users
    if splits.dimensions:
        search = SplitSearch(region, splits)
        problem.compression.adapt(splits.shares(rough := problem.rough_optimum()))
        best = search.closely(rough, problem.fine, _FINE_STEPS)
        # The least rate is a matter of single users, on which the chance in few draws weighs most.
        if conditions.goal.objective == MAX_MIN and conditions.has_free_powers:
            problem.compression.adapt(splits.shares(best))
            best = search.closely(best, final, _FINAL_STEPS)
        points += [best] * (not np.array_equal(best, problem.unsplit))

    def bound_at(point: np.ndarray) -> tuple[float, Bound]:
        problem.compression.adapt(splits.shares(point))
        found = region.tighten(views := region.at(shares := splits.shares(point), final), FINE_TOLERANCE, is_final=True)
        each, weights, rates = region.in_each_draw(views), users.mean(axis=0), found.variables * (shares > 0)
        # The simplex method gives the best sum to the last digit, and tells what each limit adds to it.
        exact = optimize.linprog(-weights, region.matrix, each.mean(axis=1).clip(0))
        error = float((exact.ineqlin.marginals @ each).std() / final.count**0.5)
        rate = round(max(0.0, -exact.fun if conditions.goal.objective == SUM else weights @ rates), 12)
        return found.value, Bound(float(rate), shares, rates, error)

    # The search has fitted itself to its own draws, so on fresh ones it must still beat its start.
    return max(map(bound_at, points), key=lambda pair: pair[0])[1]
