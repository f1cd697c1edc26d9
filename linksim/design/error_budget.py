"""Divides the target BLER among the decoders that a block depends on."""

import functools
import math
import operator
from typing import NamedTuple

from linksim.schemes.timetable import Timetable

# A design aims this many times under the target, so that a run of 100 frames also measures under it. Where a failure
# spreads, one costs much of a frame and the measurement scatters more. They are chosen, not derived: to set them
# again, take the smallest with which `experiments/fit_design.py grid` shows no BLER over the target.
_SAFETY, _SAFETY_IF_FAILURES_SPREAD = 5, 15
# Long codes are run on few frames, and validated on too few to see the 0.05 dB that discrete interference can cost.
_LONG_SAFETY = 200
_OUTAGE_SHARE = 0.5  # of the target. With one fade the rate is proportional to it, so safety is dear
_OUTAGE_SAFETY = 3  # where a union bound gives none, and it costs little
_STEPS_A_DECADE = 4  # budgets are rounded, so that designs share their MCS tables


class ErrorBudget(NamedTuple):
    error_rate: float  # how often one run of a decoder may fail
    whole_stream: bool  # whether that is for any block of a stream, instead of for each


def error_budget(
    timetable: Timetable, target_bler: float, tight_streams: int, is_near_capacity: bool = False
) -> ErrorBudget:
    """Divide the target by the union bound: a block is lost only if a decoding that it rests on fails, so BLER <=
    exposure * error_rate.
    """
    exposure = _exposure(timetable, tight_streams)
    error_rate = target_bler / (_SAFETY_IF_FAILURES_SPREAD if timetable.failures_spread else _SAFETY) / exposure
    if is_near_capacity:
        error_rate = min(error_rate, target_bler / _LONG_SAFETY / (exposure if timetable.failures_spread else 1))
    return ErrorBudget(10 ** (round(_STEPS_A_DECADE * math.log10(error_rate)) / _STEPS_A_DECADE), exposure > 1)


def outage_budget(timetable: Timetable, target_bler: float, with_safety: bool) -> float:
    """Return how often the fades of one decoding may be too bad. That can befall any stream."""
    return target_bler * _OUTAGE_SHARE / max(_exposure(timetable, len(timetable.streams)), _OUTAGE_SAFETY * with_safety)


def _exposure(timetable: Timetable, tight_streams: int) -> int:
    """Return the tasks that a block rests on, times the streams that each decodes with no SINR to spare."""
    first_decoders: dict[int, int] = {}  # for each stream, the set of tasks that it rests on, as bits
    exposure = 1
    for number, task in enumerate(timetable.tasks):
        rests_on = functools.reduce(operator.or_, (first_decoders[stream] for stream in task.known), 1 << number)
        first_decoders.update({stream: rests_on for stream in task.decodes if stream not in first_decoders})
        exposure = max(exposure, rests_on.bit_count() * min(task.chained, tight_streams))
    return exposure
