"""`at_bler` and `at_throughput`: the points that each curve needs next, and the SNR that it requires."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

from linksim.base import limits
from linksim.montecarlo.crossing import SAMPLE_TAIL, Bracket, Crossing, Sample
from linksim.montecarlo.plugin_versions import PluginVersions
from linksim.montecarlo.store import Store
from linksim.montecarlo.tally import StopRule, Tally, batch_end
from linksim.montecarlo.work import Point
from linksim.options.study import SNRS, Study
from linksim.report.tables import silent_cells, user_count
from linksim.theory.single_link import shannon_limit_db

_LOOK_ERRORS, _LOOK_TRIALS = 10, 5  # a first look ends at these errors, or where the target would give 5
_MOST_ROUNDS, _FRAMES_A_REALISATION = 400, 10


def error_rates(study: Study) -> dict[float, float]:
    """Return each target as a rate of failures, of blocks or of slots, and as it was given."""
    given = vars(study.settings)[str(study.search)]
    return {target if study.search == "at_bler" else 1 - target: target for target in given}


class Search:
    """Along one curve, for all its receivers and targets, which share their points."""

    def __init__(self, start: Point, study: Study, max_frames: int, store: Store, versions: PluginVersions) -> None:
        self._start, self._settings, self._store, self._versions = start, study.settings, store, versions
        # Many more frames than realisations would narrow no interval.
        self._max_frames = min(max_frames, _FRAMES_A_REALISATION * (start.entry.realisations or max_frames))
        self._is_pooled, self._rounds = self._max_frames < max_frames, 0
        self._axis, self._is_link = "ebn0_db" if "ebn0_db" in start.entry.labels else "snr_db", study.command == "bler"
        self._targets, self._aim = error_rates(study), str(study.search)
        first, snr_db = start.entry.labels[self._axis], start.entry.labels["snr_db"]
        self._span = math.ceil(limits.LOWEST_SNR_DB + first - snr_db), math.floor(start.highest_snr_db + first - snr_db)
        self._points: dict[float, Point] = {}
        self._tallies: dict[float, Tally] = {}
        variants = range(len(start.entry.variants))
        self._crossings = {(variant, target): Crossing() for variant in variants for target in self._targets}
        self._ask(first, 0, max(self._targets))
        self.open = True

    @property
    def points(self) -> list[Point]:
        return [self._points[position] for position in sorted(self._points)]

    def advance(self) -> None:
        """Takes in the counts of `points`, and asks for more if they are needed."""
        tallies = {position: self._store.tally(point.entry, StopRule()) for position, point in self._points.items()}
        self._tallies = {position: tally for position, tally in tallies.items() if tally.frames}
        self._rounds, self.open = self._rounds + 1, False
        for variant, target in self._crossings:
            if self._tallies:
                found = Bracket(self._samples(variant), target, self._settings.tolerance_db).crossing(self._span)
            else:
                found = Crossing(next(iter(tallies.values())).stopped_by or "unfinished")
            if found.wanted and all(tally.done for tally in tallies.values()):
                if self._rounds < _MOST_ROUNDS and sum(self._ask(*wish, target) for wish in found.wanted.items()):
                    self.open = True
                else:
                    found = dataclasses.replace(
                        found, outcome="few realisations" if self._is_pooled else "out of frames"
                    )
            self._crossings[variant, target] = found

    def _samples(self, variant: int) -> Iterator[Sample]:
        for position, tally in self._tallies.items():
            of_slots = self._aim == "at_throughput"
            failures = tally.ratio(variant, "wasted_slots", "slots") if of_slots else tally.errors(variant)
            yield Sample(position, tally.frames, *failures.estimate(SAMPLE_TAIL))

    def _ask(self, position: float, more_frames: int, target: float) -> bool:
        """Ask for frames at a position, or with 0 for a first look. Return False if it can get no more."""
        assert self._start.moved
        point = self._points.get(position) or self._versions.current(self._start.moved(position))
        done, asked = self._tallies.get(position), point.entry.rule or {"max_frames": 0, "min_errors": _LOOK_ERRORS}
        if done and done.frames >= self._max_frames:
            return False
        if more_frames:
            frames, errors = more_frames + (done.frames if done else 0), None
        else:
            frames, errors = math.ceil(_LOOK_TRIALS / target / self._trials_a_frame()), asked["min_errors"]
        if asked["min_errors"] is None:
            frames = max(frames, asked["max_frames"])
        # To the end of a batch, so that nothing is run twice when the point goes on.
        rule = {"max_frames": min(batch_end(point.entry, frames), self._max_frames), "min_errors": errors}
        self._points[position] = dataclasses.replace(point, entry=dataclasses.replace(point.entry, rule=rule))
        return True

    def _trials_a_frame(self) -> float:
        """Return the failures that a frame has room for."""
        for tally in self._tallies.values():
            variants = range(len(tally.entry.variants))
            return tally.blocks_a_frame / max(tally.errors(x).largest_burst for x in variants)
        return 1

    def rows(self) -> list[dict[str, Any]]:
        entry = self._start.entry
        settings = {name: value for name, value in entry.labels.items() if name not in SNRS}
        leading = {name: settings[name] for name in ("array", "scheme", "alpha", "mcs", "k", "n") if name in settings}
        frames, rows = sum(tally.frames for tally in self._tallies.values()), []
        for (variant, target), found in self._crossings.items():
            snrs = {
                name + suffix: value + offset
                for name, offset in self._offsets_db().items()
                for suffix, value in (("", found.position), ("_low", found.low), ("_high", found.high))
            }
            result = {self._aim: self._targets[target], **snrs, "frames": frames, "outcome": found.outcome}
            result |= {} if self._is_link else self._design()[0]
            power = {"power_dbm": found.position} if "power_dbm" in settings else {}
            rows.append(leading | result | entry.variants[variant] | settings | power)
        return rows

    def _offsets_db(self) -> dict[str, float]:
        """Return each SNR less the one that is searched."""
        labels = self._start.entry.labels
        if self._is_link:
            offsets = {name: labels[name] - labels[self._axis] for name in SNRS if name in labels}
            rate = labels.get("bits_per_use")
            return offsets | ({"gap_db": offsets["snr_db"] - shannon_limit_db(rate)} if rate else {})
        # A power in dBm says nothing of the noise, so it has no Eb/N0.
        return {"snr_db": 0} | ({} if "power_dbm" in labels else {"ebn0_db": self._design()[1]})

    def _design(self) -> tuple[dict[str, float], float]:
        """Return a network's columns on its design, and its Eb/N0 less its SNR. Silent layers spend no energy."""
        for tally in self._tallies.values():
            if facts := tally.facts:
                power = sum(x["streams"] * x["power_share"] for x in facts["layers"]) / user_count(tally)
                rate = facts["design"]["rate"]
                return {"designed_rate": rate, "silent_cells": silent_cells(tally)}, 10 * math.log10(power / 2 / rate)
        return {"designed_rate": math.nan}, math.nan
