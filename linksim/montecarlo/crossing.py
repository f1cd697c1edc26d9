"""Where a falling error rate crosses a target: an estimate, its interval, and the frames that would improve it.

The curve is only assumed to fall. The interval runs from the last point that is surely above the target to the first
that is surely below it, so no fit can narrow it. Each step depends only on the counts so far, and a search thus takes
the same path on any workers, and after an interruption. Positions are in dB. docs/how-to/sweeps.md has the method.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

SAMPLE_TAIL = 0.01  # of a point's interval, to each side. A search looks often, and with 2.5% would cover too seldom.
_GRID = 0.1  # positions are multiples of this times a power of two, so that later runs meet them again
_FIRST_STRIDE = 8 * _GRID
_PROBE = 0.8  # of the tolerance; a probe that is nearer needs more frames, and a farther one may miss the tolerance
_GROWTH = 0.5  # of a point's frames in a round
_BEYOND_DOUBT = 1.6  # times an interval's reach
_FLAT_SLOPE, _FLAT_DB = 0.02, 3  # a flat curve falls by less than this share a dB, over at most this many


class Sample(NamedTuple):
    """A point of the curve, with the interval of its rate at SAMPLE_TAIL."""

    position: float
    frames: int
    rate: float
    low: float
    high: float


@dataclass(frozen=True)
class Crossing:
    """`wanted` gives the frames to add at each position, 0 for a first look. Without any, the search is over."""

    outcome: str = "unfinished"
    position: float = math.nan
    low: float = math.nan
    high: float = math.nan
    wanted: dict[float, int] = field(default_factory=dict)


class Bracket:
    """The points of one receiver, as they stand to a target."""

    def __init__(self, samples: Iterable[Sample], target: float, tolerance: float) -> None:
        self._samples, self._target, self._tolerance = sorted(samples), target, tolerance
        self._scale = min(target, 1 - target)
        self._above = max((x for x in self._samples if x.low > target), default=None)
        self._below = min((x for x in self._samples if x.high < target), default=None)
        self._step = _dyadic(tolerance / 4)

    def crossing(self, span: tuple[float, float]) -> Crossing:
        """`span` has the lowest and the highest position that can be run."""
        above, below = self._above, self._below
        if not (above and below):
            return self._outwards(span)
        if above > below:
            return self._contradiction(above, below)
        between = [x for x in self._samples if above < x < below]
        wanted = self._second_looks([above, *between, below])
        if flat := self._flat_part(between):
            wanted |= self._towards_edge(above, flat, between) | self._towards_edge(below, flat, between)
            return Crossing("unfinished" if wanted else "flat", math.nan, above.position, below.position, wanted)
        estimate = self._estimate([above, *between, below])
        wanted |= self._towards(estimate, above, between) | self._towards(estimate, below, between)
        wanted = wanted or self._confirmation(estimate, between)
        return Crossing("unfinished" if wanted else "found", estimate, above.position, below.position, wanted)

    def _is_vague(self, sample: Sample) -> bool:
        """Whether the target may lie in its interval only for lack of frames."""
        return sample.low <= self._target <= sample.high and sample.high - sample.low > self._scale

    def _outwards(self, span: tuple[float, float]) -> Crossing:
        """The strides double until both sides of the target are seen, or an end of `span`."""
        end, samples = 0 if self._below else -1, self._samples
        low, high = (x.position if x else math.nan for x in (self._above, self._below))
        outermost, at_limit = samples[end], samples[end].position == span[end]
        if at_limit and outermost in (self._above, self._below):
            return Crossing("SNR limit", math.nan, low, high)
        if at_limit or self._is_vague(outermost):
            return Crossing(low=low, high=high, wanted={outermost.position: outermost.frames})
        stride = max(_FIRST_STRIDE, samples[-1].position - samples[0].position)
        position = float(np.clip(outermost.position + (stride if end else -stride), *span))
        return Crossing(low=low, high=high, wanted={round(position, 10) + 0.0: 0})

    def _sureness(self, end: Sample) -> float:
        """Return a point's distance from the target, over the reach of its interval to that side."""
        return (end.rate - self._target) / (end.rate - (end.low if end.rate > self._target else end.high))

    def _contradiction(self, *ends: Sample) -> Crossing:
        weaker = min(ends, key=self._sureness)
        if self._sureness(weaker) > _BEYOND_DOUBT:
            return Crossing("not falling")
        return Crossing(wanted={weaker.position: weaker.frames})

    def _second_looks(self, samples: list[Sample]) -> dict[float, int]:
        """Ask for more frames at the ends that are only just sure.

        Of the many points that are tried, one may become an end by chance. It loses that place with more frames.
        """
        most = max(x.frames for x in samples)
        doubtful = [x for x in (samples[0], samples[-1]) if self._sureness(x) < _BEYOND_DOUBT]
        return {x.position: x.frames for x in doubtful if 2 * x.frames <= most}

    def _estimate(self, samples: list[Sample]) -> float:
        """Return where a weighted line through the probits of the interval's points meets the target."""
        position, _, rate, low, high = np.array(samples).T
        margin = np.minimum(high, 1 - low) / 8  # about half an error, where there is none
        level, lowest, highest = (special.ndtri(x.clip(margin, 1 - margin)) for x in (rate, low, high))
        slope, offset = np.polyfit(position - position[0], level, 1, w=1 / (highest - lowest))
        width = position[-1] - position[0]
        found = (special.ndtri(self._target) - offset) / slope if slope < 0 else width / 2
        return float(position[0] + np.clip(found, 0, width))

    def _towards(self, estimate: float, end: Sample, between: list[Sample]) -> dict[float, int]:
        """Return a point that can replace this end of the interval, if that is too far from the estimate."""
        side, distance = np.sign(end.position - estimate), abs(end.position - estimate)
        if distance <= self._tolerance:
            return {}
        wished = max(_PROBE * self._tolerance, distance / 2)
        farthest = max(self._tolerance, 1.4 * wished)
        near = [x for x in between if 0.65 * wished <= side * (x.position - estimate) <= farthest]
        if distance < 2 * self._tolerance:
            near = [x for x in near if abs(x.position - estimate) <= self._tolerance]
        if near:
            return self._more(max(near, key=lambda x: x.frames * (x.position - estimate) ** 2), end.frames)
        return self._at(_on_grid(estimate + side * wished, _dyadic(wished / 3)))

    def _confirmation(self, estimate: float, between: list[Sample]) -> dict[float, int]:
        """Return a point at the estimate, unless the interval is so narrow that its ends are such points."""
        assert self._above and self._below
        if self._below.position - self._above.position <= 2.001 * self._step:
            return {}
        near = [x for x in between if abs(x.position - estimate) <= self._step]
        if any(not self._is_vague(x) for x in near):
            return {}
        inside = float(np.clip(estimate, self._above.position + self._step, self._below.position - self._step))
        return self._more(near[0]) if near else self._at(_on_grid(inside, self._step))

    def _flat_part(self, between: list[Sample]) -> tuple[Sample, Sample] | None:
        """Return two points between which the curve surely stays at the target."""
        pairs = (
            (a, b)
            for a in between
            for b in reversed(between)
            if (length := b.position - a.position) >= self._tolerance
            and max(a.high, b.high) - min(a.low, b.low) < _FLAT_SLOPE * self._scale * min(length, _FLAT_DB)
        )
        return next(pairs, None)

    def _towards_edge(self, end: Sample, flat: tuple[Sample, Sample], between: list[Sample]) -> dict[float, int]:
        """Bisects between an end and the flat part, with as many frames as showed that to be flat."""
        frames = min(x.frames for x in flat)
        edge = min((x.position for x in between if x.frames >= frames), key=lambda x: abs(x - end.position))
        if (gap := abs(edge - end.position)) <= 1.001 * self._tolerance:
            return {}
        return self._at(_on_grid((edge + end.position) / 2, _dyadic(gap / 4)), frames)

    def _at(self, position: float, frames: int = 0) -> dict[float, int]:
        known = next((x for x in self._samples if x.position == position), None)
        return self._more(known, frames) if known else {position: 0}

    def _more(self, sample: Sample, frames: int = 0) -> dict[float, int]:
        """Ask for more frames at a point: a share of those that it has, or at once up to `frames`."""
        return {sample.position: max(math.ceil(_GROWTH * sample.frames), frames - sample.frames)}


def _dyadic(length: float) -> float:
    """Return the grid's step that is next below `length`."""
    return min(_GRID * 2.0 ** math.floor(math.log2(length / _GRID) + 1e-9), _GRID)


def _on_grid(position: float, step: float) -> float:
    return round(round(position / step) * step, 10) + 0.0
