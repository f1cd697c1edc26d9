"""The law from which importance sampling draws its pushed noise: that of one set of bits, chosen at random.

Each set stands for all its cyclic shifts. Whether the decoder treats those alike changes only the variance, since each
draw is weighted by the exact ratio of the densities.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from linksim.floors.trials import Trials
from linksim.kernels.jit import kernel
from linksim.kernels.simd import Buffer, Variable, Vector, loop, traced

BitSet = tuple[int, ...]  # variables, in the first of their cyclic shifts
_FLATTENING = 0.5  # a set's draws go with this power of its share, since a small share may be underrated
_NEGLIGIBLE = 20.0  # in the logarithm, against the largest term of a density
_LANES = 32  # failures whose densities are found at once


class Member(NamedTuple):
    share: float  # of the failures, up to a common factor
    push: float


def first_shift(variables: np.ndarray, lifting: int) -> BitSet:
    """Return the least cyclic shift of a sorted set, which names its class."""
    offsets = variables % lifting
    turns = offsets[variables - offsets == variables[0] - offsets[0]]
    return tuple(min(np.sort(variables - offsets + (offsets - turns[:, None]) % lifting).tolist()))


class Mixture:
    """It needs at least one set."""

    def __init__(self, trials: Trials, members: Mapping[BitSet, Member]) -> None:
        self._size, self._lifting = trials.variables, trials.lifting
        shares, self._pushes = np.array(list(members.values())).T.copy()
        self._shares = shares**_FLATTENING / (shares**_FLATTENING).sum()
        self._starts = np.cumsum([0, *map(len, members)])
        self._variables = np.array([x for bits in members for x in bits], np.int64)
        self._places = 2 * self._variables - self._variables % self._lifting
        copies = self._doubled(trials.copies[:, None])[self._places[:, None] + np.arange(self._lifting), 0]
        self._samples = np.add.reduceat(copies, self._starts[:-1])  # of each shift of each set

    def _doubled(self, values: np.ndarray) -> np.ndarray:
        """Repeat each column of the lifted word, so that a variable's cyclic shifts follow each other."""
        columns = values.reshape(-1, self._lifting, values.shape[1]).astype(np.float32)
        return np.ascontiguousarray(np.tile(columns, (1, 2, 1)).reshape(-1, values.shape[1]))

    def draw(self, blocks: int, rng: np.random.Generator) -> np.ndarray:
        """Return the pushes, [blocks, variables]."""
        chosen = np.cumsum(self._shares[:-1]).searchsorted(rng.random(blocks))
        pushes, turns = np.zeros((blocks, self._size), np.float32), rng.integers(0, self._lifting, blocks)
        _push(pushes, chosen, turns, self._starts, self._variables, self._pushes, self._lifting)
        return pushes

    def weights(self, drops: np.ndarray, snr_db: float, plain_share: float) -> np.ndarray:
        """Return the density of plain noise over that of all draws, of which this share is plain, at these `drops`.

        A push p on m samples, whose drops add up to d, raises the density by the factor exp(snr p (d - p m / 2)).
        """
        slopes = 10 ** (snr_db / 10) * self._pushes
        levels = np.log(self._shares / self._lifting)[:, None] - (slopes * self._pushes / 2)[:, None] * self._samples
        sets = self._starts, self._places, slopes.astype(np.float32), levels.astype(np.float32)
        lanes = np.pad(drops, ((0, -len(drops) % _LANES), (0, 0)), "edge" if len(drops) else "constant")
        parts = [_log_ratios(self._doubled(x.T), *sets) for x in lanes.reshape(-1, _LANES, self._size)]
        ratios = np.ravel(parts)[: len(drops)]
        return np.exp(-np.logaddexp(math.log(plain_share), math.log(1 - plain_share) + ratios))


@kernel
def _push(
    pushes: np.ndarray, chosen: np.ndarray, turns: np.ndarray, starts: np.ndarray, variables: np.ndarray,
    sizes: np.ndarray, lifting: int,
) -> None:  # fmt: skip
    for block, number in enumerate(chosen):
        for variable in variables[starts[number] : starts[number + 1]]:
            pushes[block, variable - variable % lifting + (variable + turns[block]) % lifting] = sizes[number]


@traced
def _store_peaks(
    peaks: Buffer, drops: Buffer, starts: Buffer, places: Buffer, slopes: Buffer, levels: Buffer, number: Vector,
    lifting: Vector,
) -> None:  # fmt: skip
    """Store the largest term of a set's shifts, for each lane."""
    peak = Variable(drops.load(0, _LANES).like(-math.inf))
    with loop(0, lifting) as turn:
        total = Variable(peak.get().like(0))
        with loop(starts.load(number), starts.load(number + 1)) as member:
            total.set(total.get() + drops.load((places.load(member) + turn) * _LANES, _LANES))
        peak.set(peak.get().max(total.get() * slopes.load(number) + levels.load(number * lifting + turn)))
    peaks.store(number * _LANES, peak.get())


@kernel
def _log_ratios(
    drops: np.ndarray, starts: np.ndarray, places: np.ndarray, slopes: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Few sets matter to any one failure, so a quick pass finds those, and only they are summed."""
    sets, lifting = levels.shape
    peaks, found = np.empty((sets, _LANES), np.float32), np.empty(_LANES)
    for number in range(sets):
        _store_peaks(peaks, drops, starts, places, slopes, levels, number, lifting)
    own, sums = np.empty(len(drops), np.float32), np.empty(lifting)
    for lane in range(_LANES):
        top, total = np.float64(peaks[:, lane].max()), 0.0
        for place in range(len(own)):
            own[place] = drops[place, lane]
        for number in range(sets):
            if peaks[number, lane] > top - _NEGLIGIBLE:
                sums[:] = 0
                for member in range(starts[number], starts[number + 1]):
                    for turn in range(lifting):
                        sums[turn] += own[np.uintp(places[member] + turn)]
                for turn in range(lifting):
                    term = sums[turn] * slopes[number] + levels[number, turn] - top
                    total += math.exp(term) if term > -_NEGLIGIBLE else 0.0
        found[lane] = top + math.log(total) if total else top
    return found
