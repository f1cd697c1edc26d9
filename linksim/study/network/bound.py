"""The work that finds a point's rates with Gaussian codes: its bound, the capacity, and what is achievable."""

import dataclasses
import functools
from typing import Any

import numpy as np

from linksim.base import limits
from linksim.channel.fading import Channel
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.montecarlo.work import key_of
from linksim.options.declared import OPTIONS
from linksim.options.option import Stage
from linksim.options.settings import Settings
from linksim.schemes.catalogue import AS_PRINTED
from linksim.schemes.fitting import fitting_array
from linksim.schemes.plan import Plan
from linksim.schemes.timetable import Timetable
from linksim.schemes.unrolling import timetable_on
from linksim.study.network.placing import channel_of, goal_of, is_by_user
from linksim.study.network.sites import places_of
from linksim.theory.bound import Bound, as_printed_bound, plan_bound
from linksim.theory.capacity import array_capacity, wyner_capacity
from linksim.theory.conditions import Conditions
from linksim.theory.ergodic import ergodic_bound, ergodic_capacity
from linksim.topology.lattice import CellArray
from linksim.topology.matrix import GainMatrix
from linksim.topology.topology import Topology


@dataclasses.dataclass(frozen=True)
class Scheme:
    name: str
    plan: Plan | None  # None for wyner and for the formula as printed

    @functools.cached_property
    def key(self) -> str:
        return key_of(self.name, repr(self.plan))


@dataclasses.dataclass(frozen=True)
class BoundCalculation:
    key: str
    scheme: Scheme
    conditions: Conditions
    is_finite: bool  # whether the size of the array matters: with users that differ, and for the coded wyner
    by_cell: bool  # whether each user's rate is wanted

    @classmethod
    def of(cls, point: Settings, array: CellArray | None) -> "BoundCalculation":
        """A bound is ergodic, so the coherence is left out."""
        point = point.up_to(Stage.BOUND).replace(coherence=1)
        by_cell = bool(point.gains) or is_by_user(point)
        finite = array if by_cell or not point.scheme.plan else None
        channel = channel_of(point, None if point.deployment else finite or fitting_array(None, point.array))
        conditions = Conditions(channel, 10 ** (point.snr_db / 10), goal_of(point))
        return cls(key_of("bound", point, finite), point.scheme, conditions, bool(finite), by_cell)

    @property
    def channel(self) -> Channel:
        return self.conditions.channel

    @property
    def _alpha(self) -> float | None:
        """That of Wyner's model, or None on any other channel. Without fading, antennas only add up the power."""
        mean = self.channel.topology.mean
        return mean if isinstance(mean, float) and not self.channel.is_random else None

    def bound(self) -> Bound:
        plan, topology, power = self.scheme.plan, self.channel.topology, self.conditions.power * self.channel.antennas
        if (alpha := self._alpha) is None or topology.by_user:
            if plan and topology.is_symmetric:
                topology = Topology(fitting_array(plan, topology.lattice.name), topology.mean)
            return _ergodic(plan, _on(topology, self.conditions))
        if plan:
            return plan_bound(plan, topology.lattice.name, alpha, power)
        if self.scheme.name == AS_PRINTED:
            rate = as_printed_bound(alpha, power)
        else:
            rate = array_capacity(topology.gains, power) if self.is_finite else self._capacity()
        return Bound(rate, np.ones(1), np.full(topology.lattice.cells if self.is_finite else 1, rate))

    def _capacity(self) -> float:
        """Return the best sum rate, at full power. On a lattice it is the same for all schemes."""
        topology, power = self.channel.topology, self.conditions.power
        if (alpha := self._alpha) is not None:
            return wyner_capacity(topology.lattice.name, alpha, power * self.channel.antennas)
        if isinstance(topology.layout, CellArray):
            topology = dataclasses.replace(topology, by_user=False)
        return _ergodic(None, _on(topology, Conditions(self.channel, power))).rate

    def __call__(self) -> dict[str, Any]:
        bound = self.bound()
        facts: dict[str, Any] = {"bound": bound.rate, "capacity": self._capacity()}
        facts |= {"bound_error": bound.error} if self.channel.is_random else {}
        if self.by_cell:
            timetable = timetable_on(self.scheme.plan, self.channel.topology)
            rates, facts["power_levels"] = _by_user(timetable, bound, self.conditions)
            facts |= places_of(timetable)
            facts["cells"] = [place | {"bound": rate} for place, rate in zip(facts["cells"], rates, strict=True)]
        return facts


@dataclasses.dataclass(frozen=True)
class AchievableCalculation:
    """The rate with Gaussian codes under a point's own estimates, pilots, fronthaul and powers."""

    key: str
    theory: BoundCalculation
    conditions: Conditions
    data_share: float  # of the time, beside the pilots

    @classmethod
    def of(
        cls, point: Settings, array: CellArray | None, theory: BoundCalculation, design_key: str = ""
    ) -> "AchievableCalculation":
        """`linksim bounds` has no design, and the default frame."""
        channel, fronthaul = channel_of(point, array), Fronthaul(vars(point).get("fronthaul_bits"))
        slots = timetable_on(point.scheme.plan, channel.topology).time_slots
        symbols, fading = vars(point).get("symbols", OPTIONS["symbols"].usual) // slots // 2, channel.fading
        share = 1 - fading.pilots / min(fading.coherence or symbols, symbols) if fading else 1
        key = key_of("achievable", theory, design_key, array, fading, fronthaul, share)
        return cls(key, theory, dataclasses.replace(theory.conditions, channel=channel, fronthaul=fronthaul), share)

    def __call__(self, facts: dict[str, Any]) -> dict[str, Any]:
        conditions, plan = self._with_powers(facts.get("designed_levels")), self.theory.scheme.plan
        if conditions.levels is None and self.data_share == 1 and not conditions.fronthaul.bits:
            return {"achievable": facts["bound"]}
        found = _ergodic(plan, conditions)
        more: dict[str, Any] = {"achievable": found.rate * self.data_share}
        if self.theory.by_cell:
            timetable = timetable_on(plan, conditions.channel.topology)
            rates, more["power_levels"] = _by_user(timetable, found, conditions)
            more["achievable_rates"] = [round(rate * self.data_share, 6) for rate in rates]
        return more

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
            conditions = _on(Topology(topology.layout, GainMatrix(topology.gains.toarray(), "")), conditions)
        return dataclasses.replace(conditions, levels=tuple(levels))


def _on(topology: Topology, conditions: Conditions) -> Conditions:
    return dataclasses.replace(conditions, channel=dataclasses.replace(conditions.channel, topology=topology))


def _by_user(timetable: Timetable, bound: Bound, conditions: Conditions) -> tuple[list[float], list[float]]:
    """Return each user's rate, and its share of the full power."""
    users, kinds = np.transpose(timetable.streams)
    levels = np.bincount(users, bound.shares) if conditions.has_free_powers else conditions.highest_levels()
    return np.bincount(users, bound.rates[kinds] / timetable.time_slots).round(6).tolist(), levels.tolist()


@functools.lru_cache(maxsize=256)  # a point's design asks for it again, and all schemes for the capacity
def _ergodic(plan: Plan | None, conditions: Conditions) -> Bound:
    return (ergodic_bound if plan else ergodic_capacity)(timetable_on(plan, conditions.channel.topology), conditions)
