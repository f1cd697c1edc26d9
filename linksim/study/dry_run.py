"""Lists a study's points, with the time and the memory that they will take.

A few points are timed on this machine, and the others are scaled from them by their size. Nothing is stored.
"""

import contextlib
import functools
import math
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import loky
import numpy as np
import pandas as pd
from numba.core import event
from threadpoolctl import threadpool_limits

from linksim.montecarlo import store
from linksim.montecarlo.plugin_versions import PluginVersions
from linksim.montecarlo.tally import Batch, StopRule, SweepEnds, Tally
from linksim.montecarlo.work import Point
from linksim.options.declared import IN_THEORY
from linksim.options.study import SNRS, Study
from linksim.report.tables import place_on_curve
from linksim.study.points import prepare

T = TypeVar("T")
_SAMPLING_SECONDS, _LINES_SECONDS = 6.0, 1.0  # for the points, and for the analytic lines of the figures
_LEAST_SAMPLES, _PATIENCE = 3, 4  # to get that many, sampling goes on for this many times as long
_START_SECONDS = 4.0  # for imports, workers and figures
_BYTES_A_VALUE = 8  # of a frame's samples and gains
_FRAME = "frame"


class _Stopwatch(event.Listener):
    """Measures processor time without numba's loading and compiling, which a run pays only once."""

    def __init__(self) -> None:
        self._depth, self._in_numba = 0, 0.0

    def on_start(self, _: object) -> None:
        self._in_numba -= time.process_time() * (self._depth == 0)
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth -= 1
        self._in_numba += time.process_time() * (self._depth == 0)

    def timed(self, work: Callable[[], T]) -> tuple[T, float]:
        start = time.process_time() - self._in_numba
        with event.install_listener("numba:compiler_lock", self):
            result = work()
        return result, time.process_time() - self._in_numba - start


class _Trials:
    """The seconds that the sampled calculations took, and that one frame took, with the errors that it had."""

    def __init__(self, stored: store.Store, rule: StopRule, so_far: Sequence[Tally]) -> None:
        self._stored, self._rule, self._watch = stored, rule, _Stopwatch()
        self._seconds: dict[str, float] = {}  # by the key of the work
        self._found: dict[str, dict[str, Any]] = {}  # facts, which points may share
        self._by_kind = defaultdict[tuple[str, bool], list[tuple[float, float]]](list)  # seconds, and work
        self.errors_a_frame: dict[str | None, float] = {}
        self.most_values = 0
        self.ends = SweepEnds(so_far, place_on_curve)

    def sample(self, points: Sequence[Point], budget: float) -> None:
        """Start with the lightest point, which also pays for imports. Then draw points in proportion to their work."""
        work = np.array([point.size.work for point in points])
        draws = np.argsort(np.random.RandomState(0).exponential(size=len(work)) / work)
        spent, spent_work, taken = 0.0, 0.0, 0
        for index in dict.fromkeys([*np.argsort(work)[:1], *draws]):
            expected = work[index] * spent / spent_work if spent_work else 0
            if spent + expected < budget * (_PATIENCE if taken < _LEAST_SAMPLES else 1):
                spent += self._watch.timed(functools.partial(self._try, points[index]))[1]
                spent_work, taken = spent_work + work[index], taken + 1

    def _try(self, point: Point) -> None:
        entry, facts = point.entry, []
        for calculation in point.calculations:
            if (found := self._stored.facts(calculation.key) or self._found.get(calculation.key)) is None:
                found, seconds = _Stopwatch().timed(calculation)
                self._found[calculation.key] = found
                self._note(point, calculation.key, type(calculation).__name__, seconds)
            facts.append(found)
        (tally := Tally(entry, self._rule, {})).learn(facts)
        if later := point.follow_up:
            if (found := self._stored.facts(later.key)) is None:
                found, seconds = _Stopwatch().timed(functools.partial(later, tally.facts or {}))
                self._note(point, later.key, type(later).__name__, seconds)
            tally.learn(facts := [*facts, found])
        if point.simulation and entry.counts_key and tally.blocks_a_frame:
            batch = Batch(0, entry.smallest_batch)
            run = functools.partial(point.simulation, tally.facts or {}, batch)
            counts, seconds = _Stopwatch().timed(run)
            seconds = _Stopwatch().timed(run)[1] if seconds < 1 else seconds  # the first also builds the codes
            self._note(point, entry.counts_key, _FRAME, seconds / batch.frames)
            # A few frames cannot prove that a curve ends here, so their BLER is taken as it is.
            rule = StopRule(batch.frames, stop_below=self._rule.stop_below, weighs_errors=False)
            (tally := Tally(entry, rule, {batch: counts})).learn(facts)
            self.ends.note(tally)
            (tally := Tally(entry, StopRule(batch.frames), {batch: counts})).learn(facts)
            self.errors_a_frame[entry.counts_key] = tally.fewest_errors / batch.frames
            self.most_values = max(self.most_values, point.size.values)

    def _note(self, point: Point, key: str, kind: str, seconds: float) -> None:
        if key not in self._seconds:
            self._seconds[key] = seconds
            self._by_kind[kind, point.entry.curve].append((seconds, point.size.work))

    def seconds(self, point: Point, key: str, kind: str) -> float:
        """Return what was measured for this work, or else what its kind took for as much work."""
        measured = self._by_kind[kind, point.entry.curve]
        seconds, work = np.sum(measured[1:] or measured or [(0, 1)], axis=0)
        return self._seconds.get(key, float(seconds / work * point.size.work))


def dry_run(study: Study, rule: StopRule) -> pd.DataFrame:
    """Return a row for each point, with the work that its folder does not have yet. `attrs` has the totals."""
    points, out = prepare(study)[0], study.settings.out
    has_store = out and (out / store.FILE_NAME).is_file()
    with store.copy_in_memory(out) if has_store else store.for_writing(None) as stored, threadpool_limits(1):
        points = list(map(PluginVersions(stored).current, points))
        tallies = [stored.tally(point.entry, rule) for point in points]
        trials = _Trials(stored, rule, tallies)
        left = [point for point, tally in zip(points, tallies, strict=True) if not tally.done]
        trials.sample([point for point in left if not point.entry.curve], _SAMPLING_SECONDS)
        trials.sample([point for point in left if point.entry.curve], _LINES_SECONDS)
        rows, seen = dict[str, dict[str, Any]](), set[str]()
        for point, tally in zip(points, tallies, strict=True):
            new = [
                x
                for x in (*point.calculations, point.follow_up)
                if x and x.key not in seen and stored.facts(x.key) is None
            ]
            seen.update(x.key for x in new)
            frames = math.nan if study.search else _frames_left(tally, rule, trials)
            seconds = sum(trials.seconds(point, x.key, type(x).__name__) for x in new)
            a_frame = trials.seconds(point, point.entry.counts_key, _FRAME) if point.entry.counts_key else 0
            hidden = ("drop", *SNRS) if study.search else ("drop",)
            labels = {} if point.entry.curve else {k: x for k, x in point.entry.labels.items() if k not in hidden}
            row = rows.setdefault(repr(labels), labels | {"frames": 0, "cpu_seconds": 0, "frame_ms": 1e3 * a_frame})
            row.update(frames=row["frames"] + frames, cpu_seconds=row["cpu_seconds"] + seconds + frames * a_frame)
    lines = rows.pop(repr({}), {"cpu_seconds": 0})
    table = pd.DataFrame(rows.values()).drop(columns=["frames", "frame_ms"] * (study.command in IN_THEORY))
    larger = max((point.size.values for point in left), default=0) - trials.most_values
    table.attrs = _totals(study, table["cpu_seconds"].sum(skipna=False) + lines["cpu_seconds"], max(larger, 0))
    return table.astype({"alpha": float}) if "alpha" in table else table


def _frames_left(tally: Tally, rule: StopRule, trials: _Trials) -> int:
    """A point that was not sampled, or had no errors there, is taken to run to its limit."""
    if tally.done or tally.entry.counts_key is None or trials.ends.excludes(tally.entry):
        return 0
    frames = rule.max_frames
    rate = tally.fewest_errors / tally.frames if tally.frames else trials.errors_a_frame.get(tally.entry.counts_key)
    if rule.min_errors and rate:
        frames = min(frames, max(math.ceil(rule.min_errors / rate), tally.entry.smallest_batch))
    return max(frames - tally.frames, 0)


def _totals(study: Study, cpu_seconds: float, larger_by: int) -> dict[str, Any]:
    """`larger_by` has the values by which the largest frame exceeds those that were tried."""
    cores = loky.cpu_count()
    workers = study.settings.workers or cores
    wall_seconds = min(cpu_seconds / min(workers, cores), study.max_seconds) + _START_SECONDS
    return {
        "cpu_seconds": float(cpu_seconds),
        "wall_seconds": math.nan if study.settings.scheduler or study.search else float(wall_seconds),
        "workers": workers,
        "worker_megabytes": (_peak_bytes() + _BYTES_A_VALUE * larger_by) / 1e6,
    }


def _peak_bytes() -> float:
    """Return the most memory that this process has held, where Linux tells it."""
    with contextlib.suppress(OSError), open("/proc/self/status", encoding="ascii", errors="replace") as status:
        return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return math.nan
