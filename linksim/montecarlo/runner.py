"""Keeps a pool busy with what the points still need, and stores each result as it arrives."""

import functools
import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from linksim.base.errors import LinksimError
from linksim.montecarlo import known_facts
from linksim.montecarlo.plugin_versions import PluginVersions
from linksim.montecarlo.pools import Pool
from linksim.montecarlo.store import Store
from linksim.montecarlo.tally import Batch, Place, StopRule, SweepEnds, Tally
from linksim.montecarlo.work import Point

_POLL_SECONDS = 0.2
_MOST_LOSSES = 5  # of one piece of work, to dying workers

Progress = Callable[[float, str], None]  # the share of the work that is done, and what is going on


class _Piece(NamedTuple):
    key: str
    batch: Batch | None  # None for a calculation


class Runner:
    def __init__(
        self, points: Sequence[Point], rule: StopRule, store: Store, pool: Pool, place: Place, versions: PluginVersions,
        shares_facts: bool = False,
    ) -> None:  # fmt: skip
        """With `shares_facts`, it takes calculations from the user's cache, and leaves its own there."""
        self._store, self._pool, self._versions, self._shares_facts = store, pool, versions, shares_facts
        everything = [(point, store.tally(point.entry, rule)) for point in points]
        self._ends = SweepEnds((tally for _, tally in everything), place)
        self._open = deque(pair for pair in everything if not pair[1].done)
        self._work = self._work_left = sum(point.size.work for point, _ in self._open)
        self._sharing = defaultdict[str | None, list[Tally]](list)  # points such as 4-PAM and 16-QAM have one key
        for _, tally in self._open:
            self._sharing[tally.entry.counts_key].append(tally)
        self._under_way: dict[Future[Any], _Piece] = {}
        self._losses: dict[_Piece, int] = {}

    def run(self, deadline: float, progress: Progress, describe: Callable[[Tally], str]) -> None:
        """Points go in order. Under a time limit they take turns instead, so that each gets a part of it."""
        with threadpool_limits(1):
            while self._first_open() and time.monotonic() < deadline:
                point, tally = self._open[0]
                done = 1 - (self._work_left - min(tally.progress, 1) * point.size.work) / self._work
                state = f"{point.name}: {describe(tally)}" if tally.frames else point.name
                progress(done, self._pool.status or state)
                while len(self._under_way) < self._pool.capacity() and self._submit_next():
                    if deadline < math.inf:
                        self._open.rotate(-1)
                if self._under_way:
                    self._collect()
                elif self._pool.status:
                    time.sleep(_POLL_SECONDS)
        for future in self._under_way:
            future.cancel()

    def _is_over(self, tally: Tally) -> bool:
        if tally.facts is None:
            self._store.offer_facts(tally)
            self._ends.note(tally)
        return tally.done or self._ends.excludes(tally.entry)

    def _first_open(self) -> bool:
        while self._open and self._is_over(self._open[0][1]):
            self._work_left -= self._open.popleft()[0].size.work
        return bool(self._open)

    def _calculations(self, point: Point) -> dict[str, Callable[[], Any]]:
        """Return those that the store lacks and that can start, by their keys."""
        stored = [self._store.facts(calculation.key) for calculation in point.calculations]
        if None in stored or not point.follow_up:
            return {x.key: x for x, facts in zip(point.calculations, stored, strict=True) if facts is None}
        facts = {name: value for part in stored for name, value in (part or {}).items()}
        return {point.follow_up.key: functools.partial(point.follow_up, facts)}

    def _submit_next(self) -> bool:
        busy, index = set(self._under_way.values()), 0
        while index < len(self._open):
            point, tally = self._open[index]
            if self._is_over(tally):
                del self._open[index]
                self._work_left -= point.size.work
                continue
            if tally.facts is None:
                for name, calculation in self._calculations(point).items():
                    if (piece := _Piece(name, None)) not in busy:
                        self._calculate(piece, calculation, point.calculates_with_plugins)
                        return True
            elif key := point.entry.counts_key:
                for batch in tally.missing():
                    if (piece := _Piece(key, batch)) not in busy:
                        work = functools.partial(self._versions.work_of(point), tally.facts, batch)
                        self._under_way[self._pool.submit(work, point.runs_plugins)] = piece
                        return True
            index += 1
        return False

    def _calculate(self, piece: _Piece, calculation: Callable[[], Any], runs_plugins: bool) -> None:
        if self._shares_facts and (facts := known_facts.recall(piece.key)) is not None:
            self._store.add_facts(piece.key, facts)
        else:
            self._under_way[self._pool.submit(calculation, runs_plugins)] = piece

    def _collect(self) -> None:
        wait(self._under_way, _POLL_SECONDS, FIRST_COMPLETED)
        finished = [future for future in self._under_way if future.done()]
        # Results first, so that one worker's failure does not cost the others' work.
        for future in sorted(finished, key=lambda future: future.cancelled() or future.exception() is not None):
            piece = self._under_way.pop(future)
            if self._pool.lost(future):
                self._note_loss(piece, future)
            elif piece.batch is None:
                self._store.add_facts(piece.key, self._pool.result(future))
                if self._shares_facts:
                    known_facts.remember(piece.key, self._store.facts(piece.key) or {})
            else:
                counts = self._versions.accept(piece.key, self._pool.result(future))
                self._store.add_batch(piece.key, piece.batch, counts)
                for other in self._sharing[piece.key]:
                    other.add(piece.batch, counts)
                    self._ends.note(other)

    def _note_loss(self, piece: _Piece, future: Future[Any]) -> None:
        self._losses[piece] = self._losses.get(piece, 0) + 1
        if self._losses[piece] > _MOST_LOSSES:
            raise LinksimError(
                f"workers died {self._losses[piece]} times on the same work, out of memory or in a plug-in; "
                "finished batches are stored, so run again with fewer --workers"
            ) from (None if future.cancelled() else future.exception())
