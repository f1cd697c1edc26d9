"""Check-node update rules on vectors: the incoming messages of one row to its outgoing ones."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from linksim.kernels import elementary
from linksim.kernels.simd import I32, REGISTER_BYTES, Vector, fold

T = TypeVar("T")
Incoming = Callable[[int], Vector]  # from an edge to its message
Reply = Callable[[int, Vector], Vector]  # from an edge and its incoming message to its outgoing one

# In LLR units. A message may outvote the channel, and 30 messages with the channel still fit in an int16.
CHANNEL_LIMIT = 24.0
MESSAGE_LIMIT = 31.0
MIN_SUM_OFFSET = 0.5
MIN_SUMS = {"min-sum": (1.0, MIN_SUM_OFFSET), "normalised-min-sum": (0.75, 0.0)}  # their usual factor and offset
TUNED = "tuned-min-sum"
_FINE_STEPS = 32  # fixed-point steps in one LLR unit
# Min-sum runs in int8. Finer steps leave the beliefs too little range, and give an error floor.
_MIN_SUM_STEPS = 4
_HEAVY_ROW = 9  # the least degree at which the floor made no difference to NR's BLER
FAST_COLUMN_DEGREE = 127  # the most messages that its int16 beliefs hold, with the channel
_LARGEST_EXPONENT = 80.0  # e^-80 is still a normal float32
_RESOLVED_ODDS, _LEAST_ODDS = math.exp(-8), 2.0**-24  # float32 tanh and phi are coarse below the first, and end at 16.6
_MIN_SUM_LIMIT = 14.0  # under half the beliefs' range, so that one reversed message cannot flip a saturated belief


class Pairwise(NamedTuple):
    """A rule on magnitudes, two at a time, for rows that are not unrolled."""

    enter: Callable[[Vector], Vector]
    combine: Callable[[Vector, Vector], Vector]
    leave: Callable[[Vector], Vector]


@dataclass(frozen=True)
class CheckRule:
    update: Callable[[Incoming, int], Reply]  # with the degree
    pairwise: Pairwise
    dtype: type
    steps_per_llr: float
    channel_limit: float = CHANNEL_LIMIT
    saturates: bool = True  # its beliefs; otherwise they must not overflow
    registers: int = 1  # of a vector of beliefs
    tuning: tuple[int, ...] = ()  # the numbers of a tuned min-sum

    @functools.cached_property
    def lanes(self) -> int:
        return self.registers * REGISTER_BYTES // np.dtype(self.dtype).itemsize


def _leave_one_out(
    combine: Callable[[T, T], T], item: Callable[[int], T], count: int, lazily: bool
) -> Callable[[int], T]:
    """Return a function that combines all items but one, for each in turn, with 3 (count - 2) operations, in a tree.

    Traced `lazily`, it needs few registers, and overlaps loads and stores. Level by level, it hides a slow `combine`.
    """

    def traced(value: Callable[[int], T]) -> Callable[[int], T]:
        return functools.cache(value) if lazily and count > 2 else list(map(value, range(count))).__getitem__

    own = traced(item)
    if count == 2:
        return lambda index: own(1 - index)

    def pair(index: int) -> T:
        return combine(own(2 * index), own(2 * index + 1)) if 2 * index + 1 < count else own(2 * index)

    outside = _leave_one_out(combine, pair, (count + 1) // 2, lazily)
    return traced(lambda i: combine(outside(i // 2), own(i ^ 1)) if i ^ 1 < count else outside(i // 2))


def _others(
    enter: Callable[[Vector], T], combine: Callable[[T, T], T], incoming: Incoming, degree: int, lazily: bool = False
) -> tuple[Callable[[int], T], Vector]:
    """Return what all other edges say to each, and the parity of all signs."""
    parities: list[Vector] = []

    def item(edge: int) -> T:
        message = incoming(edge)
        parities.append(parities[-1] ^ message.signs() if parities else message.signs())
        return enter(message)

    return _leave_one_out(combine, item, degree, lazily), parities[-1]


def _fine_box_plus(a: Vector, b: Vector) -> Vector:
    """Combine two magnitudes by the box-plus, with its correction log(1 + e^-x) taken as f(x) = max(0, 3.2 - x)^2 / 16.

    Long codes of low rate, whose messages are small, gain from it.
    """
    low, high, end = a.smaller_magnitude(b), a.larger_magnitude(b), a.like(3.2 * _FINE_STEPS)
    apart, together = end.excess(high - low), end.excess(high + low)
    return low - ((apart - together) * (apart + together) + 8 * _FINE_STEPS >> 9)


def _limited(message: Vector) -> Vector:
    return abs(message).smaller_magnitude(MESSAGE_LIMIT * _FINE_STEPS)


def _on_bytes(steps: int, channel_limit: float) -> CheckRule:
    """Return sum-product with magnitudes as bytes, which doubles the lanes. A message reaches 255 / `steps`."""

    def box_plus_of_many(a: Vector, b: Vector) -> Vector:
        """The box-plus without its floor, since in a heavy row two weak inputs leave next to nothing anyway."""
        low = a.smaller_magnitude(b)
        return low.smaller_magnitude(low.average(a.average(b)).excess(round(2.5 / 4 * steps)))

    def box_plus(a: Vector, b: Vector) -> Vector:
        """low + f(high + low) - f(high - low), with f(x) = log(1 + e^-x) taken as max(0, 2.5 - x) / 4.

        That is (3 low + high) / 4 - 2.5 / 4, held between low / 2 and low.
        """
        return box_plus_of_many(a, b).larger_magnitude(a.smaller_magnitude(b).average(a.like(0)))

    def as_bytes(message: Vector) -> Vector:
        return abs(message).narrowed()

    def update(incoming: Incoming, degree: int) -> Reply:
        combine = box_plus if degree < _HEAVY_ROW else box_plus_of_many
        magnitude, parity = _others(as_bytes, combine, incoming, degree, lazily=True)
        # No message is at an end of the range, so none cancels this to 0.
        parity = (parity < 0).choose(parity.like(-(2**15)), 2**15 - 1)
        return lambda edge, own: magnitude(edge).widened().signed_by(parity ^ own, may_be_zero=False)

    pairwise = Pairwise(as_bytes, box_plus, Vector.widened)
    return CheckRule(update, pairwise, np.int16, steps, channel_limit, saturates=False, registers=2)


def _fine(incoming: Incoming, degree: int) -> Reply:
    magnitude, parity = _others(_limited, _fine_box_plus, incoming, degree)
    return lambda edge, own: magnitude(edge).signed_by(parity ^ own)


def _plain_min_sum() -> CheckRule:
    """With only an offset to take from each message, a tree of minima is cheaper than finding the two weakest."""
    offset = MIN_SUM_OFFSET * _MIN_SUM_STEPS
    limit = _MIN_SUM_LIMIT * _MIN_SUM_STEPS + offset

    def update(incoming: Incoming, degree: int) -> Reply:
        def enter(edge: int) -> Vector:
            """Every edge hears one of the first two, so that limiting these limits all."""
            return abs(incoming(edge)).smaller_magnitude(limit) if edge < 2 else abs(incoming(edge))

        weakest = _leave_one_out(Vector.smaller_magnitude, enter, degree, lazily=True)
        parity = fold(operator.xor, list(map(incoming, range(degree))))
        return lambda edge, own: weakest(edge).excess(offset).signed_by(parity ^ own)

    pairwise = Pairwise(abs, Vector.smaller_magnitude, lambda x: x.smaller_magnitude(limit).excess(offset))
    return CheckRule(update, pairwise, np.int8, _MIN_SUM_STEPS)


def _min_sum(reduce: Callable[[Vector], Vector], dtype: type, steps: int) -> CheckRule:
    def update(receive: Incoming, degree: int) -> Reply:
        incoming, losers = list(map(receive, range(degree))), []

        def play(a: Vector, b: Vector) -> Vector:
            losers.append(a.larger_magnitude(b))
            return a.smaller_magnitude(b)

        smallest = fold(play, list(map(abs, incoming)))
        parity = fold(operator.xor, [message.signs() for message in incoming])
        to_weakest, to_rest = (reduce(x).signed_by(parity) for x in (fold(Vector.smaller_magnitude, losers), smallest))
        return lambda _, own: abs(own).equals(smallest).choose(to_weakest, to_rest).signed_by(own.signs())

    return CheckRule(update, Pairwise(abs, Vector.smaller_magnitude, reduce), dtype, steps)


class FixedPoint(NamedTuple):
    """The word lengths of a hardware decoder, signs included, and the LLR that the largest input stands for."""

    llr_bits: int
    message_bits: int
    llr_max: float

    @property
    def steps_per_llr(self) -> float:
        return (2 ** (self.llr_bits - 1) - 1) / self.llr_max


def min_sum_name(factor: float, offset: float, fixed: FixedPoint | None = None) -> str:
    """Return the name of the rule max(factor * least - offset, 0).

    All but the usual one run in int16, where they are not coarse. Hardware takes off a whole number of steps.
    """
    if fixed:
        top, whole = 2 ** (fixed.message_bits - 1) - 1, min(math.floor(offset * fixed.steps_per_llr + 0.5), 2**14)
        return f"{TUNED} {round(factor * 2**15)} {whole * 2**15} {top} {top} {fixed.steps_per_llr} {fixed.llr_max}"
    if (factor, offset) == MIN_SUMS["min-sum"]:
        return "min-sum"
    return (
        f"{TUNED} {round(factor * 2**15)} {round(offset * _FINE_STEPS * 2**15)} {2**15} {MESSAGE_LIMIT * _FINE_STEPS}"
    )


def _tuned_min_sum(
    factor: float, offset: float, largest_input: float, largest_output: float, steps: float = _FINE_STEPS,
    channel_limit: float = CHANNEL_LIMIT,
) -> CheckRule:  # fmt: skip
    """Return a min-sum rule whose factor and offset are in units of 2^-15. All such rules share one kernel."""
    tuning = tuple(map(int, (factor, 2**14 - offset, largest_input, largest_output)))
    return replace(RULES[TUNED], steps_per_llr=steps, channel_limit=channel_limit, tuning=tuning)


def tuned_by(tuning: Sequence[Vector]) -> CheckRule:
    """Return that rule for numbers that a kernel gets at run time."""
    factor, bias, largest_input, largest_output = tuning

    def reduce(magnitude: Vector) -> Vector:
        scaled = (magnitude.to(I32).min(largest_input) * factor + bias).max(0) >> 15
        return scaled.min(largest_output).to(magnitude.element)

    return _min_sum(reduce, np.int16, _FINE_STEPS)


def _float_min_sum(offset: float, limit: float) -> CheckRule:
    rule = _min_sum(lambda magnitude: (magnitude.min(limit) - offset).max(0), np.float32, 1)
    return replace(rule, channel_limit=limit)


def _sum_product(limit: float, channel_limit: float, resolution: float = 0.0) -> CheckRule:
    """Return exact sum-product, on the weights of even and odd error patterns.

    Unlike tanh, these keep large LLRs apart in float32.

    With a `resolution`, it saturates as the usual float32 forms do: the odds e^-|x| are rounded to multiples of that.
    """

    def odds(message: Vector) -> Vector:
        exact = elementary.exp(-abs(message).min(min(limit, _LARGEST_EXPONENT)))
        rounder = resolution * 2**23
        return (exact < _RESOLVED_ODDS).choose(exact + rounder - rounder, exact) if resolution else exact

    def magnitude(even: Vector, odd: Vector) -> Vector:
        return elementary.log(even / (odd.max(even * max(_LEAST_ODDS, math.exp(-limit))) if resolution else odd))

    def combine(a: tuple[Vector, Vector], b: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
        return a[0] * b[0] + a[1] * b[1], a[0] * b[1] + a[1] * b[0]

    def update(incoming: Incoming, degree: int) -> Reply:
        weights, parity = _others(lambda message: (message.like(1), odds(message)), combine, incoming, degree)
        return lambda edge, own: magnitude(*weights(edge)).signed_by(parity ^ own.signs())

    pairwise = Pairwise(odds, lambda a, b: (a + b) / (1 + a * b), lambda x: magnitude(x.like(1), x))
    return CheckRule(update, pairwise, np.float32, 1, channel_limit)


RULES = {
    "fast": _on_bytes(11, 22.0),  # 11 steps make the box-plus's offset nearly whole
    "wide": _on_bytes(8, CHANNEL_LIMIT),
    "fine": CheckRule(_fine, Pairwise(_limited, _fine_box_plus, lambda x: x), np.int16, _FINE_STEPS),
    "min-sum": _plain_min_sum(),
    TUNED: _min_sum(abs, np.int16, _FINE_STEPS),  # it only tells the types; `tuned_by` has the arithmetic
    "sum-product": _sum_product(MESSAGE_LIMIT, CHANNEL_LIMIT),
}  # fmt: skip
_MAKERS: dict[str, Callable[..., CheckRule]] = {
    TUNED: _tuned_min_sum,
    "float-min-sum": _float_min_sum,
    "sum-product": _sum_product,
}


@functools.cache
def rule_named(name: str) -> CheckRule:
    """A name may be followed by its maker's arguments."""
    kind, *arguments = name.split()
    return _MAKERS[kind](*map(float, arguments)) if arguments else RULES[kind]
