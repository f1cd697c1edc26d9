"""The work that finds a point's rates with Gaussian codes: its scheme's bound, and the capacity."""

import dataclasses
import functools
from typing import Any

import numpy as np

from linksim.channel.fading import Channel
from linksim.montecarlo.work import key_of
from linksim.options.option import Stage
from linksim.options.settings import Settings
from linksim.schemes.catalogue import AS_PRINTED
from linksim.schemes.fitting import fitting_array
from linksim.schemes.plan import Plan
from linksim.schemes.timetable import Timetable
from linksim.schemes.unrolling import timetable_on
from linksim.study.network.load import Traffic
from linksim.study.network.placing import channel_of, goal_of, is_by_user
from linksim.study.network.sites import places_of
from linksim.theory.bound import Bound, as_printed_bound, plan_bound
from linksim.theory.capacity import array_capacity, wyner_capacity
from linksim.theory.conditions import Conditions
from linksim.theory.ergodic import ergodic_bound, ergodic_capacity
from linksim.topology.lattice import CellArray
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
    with_hops: bool

    @classmethod
    def of(cls, point: Settings, array: CellArray | None) -> "BoundCalculation":
        """A bound is ergodic, so the coherence is left out."""
        point = point.up_to(Stage.BOUND).replace(coherence=1)
        by_cell = bool(point.gains) or is_by_user(point)
        finite = array if by_cell or not point.scheme.plan else None
        channel = channel_of(point, None if point.deployment else finite or fitting_array(None, point.array))
        conditions = Conditions(channel, 10 ** (point.snr_db / 10), goal_of(point))
        return cls(key_of("bound", point, finite), point.scheme, conditions, bool(finite), by_cell, point.hops)

    @property
    def channel(self) -> Channel:
        return self.conditions.channel

    @property
    def _alpha(self) -> float | None:
        """That of Wyner's model, or None on any other channel. Without fading, antennas only add up the power."""
        mean = self.channel.topology.mean
        return mean if isinstance(mean, float) and not self.channel.is_random else None

    @property
    def _fitted(self) -> Conditions:
        """Where all cells are alike, a plan has its rate on the smallest array that has room for it."""
        plan, topology = self.scheme.plan, self.channel.topology
        if plan and topology.is_symmetric:
            topology = Topology(fitting_array(plan, topology.lattice.name), topology.mean)
        return on_topology(topology, self.conditions)

    def bound(self) -> Bound:
        plan, topology, power = self.scheme.plan, self.channel.topology, self.conditions.power * self.channel.antennas
        if plan or (alpha := self._alpha) is None or topology.by_user:
            return rate_under(plan, self._fitted)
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
        return rate_under(None, on_topology(topology, Conditions(self.channel, power))).rate

    def __call__(self) -> dict[str, Any]:
        bound = self.bound()
        facts: dict[str, Any] = {"bound": bound.rate, "capacity": self._capacity()}
        facts |= {"bound_error": bound.error} if self.channel.is_random else {}
        if self.scheme.name != AS_PRINTED:
            timetable = timetable_on(self.scheme.plan, (channel := self._fitted.channel).topology)
            rates = np.broadcast_to(bound.rates, len(timetable.kinds))
            facts["traffic"] = list(Traffic.of(timetable, channel, rates, False, self.with_hops))
        if self.by_cell:
            timetable = timetable_on(self.scheme.plan, self.channel.topology)
            each, facts["power_levels"] = by_user(timetable, bound, self.conditions)
            facts |= places_of(timetable)
            facts["cells"] = [place | {"bound": rate} for place, rate in zip(facts["cells"], each, strict=True)]
        return facts


def on_topology(topology: Topology, conditions: Conditions) -> Conditions:
    return dataclasses.replace(conditions, channel=dataclasses.replace(conditions.channel, topology=topology))


def by_user(timetable: Timetable, bound: Bound, conditions: Conditions) -> tuple[list[float], list[float]]:
    """Return each user's rate, and its share of the full power."""
    users, kinds = np.transpose(timetable.streams)
    levels = np.bincount(users, bound.shares) if conditions.has_free_powers else conditions.highest_levels()
    return np.bincount(users, bound.rates[kinds] / timetable.time_slots).round(6).tolist(), levels.tolist()


@functools.lru_cache(maxsize=256)  # a point's design asks for it again, and all schemes for the capacity
def rate_under(plan: Plan | None, conditions: Conditions) -> Bound:
    channel, is_ideal = conditions.channel, not (conditions.fronthaul.is_limited or conditions.levels)
    if plan and is_ideal and channel.topology.is_symmetric and not channel.is_random:
        assert isinstance(channel.topology.mean, float)
        return plan_bound(
            plan, channel.topology.layout.name, channel.topology.mean, conditions.power * channel.antennas
        )
    return (ergodic_bound if plan else ergodic_capacity)(timetable_on(plan, conditions.channel.topology), conditions)
