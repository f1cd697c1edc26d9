"""What batches count, as sums that add up and give means and ratios.

The store keeps a batch's sums as integers under the keys `variant/name`, where a variant is one of the receivers that
decode the same frames. Only this module knows how the keys are spelt.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from linksim.montecarlo.intervals import Mean, Ratio, Weighted

Counts = Mapping[str, int]
_WEIGHT_BITS = 600  # after the binary point, so that the cube of a weight of 1e-55 is still a whole number


class Sums(Counter[str]):
    """The counts of one receiver, with the moments that their intervals need."""

    def add_trial(self, counts: Counts) -> None:
        self.update({**counts, **{f"{name}^2": value * value for name, value in counts.items()}})

    def add_failures(self, name: str, count: int) -> None:
        """Count trials that can each fail only as a whole."""
        self.update({name: count, f"{name}^2": count})

    def add_parts(self, base: str, sizes: np.ndarray, parts: Mapping[str, np.ndarray]) -> None:
        """Keep the moments of a ratio estimator, such as errors over blocks, where trials differ in their size.

        `base` names the denominator, `sizes` has it for each trial, and `parts` has the numerators. The sums must be
        new, since several denominators may describe the same trials, which count once.
        """
        self["runs"] = len(sizes)
        for name, each in {**parts, base: sizes}.items():
            self.update({name: each.sum(), f"{name}^2": each @ each, f"{name}*{base}": each @ sizes})

    def add_weights(self, name: str, weights: np.ndarray, powers: int = 3) -> None:
        for power in range(1, powers + 1):
            self[f"{name}~{power}"] += int(math.ldexp(math.fsum(weights**power), _WEIGHT_BITS))

    def weight(self, name: str, power: int = 1) -> float:
        return self[f"{name}~{power}"] / (1 << _WEIGHT_BITS)

    def weighted(self, name: str, trials: int, largest: float, missed: float | None) -> Weighted:
        return Weighted(trials, self.weight(name), self.weight(name, 2), self.weight(name, 3), largest, missed)

    def mean(self, name: str, trials: int, scale: int = 1, reach: int | None = None) -> Mean:
        """A trial counts up to `scale`, of which one failure can cause at most `reach`, if that is known."""
        return Mean(trials, self[name], self[f"{name}^2"], scale, reach)

    def ratio(self, name: str, base: str) -> Ratio:
        keys = "runs", name, f"{name}^2", f"{name}*{base}", base, f"{base}^2"
        return Ratio._make([*(self[key] for key in keys), None])

    @property
    def has_parts(self) -> bool:
        return bool(self["runs"])


def packed(variants: Sequence[Sums], common: Counts | None = None) -> Counts:
    """Return the sums of the receivers that share a batch, and any that belong to none, as the store keeps them."""
    each: dict[str, Any] = {f"{number}/{name}": x for number, sums in enumerate(variants) for name, x in sums.items()}
    return {name: int(value) for name, value in (each | dict(common or {})).items() if value}


def add_packed(counts: Counts, variants: Sequence[Sums], common: Sums) -> None:
    for key, value in counts.items():
        number, has_variant, name = key.partition("/")
        if has_variant:
            variants[int(number)][name] += value
        else:
            common[key] += value
