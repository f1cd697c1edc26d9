"""Rates on a fading or unequal channel, with E log det by Monte Carlo. A colour has one power split."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy import optimize

from linksim.channel.fading import Channel, Fading
from linksim.channel.links import heard_at, links_at
from linksim.channel.model import NO_FADING
from linksim.schemes.timetable import Timetable
from linksim.theory.bound import Bound
from linksim.theory.centre import centre
from linksim.theory.constraints import Constraints
from linksim.theory.ensemble import draws_of, half_log_dets, work_of
from linksim.theory.splits import distinct_best, sample_points, shares_at

_ERROR = 5e-4  # the standard error at which sampling stops
_LEAST_BATCHES, _MOST_BATCHES = 8, 128
# Complex multiplications: for one evaluation while searching, for one near the optimum, and for the final sample.
_ROUGH_WORK, _FINE_WORK, _FINAL_WORK = 1e6, 1e7, 3e9
_ROUGH_DRAWS, _FINE_DRAWS = (32, 256), (128, 2048)  # the least and the most
_ROUGH_TOLERANCE, _FINE_TOLERANCE = 0.02, 1e-3  # by which a constraint may be broken, in bit
_SAMPLES_A_DIMENSION, _MOST_STARTS = 16, 6
_GRADIENT_STEP = 1e-3


def ergodic_bound(timetable: Timetable, channel: Channel, power: float) -> Bound:
    """Return a plan's best ergodic rate. With unequal gains, the timetable must have a kind for each stream."""
    fading, sizes = channel.fading or Fading(NO_FADING), np.array(timetable.split_sizes)
    gains = heard_at(channel.topology.gains, [x for task in timetable.typical_tasks for x in task.observed])
    constraints = Constraints(timetable, gains, power, fading.antennas, channel.topology.is_symmetric)
    span = np.log1p(power * fading.antennas * 2 * gains.max() ** 2)

    def draws(work: float, least_and_most: tuple[int, int], seed: int) -> np.ndarray:
        return draws_of(gains, fading, _affordable(work / constraints.work, *least_and_most), seed)

    search = _Search(constraints, sizes, span)
    point = search.widely(draws(_ROUGH_WORK, _ROUGH_DRAWS, 0))
    shares = search.shares(search.closely(point, fine := draws(_FINE_WORK, _FINE_DRAWS, 1)))

    # Fresh draws, since the search has fitted itself to its own.
    batches = (constraints.limits(shares, draws_of(gains, fading, fine.shape[2], seed)) for seed in itertools.count(2))
    most = _FINAL_WORK / constraints.work / fine.shape[2] if fading.model.scattered else 0
    limits, error = _mean(batches, most, lambda mean: centre(constraints.weights, constraints.matrix, mean)[1])
    rate = -float(optimize.linprog(-constraints.weights, constraints.matrix, limits).fun)
    rates = centre(constraints.weights, constraints.matrix, limits)[0][constraints.rate_of_kind]
    return Bound(max(0.0, rate), shares, rates, error)


def ergodic_capacity(channel: Channel, power: float) -> Bound:
    """Return the sum capacity of one central receiver. A user's rate is its mean over two opposite decoding orders."""
    fading, gains = channel.fading or Fading(NO_FADING), channel.topology.gains
    links, cells = links_at(gains, range(gains.shape[0]), fading.antennas), gains.shape[1]
    first_cells = (
        np.tri(cells)[-1:] if channel.topology.is_symmetric else np.vstack([np.tri(cells), np.tri(cells)[:, ::-1]])
    )
    work = work_of(links) * len(first_cells)
    count, powers = _affordable(_FINE_WORK / work, 8, _FINE_DRAWS[1]), power * first_cells[:, links.transmitters]
    batches = (half_log_dets(links, draws_of(gains, fading, count, seed), powers) for seed in itertools.count())
    most = _FINAL_WORK / work / count if fading.model.scattered else 0
    sums, error = _mean(batches, most, lambda mean: np.eye(len(mean))[-1] / cells)
    rates = np.full(cells, rate := float(sums[-1]) / cells)
    if not channel.topology.is_symmetric:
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


class _Search:
    """The search for the best power split. Each point's value is an upper limit until its constraints are tightened."""

    def __init__(self, constraints: Constraints, sizes: np.ndarray, span: float) -> None:
        self._constraints, self._sizes, self._span = constraints, sizes, span
        self._dimensions = int(sizes.sum()) - len(sizes)

    def shares(self, point: np.ndarray) -> np.ndarray:
        return shares_at(point, self._sizes, self._span)

    def widely(self, draws: np.ndarray) -> np.ndarray:
        constraints, middle = self._constraints, np.full(self._dimensions, 0.6)
        if not self._dimensions:
            return middle
        constraints.tighten(self.shares(middle), draws, _ROUGH_TOLERANCE)
        points, depths = sample_points(self._sizes, _SAMPLES_A_DIMENSION * self._dimensions)
        values = np.array([constraints.value(constraints.limits(self.shares(point), draws)) for point in points])
        starts = points[distinct_best(values, depths, min(2 + self._dimensions, _MOST_STARTS))]
        ends = [self._settled(start, draws, 0.2, _ROUGH_TOLERANCE) for start in starts]
        return max(ends, key=lambda end: end[1])[0]

    def closely(self, point: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return self._settled(point, draws, 0.05, _FINE_TOLERANCE)[0]

    def _settled(
        self, point: np.ndarray, draws: np.ndarray, radius: float, tolerance: float
    ) -> tuple[np.ndarray, float]:
        """Climbs and tightens in turn, until tightening costs next to nothing."""
        for _ in range(4):
            point, hoped = self._climb(point, draws, radius, tolerance / 30)
            if (value := self._constraints.tighten(self.shares(point), draws, tolerance)) > hoped - tolerance / 2:
                break
        return point, value

    def _climb(
        self, point: np.ndarray, draws: np.ndarray, radius: float, least_gain: float
    ) -> tuple[np.ndarray, float]:
        """Improve a power split.

        Each step solves the program with its limits linear in the split, within `radius`. That follows ridges.
        """
        constraints, count = self._constraints, self._dimensions
        value, slopes = constraints.value(limits := constraints.limits(self.shares(point), draws)), None
        for _ in range(30 if count else 0):
            if slopes is None:
                steps = np.diag(np.where(point < 0.5, _GRADIENT_STEP, -_GRADIENT_STEP))
                slopes = np.column_stack(
                    [(constraints.limits(self.shares(point + x), draws) - limits) / x.sum() for x in steps]
                )
            low, high = np.maximum(point - radius, 0), np.minimum(point + radius, 1)
            matrix = np.block(
                [[constraints.matrix, -slopes], [np.zeros((count, len(constraints.weights))), np.eye(count)]]
            )
            gain = np.append(constraints.weights, np.zeros(count))
            found = centre(gain, matrix, np.append(limits + slopes @ (low - point), high - low))[0]
            if (hoped := gain @ found - value) < least_gain:
                break
            moved = (low + found[-count:]).clip(0, 1).round(4)  # so that a layer can be quite empty
            gained = constraints.value(there := constraints.limits(self.shares(moved), draws)) - value
            if gained > 0:
                point, value, limits, slopes = moved, value + gained, there, None
            radius *= 1.5 if gained > 0.75 * hoped else 0.4 if gained < 0.4 * hoped else 1
        return point, value
