"""What batches count, as sums that add up and give means and ratios.

The store keeps a batch's sums as integers under the keys `variant/name`. Only this module knows how they are spelt.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from linksim.montecarlo.intervals import Mean, Ratio

Counts = Mapping[str, int]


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
