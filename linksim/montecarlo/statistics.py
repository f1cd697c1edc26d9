"""What batches count, as sums that add up, and the estimates with intervals that follow from those sums.

The store keeps a batch's sums as integers under the keys `variant/name`. Only this module knows how they are spelt.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from linksim.montecarlo.intervals import TAIL, independent_errors, mean_interval, ratio_interval

Counts = Mapping[str, int]


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Mean:
    """The mean of a count over independent trials, as a share of `scale`, which is the most that a trial can count."""

    trials: int
    total: int
    squares: int
    scale: int = 1
    reach: int | None = None  # the most that one failure can add to a trial, if that is less than `scale`
    balance: float | None = None  # p (1 - p) of those failures, if p is not the mean

    def estimate(self, tail: float = TAIL) -> Estimate:
        interval = mean_interval(self.trials, self.total, self.squares, self.scale, self.reach, self.balance, tail)
        return Estimate(self.total / (self.trials * self.scale), *interval)

    @property
    def largest_burst(self) -> int:
        return self.reach or self.scale

    def shifted(self, balance: float) -> "Mean":
        """Return the mean of a difference that lies within +-scale, moved up so that it starts at 0."""
        squares = self.squares + 2 * self.scale * self.total + self.trials * self.scale**2
        return Mean(self.trials, self.total + self.trials * self.scale, squares, 2 * self.scale, self.reach, balance)


@dataclass(frozen=True)
class Ratio:
    """One count over another, where each independent trial adds a part of its own size to both."""

    trials: int
    total: int
    squares: int
    products: int
    base: int
    base_squares: int

    def estimate(self, tail: float = TAIL) -> Estimate:
        sums = self.total, self.squares, self.products, self.base, self.base_squares
        return Estimate(self.total / self.base, *ratio_interval(self.trials, *sums, tail))

    @property
    def largest_burst(self) -> int:
        """The mean size of a trial, all of which one failure may cost."""
        return -(-self.base // self.trials)


def weight_of(errors: Mean | Ratio) -> float:
    """Return how many single, independent errors would give a rate as precisely as these."""
    return independent_errors(errors.total, errors.squares, errors.largest_burst) if errors.total else 0


class Sums(Counter[str]):
    """The counts of one receiver, with the moments that their intervals need."""

    def add_trial(self, counts: Counts) -> None:
        self.update({**counts, **{f"{name}^2": value * value for name, value in counts.items()}})

    def add_failures(self, name: str, count: int) -> None:
        """Count trials that can each fail only as a whole."""
        self.update({name: count, f"{name}^2": count})

    def add_parts(self, base: str, sizes: np.ndarray, parts: Mapping[str, np.ndarray]) -> None:
        """Count trials of unequal `sizes`, and of each the `parts` that are to be shares of `base`."""
        self["runs"] = len(sizes)
        for name, each in {**parts, base: sizes}.items():
            self.update({name: each.sum(), f"{name}^2": each @ each, f"{name}*{base}": each @ sizes})

    def mean(self, name: str, trials: int, scale: int = 1, reach: int | None = None) -> Mean:
        return Mean(trials, self[name], self[f"{name}^2"], scale, reach)

    def ratio(self, name: str, base: str) -> Ratio:
        return Ratio(*(self[key] for key in ("runs", name, f"{name}^2", f"{name}*{base}", base, f"{base}^2")))

    @property
    def has_parts(self) -> bool:
        return bool(self["runs"])


def packed(variants: Sequence[Sums], common: Counts | None = None) -> Counts:
    """Return the sums of the receivers that share a batch, and any that belong to none, as the store keeps them."""
    each: dict[str, Any] = {f"{number}/{name}": x for number, sums in enumerate(variants) for name, x in sums.items()}
    return {name: int(value) for name, value in (each | dict(common or {})).items() if value}


def add_packed(counts: Counts, variants: Sequence[Sums], common: Sums) -> None:
    for key, value in counts.items():
        number, slash, name = key.partition("/")
        (variants[int(number)] if slash else common)[name or key] += value
