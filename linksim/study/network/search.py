"""The work of `linksim search`: the best local plan under limits on its load, its phases and what it observes."""

import dataclasses
import heapq
import math
from collections.abc import Iterator
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.montecarlo.tally import Entry
from linksim.montecarlo.work import Point, key_of
from linksim.options.applicability import with_what_applies
from linksim.options.declared import COMMANDS, OPTIONS
from linksim.options.option import Stage
from linksim.options.plan_files import plan_text
from linksim.options.settings import Settings
from linksim.options.study import Study, points_of
from linksim.schemes import sketches
from linksim.schemes.catalogue import LINE_ONLY, PLANS, plan_named
from linksim.schemes.fitting import fitting_array
from linksim.schemes.plan import Plan, Step
from linksim.schemes.unrolling import unroll
from linksim.study.columns import columns_of
from linksim.study.network.achievable import AchievableCalculation
from linksim.study.network.bound import BoundCalculation, Scheme
from linksim.study.network.cases import DEFAULT_SNR_DB
from linksim.theory import symmetry

FOUND = "found"
# The search spends this much, where a plan costs about its milliseconds. It passes over a plan that is dearer than the
# second, and prefers an earlier one, which is mostly simpler, unless a later one gains the third.
_EFFORT, _DEAREST, _LEAST_GAIN = 1e5, 6e3, 2e-4
_PRICE_OF_A_BUDGET = 12  # times that of a plan's bound


def search_points(study: Study) -> list[Point]:
    points = []
    for point in (with_what_applies(x) for case in study.cases for x in points_of(case)):
        point = point.replace(snr_db=DEFAULT_SNR_DB if point.snr_db is None else point.snr_db)
        if point.snr_db > limits.FADED_SNR_DB:
            raise InputError(f"snr_db: {point.snr_db:g} is above the limit of {limits.FADED_SNR_DB:g} dB for a search")
        if not isinstance(point.compression, str):
            raise InputError("a search is in theory, which knows no compressor plug-in; use a built-in --compression")
        work = PlanSearch(key_of("search", keyed := point.up_to(Stage.DESIGN)), keyed)
        labels = {"scheme": FOUND} | columns_of(keyed) | {"label": point.label}
        points.append(
            Point(Entry(labels, [work.key]), f"{point.array}, alpha {point.alpha:g}, {point.snr_db:g} dB", [work])
        )
    return points


@dataclasses.dataclass(frozen=True)
class PlanSearch:
    """It tries the shipped schemes and the waves, and then changes the best sketch so far by one choice at a time."""

    key: str
    point: Settings

    def __call__(self) -> dict[str, Any]:
        point, trials = self.point, _Trials(self.point)
        within = point.max_phases, point.max_observes
        for plan in self._shipped():
            trials.value(plan, is_owed=True)
        queue, seen = list[tuple[float, int, sketches.Sketch]](), set[sketches.Sketch]()

        def consider(sketch: sketches.Sketch, is_owed: bool = False) -> None:
            if sketch not in seen and (is_owed or trials.spent < _EFFORT):
                seen.add(sketch)
                if value := trials.value(sketch, is_owed):
                    heapq.heappush(queue, (-round(value, 4), len(seen), sketch))

        for wave in sketches.waves(point.array, *within):
            consider(wave, is_owed=True)
        trials.spent = 0
        for start in sketches.other_starts(point.array, *within):
            consider(start)
        while queue and trials.spent < _EFFORT:
            for sketch in heapq.heappop(queue)[2].changed(*within):
                consider(sketch)
        return trials.best | {"plans_tried": trials.count}

    def _shipped(self) -> Iterator[Plan]:
        point = self.point
        for name in (name for name in PLANS if point.array == "line" or name not in LINE_ONLY):
            for layers in range(2, 7) if name == "multilayer" else [1]:
                plan = plan_named(name, point.array, layers)
                if len(plan.phases) <= point.max_phases and plan.reach <= point.max_observes + 1:
                    yield plan
        plan = plan_named("time-sharing", point.array, 1)
        for radius in range(1, point.max_observes + 1) if len(plan.phases) <= point.max_phases else ():
            phases = [[Step(step.colours, step.decodes, observes=radius) for step in phase] for phase in plan.phases]
            yield Plan("search", plan.layers, phases, time_shared=True)


class _Trials:
    """The plans that have been tried, and the facts of the best."""

    def __init__(self, point: Settings) -> None:
        usual = {key: OPTIONS[key].usual for key in COMMANDS["bounds"] if OPTIONS[key].affects}
        self._point = Settings(**usual | {key: value for key, value in vars(point).items() if key in usual})
        self._seen: set[str] = set()
        self.best: dict[str, Any] = {"achievable": -math.inf}
        self.spent, self.count = 0.0, 0

    def value(self, given: Plan | sketches.Sketch, is_owed: bool) -> float:
        """Return the achievable rate, or a guess for a plan that cannot win. One that `is_owed` is always tried."""
        self.spent += 1
        try:
            plan = given if isinstance(given, Plan) else given.plan(FOUND)
            timetable = unroll(plan, array := fitting_array(plan, self._point.array))
        except InputError:
            return 0.0
        if (key := repr((timetable.split_sizes, timetable.typical_tasks, timetable.wanted_by))) in self._seen:
            return 0.0
        classes, freedom = symmetry.rate_classes(timetable), sum(timetable.split_sizes) - len(timetable.split_sizes)
        faces = sum(
            2 ** len(symmetry.orbits(timetable, x, classes)) * (4 + len(x.observed)) ** 2
            for x in timetable.typical_tasks
        )
        if (cost := 5 + array.cells / 4 + (1 + freedom) ** 2 * (3 + faces / 3000)) > _DEAREST and not is_owed:
            return 0.0
        point = self._point.replace(scheme=Scheme(FOUND, plan))
        facts = (bound := BoundCalculation.of(point, None))()
        self.spent, self.count = self.spent + cost, self.count + 1
        self._seen.add(key)
        if facts["bound"] <= self.best["achievable"] + _LEAST_GAIN:
            return facts["bound"] * (1 if point.backhaul is None or not facts["traffic"][0] else 0.95)
        facts |= AchievableCalculation.of(point, array, bound)(facts)
        self.spent += _PRICE_OF_A_BUDGET * cost * (point.backhaul is not None and facts["traffic"][0] > 0)
        if facts["achievable"] > self.best["achievable"] + _LEAST_GAIN:
            origin = given.name if isinstance(given, Plan) else "search"
            shape = {"phases": len(plan.phases), "observes": plan.reach - 1, "origin": origin}
            renamed = Plan(FOUND, plan.layers, plan.phases, same_split=plan.same_split, time_shared=plan.time_shared)
            self.best = facts | shape | {"plan": plan_text(renamed)}
        return facts["achievable"]
