"""A point's batches, added in index order until a stop rule holds. That makes counts independent of the workers."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from linksim.montecarlo.intervals import Mean, Ratio, Weighted, weight_of
from linksim.montecarlo.statistics import Counts, Sums, add_packed

# Stopping at r errors inflates a rate by r / (r - 1), and with 20 it is off by a factor of two once in 300 times.
_ENOUGH_TO_JUDGE = 20


class Batch(NamedTuple):
    first: int  # frame
    frames: int


@dataclass(frozen=True)
class StopRule:
    """A point stops at the first limit that it meets."""

    max_frames: int = 0
    min_errors: int | None = None
    relative_width: float | None = None
    stop_below: float | None = None  # ends a curve after the first point under this BLER
    weighs_errors: bool = True  # False in runs of release 1.0, which took every wrong block as independent


@dataclass(frozen=True)
class Entry:
    """A point as the store records it: enough to find its results again without the objects that made them."""

    labels: dict[str, Any]  # its leading columns
    fact_keys: list[str]  # of the bound and the design
    counts_key: str | None = None  # None for theory alone
    smallest_batch: int = 1
    largest_batch: int = 1
    variants: list[dict[str, str]] = field(default_factory=lambda: [{}])  # labels of those that share its frames
    curve: bool = False  # only there to draw a smooth line
    unconfined: list[int] = field(default_factory=list)  # variants to which the fact `reach` does not apply
    rule: dict[str, Any] | None = None  # a StopRule of its own, in place of the run's
    realisations: int | None = None  # from which its frames draw their channels, if that limits the trials


def batches_of(entry: Entry, first: int, end: int) -> Iterator[Batch]:
    """Sizes grow, so that an easy point ends soon and a hard one runs efficiently."""
    smallest = entry.smallest_batch
    while first < end:
        size = min(max(first // 4 // smallest, 1) * smallest, entry.largest_batch, end - first)
        yield Batch(first, size)
        first += size


def batch_end(entry: Entry, frames: int) -> int:
    """Return the least count of at least `frames` at which a whole batch ends."""
    for first, size in batches_of(entry, 0, 2 * frames + entry.largest_batch):
        if first + size >= frames or size == entry.largest_batch:
            return first + size * max(-((first - frames) // size), 1)
    return frames


class Tally:
    """The counts of one point so far, and whether they meet its stop rule."""

    def __init__(self, entry: Entry, rule: StopRule, stored: Mapping[Batch, Counts]) -> None:
        self.entry, self._rule = entry, StopRule(**entry.rule) if entry.rule else rule
        self.facts: dict[str, Any] | None = None
        self.frames = 0
        self.sums, self.common = [Sums() for _ in entry.variants], Sums()  # of each receiver, and of none
        self.stopped_by: str | None = None
        self._finished = dict(stored)

    @property
    def done(self) -> bool:
        return self.facts is not None and (self.entry.counts_key is None or self.stopped_by is not None)

    @property
    def blocks_a_frame(self) -> int:
        return int((self.facts or {}).get("blocks", 1))

    def learn(self, facts: Iterable[Mapping[str, Any]]) -> None:
        self.facts = {name: value for part in facts for name, value in part.items()}
        if self.entry.counts_key is not None:
            self.stopped_by = None if self.blocks_a_frame else "nothing sent"
            self._advance()

    def add(self, batch: Batch, counts: Counts) -> None:
        self._finished[batch] = counts
        if self.facts is not None:
            self._advance()

    def missing(self) -> Iterator[Batch]:
        """Return the batches that may still be needed, in order."""
        return (batch for batch in self._batches() if batch not in self._finished)

    def _batches(self) -> Iterator[Batch]:
        return batches_of(self.entry, self.frames, self._rule.max_frames)

    def _advance(self) -> None:
        for batch in self._batches():
            if self.stopped_by or batch not in self._finished:
                return
            add_packed(self._finished.pop(batch), self.sums, self.common)
            self.frames += batch.frames
            self.stopped_by = self._reason()

    def errors(self, variant: int, name: str = "errors", blocks: int | None = None) -> Mean | Ratio | Weighted:
        """Return a count of wrong blocks, as a share of all. By default a frame has `blocks_a_frame` of them."""
        if weighing := (self.facts or {}).get("weighing"):
            return self.sums[variant].weighted(name, self.frames, **weighing)
        if self.sums[variant].has_parts:
            return self.ratio(variant, name, "blocks")
        return self.mean(variant, name, blocks or self.blocks_a_frame)

    def ratio(self, variant: int, name: str, base: str) -> Ratio:
        return self.sums[variant].ratio(name, base)._replace(pool=self.entry.realisations)

    def mean(self, variant: int, name: str, scale: int) -> Mean:
        """Return a count of each frame, with the most that one failure can add to it if the design tells that."""
        reach = None if variant in self.entry.unconfined else (self.facts or {}).get("reach", {}).get(name)
        return self.sums[variant].mean(name, self.frames, scale, reach)._replace(pool=self.entry.realisations)

    def independent_errors(self, variant: int) -> float:
        errors = self.errors(variant)
        return weight_of(errors) if self._rule.weighs_errors else errors.total

    @property
    def fewest_errors(self) -> int:
        return int(min(map(self.independent_errors, range(len(self.entry.variants)))))

    def _can_judge(self, variant: int) -> bool:
        return not self._rule.weighs_errors or self.independent_errors(variant) >= _ENOUGH_TO_JUDGE

    def _is_narrow(self, variant: int, relative_width: float) -> bool:
        bler, low, high = self.errors(variant).estimate()
        return self._can_judge(variant) and high - low <= relative_width * bler

    def _is_under(self, variant: int, limit: float) -> bool:
        bler, _, high = self.errors(variant).estimate()
        return (bler if self._can_judge(variant) else high) < limit

    def _reason(self) -> str | None:
        rule = self._rule
        if rule.min_errors and self.fewest_errors >= rule.min_errors:
            return "errors"
        if rule.relative_width and all(
            self._is_narrow(v, rule.relative_width) for v in range(len(self.entry.variants))
        ):
            return "width"
        return "frames" if self.frames >= rule.max_frames else None

    @property
    def progress(self) -> float:
        if self.done or not self.frames:
            return float(self.done)
        return max(self.frames / self._rule.max_frames, self.fewest_errors / (self._rule.min_errors or float("inf")))

    def ends_sweep(self) -> bool:
        limit, variants = self._rule.stop_below, range(len(self.entry.variants))
        return bool(limit and self.stopped_by and self.frames and all(self._is_under(v, limit) for v in variants))


Place = Callable[[Entry], tuple[str, float]]  # a point's curve, and how far along it the point lies


class SweepEnds:
    """Where each curve fell under `stop_below`."""

    def __init__(self, tallies: Iterable[Tally], place: Place) -> None:
        self._place, self._ends = place, dict[str, float]()
        for tally in tallies:
            self.note(tally)

    def note(self, tally: Tally) -> None:
        if tally.ends_sweep():
            curve, position = self._place(tally.entry)
            self._ends[curve] = min(position, self._ends.get(curve, position))

    def excludes(self, entry: Entry) -> bool:
        if not self._ends or entry.counts_key is None:
            return False
        curve, position = self._place(entry)
        return position > self._ends.get(curve, position)
