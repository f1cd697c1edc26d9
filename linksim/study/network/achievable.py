"""The work that finds what a point can achieve with Gaussian codes, under its own estimates, fronthaul and powers."""

import dataclasses
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from linksim.base import limits
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.montecarlo.work import key_of
from linksim.options.declared import OPTIONS
from linksim.options.settings import Settings
from linksim.schemes.unrolling import timetable_on
from linksim.study.network.bound import BoundCalculation, by_user, on_topology, rate_under
from linksim.study.network.load import Traffic
from linksim.study.network.placing import channel_of, fronthaul_of, goal_of
from linksim.theory.bound import Bound
from linksim.theory.capacity import compressed_capacity
from linksim.theory.conditions import Conditions, Goal
from linksim.topology.lattice import CellArray
from linksim.topology.matrix import GainMatrix
from linksim.topology.topology import Topology

_FITS, _NEAR_ENOUGH = 9, 0.002  # of the fronthaul rate to a budget; the second is a share of the budget


class Achieved(NamedTuple):
    conditions: Conditions
    bound: Bound  # while data are sent
    traffic: Traffic

    @property
    def load(self) -> float:
        return self.traffic.load(self.conditions.fronthaul)


@dataclasses.dataclass(frozen=True)
class AchievableCalculation:
    key: str
    theory: BoundCalculation
    conditions: Conditions
    data_share: float  # of the time, beside the pilots
    budget: float | None

    @classmethod
    def of(
        cls, point: Settings, array: CellArray | None, theory: BoundCalculation, design_key: str = ""
    ) -> "AchievableCalculation":
        """`linksim bounds` has no design, and the default frame."""
        channel, fronthaul = channel_of(point, array), fronthaul_of(point, in_theory=True)
        slots = timetable_on(point.scheme.plan, channel.topology).time_slots
        symbols, fading = vars(point).get("symbols", OPTIONS["symbols"].usual) // slots // 2, channel.fading
        share = 1 - fading.pilots / min(fading.coherence or symbols, symbols) if fading else 1
        key = key_of("achievable", theory, design_key, array, fading, fronthaul, share, point.backhaul)
        return cls(
            key, theory, Conditions(channel, theory.conditions.power, goal_of(point), fronthaul), share, point.backhaul
        )

    def __call__(self, facts: dict[str, Any]) -> dict[str, Any]:
        """`facts` are those of the bound, and of any design."""
        conditions, exact = self._with_powers(facts.get("designed_levels")), facts["bound"]
        is_as_bound = conditions.levels is None and self.data_share == 1
        if is_as_bound and not (conditions.fronthaul.is_limited or self._is_budgeted):
            return {"achievable": exact}
        if "design" in facts and self._is_budgeted:
            found = self._at(_with_rate(conditions, rate)) if (rate := facts["design"]["fronthaul_rate"]) else None
        else:
            found = self.within_budget(conditions) if self._is_budgeted else self._at(conditions)

        def uncompressed_rate() -> float:
            unlimited = replace(conditions, fronthaul=Fronthaul())
            return exact if is_as_bound else self._at(unlimited).bound.rate * self.data_share

        if found is None:
            nothing = {"achievable": 0.0, "fits": False, "achievable_rates": [0.0] * len(facts.get("cells", ()))}
            return nothing | {"uncompressed_rate": uncompressed_rate()}
        more: dict[str, Any] = {"achievable": found.bound.rate * self.data_share, "traffic": list(found.traffic)}
        fronthaul = found.conditions.fronthaul
        if fronthaul.is_limited and found.traffic.samples:
            more |= {"sample_bits": fronthaul.sample_bits, "uncompressed_rate": uncompressed_rate()}
            more |= {"fronthaul_rate": fronthaul.rate} if self._is_budgeted else {}
        if fronthaul.rate and not self.theory.scheme.plan:
            sites, users = conditions.channel.topology.gains.shape
            capacity = exact if conditions.goal == Goal() else facts["capacity"]
            more["cut_set"] = min(fronthaul.sample_bits * conditions.channel.antennas * sites / users, capacity)
        if self.theory.by_cell:
            timetable = timetable_on(self.theory.scheme.plan, conditions.channel.topology)
            rates, more["power_levels"] = by_user(timetable, found.bound, conditions)
            more["achievable_rates"] = [round(rate * self.data_share, 6) for rate in rates]
        return more

    @property
    def _is_budgeted(self) -> bool:
        return self.budget is not None

    def _at(self, conditions: Conditions) -> Achieved:
        plan, channel, fronthaul = self.theory.scheme.plan, conditions.channel, conditions.fronthaul
        timetable, has_cloud = timetable_on(plan, channel.topology), bool(fronthaul.rate)
        if not any(
            len(task.observed) > 1 or task.is_central or task.site not in task.observed for task in timetable.tasks
        ):
            conditions = replace(conditions, fronthaul=Fronthaul())
        is_infinite = not plan and not self.theory.is_finite and channel.topology.is_symmetric
        if is_infinite and not channel.is_random and isinstance(alpha := channel.topology.mean, float):
            rate = compressed_capacity(timetable.array.name, alpha, conditions.power, channel.antennas, fronthaul)
            bound = Bound(rate, np.ones(1), np.full(timetable.users, rate))
            has_cloud |= not self.theory.with_hops  # on an infinite array, one site's own signal counts for nothing
        else:
            bound = rate_under(plan, conditions)
        rates = bound.rates * self.data_share
        if levels := conditions.levels:  # no samples cross for a silent user
            timetable = timetable.of_streams({s for s, source in enumerate(timetable.streams) if levels[source.user]})
        return Achieved(
            conditions, bound, Traffic.of(timetable, channel, rates, has_cloud, self.theory.with_hops, self.data_share)
        )

    def within_budget(self, conditions: Conditions) -> Achieved | None:
        """Return the best fit that is found. Messages grow with the samples' rate, so it takes a few tries."""
        (least, rate), budget, best = limits.FRONTHAUL_RATE, self.budget or 0.0, None
        fits, too_high, earlier = 0.0, math.inf, None
        for _ in range(_FITS):
            found = self._at(_with_rate(conditions, rate))
            if found.load <= budget * (1 + 1e-9):
                fits, best = rate, found if best is None or found.bound.rate > best.bound.rate else best
            else:
                too_high = rate
            fitting, (samples, message_bits) = found.traffic.rate_within(budget), found.traffic
            if not samples or too_high <= least or (fits == rate and fitting <= rate * (1 + _NEAR_ENOUGH)):
                break
            if earlier and message_bits:  # the secant, a little to the safe side
                slope = (message_bits - earlier[1]) / (rate - earlier[0]) / samples
                fitting = (rate + (fitting - rate) / (1 + max(slope, 0))) * (1 - _NEAR_ENOUGH / 2)
            if fits and not fits < fitting < too_high:  # messages jump where another split becomes the best
                fitting = (fits + min(too_high, 2 * fits)) / 2
            earlier, rate = (rate, message_bits), max(fitting, least)
            if rate == earlier[0] or too_high < fits * (1 + _NEAR_ENOUGH):
                break
        return best

    def _with_powers(self, levels: list[float] | None) -> Conditions:
        """Take link design's powers, if they are not those of theory. Silent cells break a lattice's symmetry."""
        conditions, topology = self.conditions, self.conditions.channel.topology
        if not levels or not any(levels):
            return conditions
        if not conditions.has_free_powers and np.allclose(levels, conditions.highest_levels(), 1e-6, 0):
            return conditions
        if topology.is_symmetric and topology.lattice.cells > limits.GAINS_CELLS:
            return conditions
        if topology.is_symmetric:
            conditions = on_topology(Topology(topology.layout, GainMatrix(topology.gains.toarray(), "")), conditions)
        return replace(conditions, levels=tuple(levels))


def _with_rate(conditions: Conditions, rate: float) -> Conditions:
    return replace(conditions, fronthaul=replace(conditions.fronthaul, rate=rate))
