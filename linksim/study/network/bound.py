"""The work that finds a point's analytic rate: that of its scheme with Gaussian codes, and the capacity."""

import dataclasses
import functools
from typing import Any

import numpy as np

from linksim.channel.fading import Channel
from linksim.montecarlo.work import key_of
from linksim.options.option import Stage
from linksim.options.settings import Settings
from linksim.schemes.catalogue import AS_PRINTED
from linksim.schemes.plan import Plan
from linksim.schemes.timetable import fitting_array, timetable_on
from linksim.study.parts import fading_of
from linksim.theory.bound import Bound, as_printed_bound, plan_bound
from linksim.theory.capacity import array_capacity, wyner_capacity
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


def topology_of(point: Settings, array: CellArray) -> Topology:
    """A matrix that is Wyner's comes with its alpha, and is then treated as that."""
    return Topology(array, point.gains if point.alpha is None else point.alpha)


@dataclasses.dataclass(frozen=True)
class BoundCalculation:
    key: str
    scheme: Scheme
    channel: Channel
    power: float
    is_finite: bool  # whether the size of the array matters: with own gains, and for the coded wyner
    by_cell: bool  # whether each cell's rate is wanted

    @classmethod
    def of(cls, point: Settings, array: CellArray | None) -> "BoundCalculation":
        """A bound is ergodic, so the coherence is left out."""
        point = point.up_to(Stage.BOUND).replace(coherence=1)
        finite = array if point.gains or not point.scheme.plan else None
        channel = Channel(topology_of(point, finite or fitting_array(None, point.array)), fading_of(point))
        power = 10 ** (point.snr_db / 10)
        return cls(key_of("bound", point, finite), point.scheme, channel, power, bool(finite), bool(point.gains))

    @property
    def _alpha(self) -> float | None:
        """That of Wyner's model, or None on any other channel. Without fading, antennas only add up the power."""
        mean = self.channel.topology.mean
        return mean if isinstance(mean, float) and not self.channel.is_random else None

    def bound(self) -> Bound:
        plan, topology, power = self.scheme.plan, self.channel.topology, self.power * self.channel.antennas
        if (alpha := self._alpha) is None:
            if plan and topology.is_symmetric:
                topology = Topology(fitting_array(plan, topology.lattice.name), topology.mean)
            return _ergodic(plan, Channel(topology, self.channel.fading), self.power)
        if plan:
            return plan_bound(plan, topology.lattice.name, alpha, power)
        if self.scheme.name == AS_PRINTED:
            rate = as_printed_bound(alpha, power)
        else:
            rate = array_capacity(topology.gains, power) if self.is_finite else self._capacity()
        return Bound(rate, np.ones(1), np.full(topology.lattice.cells if self.is_finite else 1, rate))

    def _capacity(self) -> float:
        if (alpha := self._alpha) is None:
            return _ergodic(None, self.channel, self.power).rate
        return wyner_capacity(self.channel.topology.lattice.name, alpha, self.power * self.channel.antennas)

    def __call__(self) -> dict[str, Any]:
        bound, topology = self.bound(), self.channel.topology
        facts: dict[str, Any] = {"bound": bound.rate, "capacity": self._capacity()}
        facts |= {"bound_error": bound.error} if self.channel.is_random else {}
        if self.by_cell:
            timetable = timetable_on(self.scheme.plan, topology)
            users, kinds = np.transpose(timetable.streams)
            rates = np.bincount(users, bound.rates[kinds] / timetable.time_slots).round(6).tolist()
            places = topology.lattice.positions
            facts["cells"] = [{"q": q, "r": r, "bound": rate} for (q, r), rate in zip(places, rates, strict=True)]
        return facts


@functools.lru_cache(maxsize=256)  # a point's design asks for it again, and all schemes for the capacity
def _ergodic(plan: Plan | None, channel: Channel, power: float) -> Bound:
    if plan is None:
        return ergodic_capacity(channel, power)
    return ergodic_bound(timetable_on(plan, channel.topology), channel, power)
