"""Check-node update rules on vectors: the incoming messages of one row to its outgoing ones."""

import functools
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from linksim.kernels import elementary
from linksim.kernels.simd import F32, I32, Vector, fold

T = TypeVar("T")

# In LLR units. A message may outvote the channel, and 30 messages with the channel still fit in an int16.
CHANNEL_LIMIT = 24.0
MESSAGE_LIMIT = 31.0
MIN_SUM_OFFSET = 0.5
MIN_SUMS = {"min-sum": (1.0, MIN_SUM_OFFSET), "normalised-min-sum": (0.75, 0.0)}  # their usual factor and offset
_FAST_STEPS = 32  # fixed-point steps in one LLR unit
# Min-sum runs in int8. Finer steps leave the beliefs too little range, and give an error floor.
_MIN_SUM_STEPS = 4
_MIN_SUM_LIMIT = 14.0  # under half the beliefs' range, so that one reversed message cannot flip a saturated belief


class Pairwise(NamedTuple):
    """A rule on magnitudes, two at a time, for rows that are not unrolled."""

    enter: Callable[[Vector], Vector]
    combine: Callable[[Vector, Vector], Vector]
    leave: Callable[[Vector], Vector]


@dataclass(frozen=True)
class CheckRule:
    update: Callable[[list[Vector]], list[Vector]]
    pairwise: Pairwise
    dtype: type
    steps_per_llr: int

    @property
    def lanes(self) -> int:
        return 64 // np.dtype(self.dtype).itemsize


def _leave_one_out(combine: Callable[[T, T], T], items: list[T]) -> list[T]:
    """For each item, all the others combined: 3 (n - 2) operations, in a tree."""
    if len(items) == 2:
        return items[::-1]
    pairs = [items[start : start + 2] for start in range(0, len(items), 2)]
    outside = _leave_one_out(combine, [fold(combine, pair) for pair in pairs])
    results = []
    for pair, rest in zip(pairs, outside, strict=True):
        results += [combine(rest, other) for other in pair[::-1]] if len(pair) == 2 else [rest]
    return results


def _box_plus(a: Vector, b: Vector) -> Vector:
    """min(a, b) + f(a + b) - f(|a - b|) of magnitudes, with f(x) = log(1 + e^-x) taken as max(0, 2.5 - x) / 4."""
    low, high = a.smaller_magnitude(b), a.larger_magnitude(b)
    return low - ((low + 2.5 * _FAST_STEPS).excess(high).smaller_magnitude(low + low) >> 2)


def _fine_box_plus(a: Vector, b: Vector) -> Vector:
    """With f(x) = max(0, 3.2 - x)^2 / 16. Long codes of low rate, whose messages are small, gain from it."""
    low, high, end = a.smaller_magnitude(b), a.larger_magnitude(b), a.like(3.2 * _FAST_STEPS)
    apart, together = end.excess(high - low), end.excess(high + low)
    return low - ((apart - together) * (apart + together) + 8 * _FAST_STEPS >> 9)


def _limited(message: Vector) -> Vector:
    return abs(message).smaller_magnitude(MESSAGE_LIMIT * _FAST_STEPS)


def _fixed_point(box_plus: Callable[[Vector, Vector], Vector]) -> CheckRule:
    """Sum-product with an approximate box-plus."""

    def update(incoming: list[Vector]) -> list[Vector]:
        magnitudes, parity = list(map(_limited, incoming)), fold(operator.xor, incoming)
        return [
            ((parity ^ message) < 0).choose(-magnitude, magnitude)
            for message, magnitude in zip(incoming, _leave_one_out(box_plus, magnitudes), strict=True)
        ]

    return CheckRule(update, Pairwise(_limited, box_plus, lambda x: x), np.int16, _FAST_STEPS)


def _less_offset(magnitude: Vector) -> Vector:
    return magnitude.excess(MIN_SUM_OFFSET * _MIN_SUM_STEPS).smaller_magnitude(_MIN_SUM_LIMIT * _MIN_SUM_STEPS)


def _min_sum(reduce: Callable[[Vector], Vector], dtype: type, steps: int) -> CheckRule:
    def update(incoming: list[Vector]) -> list[Vector]:
        magnitudes = [abs(message) for message in incoming]
        losers = []

        def play(a: Vector, b: Vector) -> Vector:
            losers.append(a.larger_magnitude(b))
            return a.smaller_magnitude(b)

        smallest = fold(play, magnitudes)
        odd = fold(operator.xor, incoming) < 0

        def outgoing(magnitude: Vector) -> Vector:
            reduced = reduce(magnitude)
            return odd.choose(-reduced, reduced)

        to_weakest, to_rest = outgoing(fold(Vector.smaller_magnitude, losers)), outgoing(smallest)
        chosen = [magnitude.equals(smallest).choose(to_weakest, to_rest) for magnitude in magnitudes]
        return [(message < 0).choose(-value, value) for message, value in zip(incoming, chosen, strict=True)]

    return CheckRule(update, Pairwise(abs, Vector.smaller_magnitude, reduce), dtype, steps)


def min_sum_name(factor: float, offset: float) -> str:
    """Of the rule max(factor * least - offset, 0). All but the usual one run in int16, where they are not coarse."""
    usual = (factor, offset) == MIN_SUMS["min-sum"]
    return "min-sum" if usual else f"min-sum {round(factor * 2**15)} {round(offset * _FAST_STEPS * 2**15)}"


@functools.cache
def rule_named(name: str) -> CheckRule:
    if name in RULES:
        return RULES[name]
    factor, offset = map(int, name.split()[1:])

    def reduce(magnitude: Vector) -> Vector:
        scaled = (magnitude.to(I32) * factor + (2**14 - offset)).max(0) >> 15
        return scaled.min(MESSAGE_LIMIT * _FAST_STEPS).to(magnitude.element)

    return _min_sum(reduce, np.int16, _FAST_STEPS)


def _odds(message: Vector) -> Vector:
    return elementary.exp(-abs(message).min(MESSAGE_LIMIT))


def _sum_product(incoming: list[Vector]) -> list[Vector]:
    """Exact, on the weights of even and odd error patterns. Unlike tanh, these keep large LLRs apart in float32."""

    def combine(a: tuple[Vector, Vector], b: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
        return a[0] * b[0] + a[1] * b[1], a[0] * b[1] + a[1] * b[0]

    weights = [(message.like(1), _odds(message)) for message in incoming]
    signs = [message.signs() & -(1 << 31) for message in incoming]
    parity = fold(operator.xor, signs)
    return [
        (elementary.log(even / odd).signs() ^ parity ^ sign).view(F32)
        for (even, odd), sign in zip(_leave_one_out(combine, weights), signs, strict=True)
    ]


RULES = {
    "fast": _fixed_point(_box_plus),
    "fine": _fixed_point(_fine_box_plus),  # what fast is for the long codes
    "min-sum": _min_sum(_less_offset, np.int8, _MIN_SUM_STEPS),
    "sum-product": CheckRule(
        _sum_product, Pairwise(_odds, lambda a, b: (a + b) / (1 + a * b), lambda x: -elementary.log(x)), np.float32, 1
    ),
}
