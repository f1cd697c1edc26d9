"""The analytic rate of a point."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.channel.array import CellArray
from linksim.channel.description import Channel
from linksim.montecarlo.work import key_of
from linksim.options.option import Stage
from linksim.options.settings import Settings
from linksim.schemes.catalogue import AS_PRINTED
from linksim.schemes.plan import Plan
from linksim.schemes.timetable import fitting_array, on_channel
from linksim.theory.bound import Bound, as_printed_bound, plan_bound
from linksim.theory.capacity import array_capacity, wyner_capacity
from linksim.theory.ergodic import ergodic_bound, ergodic_capacity
from linksim.workloads.channel import channel_of


@dataclass(frozen=True)
class Scheme:
    name: str
    plan: Plan | None  # None for wyner and for the formula as printed

    @functools.cached_property
    def key(self) -> str:
        return key_of(self.name, repr(self.plan))


@dataclass(frozen=True)
class BoundCalculation:
    settings: Settings  # its `scheme` is a Scheme
    finite: CellArray | None = None  # the array of the gains, or that which coded wyner runs on

    @classmethod
    def for_point(cls, point: Settings, array: CellArray | None) -> "BoundCalculation":
        """A bound is ergodic, so the coherence is left out."""
        return cls(
            point.up_to(Stage.BOUND).replace(coherence=1), array if point.gains or not point.scheme.plan else None
        )

    @functools.cached_property
    def key(self) -> str:
        return key_of("bound", self.settings, self.finite)

    @property
    def _power(self) -> float:
        return 10 ** (self.settings.snr_db / 10)

    @functools.cached_property
    def _channel(self) -> Channel:
        return channel_of(self.settings)

    @property
    def _is_wyners(self) -> bool:
        """Without fading, the antennas only add up the power."""
        return self._channel.is_symmetric and self.settings.fading == "none"

    def bound(self) -> Bound:
        scheme, name, alpha = self.settings.scheme, self.settings.array, self.settings.alpha
        if not self._is_wyners:
            if not scheme.plan:
                return self._capacity()
            array = fitting_array(scheme.plan, name) if self._channel.is_symmetric else self.finite
            assert array
            return _ergodic(scheme.plan, array, self._channel, self._power)
        power = self._power * self.settings.antennas
        if scheme.plan:
            return plan_bound(scheme.plan, name, alpha, power)
        if scheme.name == AS_PRINTED:
            rate = as_printed_bound(alpha, power)
        else:
            rate = (
                array_capacity(self.finite.gains(alpha), power) if self.finite else wyner_capacity(name, alpha, power)
            )
        return Bound(rate, np.ones(1), np.full(self.finite.cells if self.finite else 1, rate))

    def _capacity(self) -> Bound:
        return ergodic_capacity(self.finite or fitting_array(None, self.settings.array), self._channel, self._power)

    def __call__(self) -> dict[str, Any]:
        bound, chosen = self.bound(), self.settings
        if self._is_wyners:
            capacity = wyner_capacity(chosen.array, chosen.alpha, self._power * chosen.antennas)
        else:
            capacity = self._capacity().rate
        facts: dict[str, Any] = {"bound": bound.rate, "capacity": capacity}
        facts |= {"bound_error": bound.error} if chosen.fading != "none" else {}
        if chosen.gains and self.finite:
            timetable = on_channel(chosen.scheme.plan, self.finite, self._channel)
            cells, kinds = np.transpose(timetable.streams)
            rates = np.bincount(cells, bound.rates[kinds] / timetable.time_slots).round(6).tolist()
            places = self.finite.positions
            facts["cells"] = [{"q": q, "r": r, "bound": rate} for (q, r), rate in zip(places, rates, strict=True)]
        return facts


@functools.lru_cache(maxsize=256)  # a point's design asks for it again
def _ergodic(plan: Plan, array: CellArray, channel: Channel, power: float) -> Bound:
    return ergodic_bound(on_channel(plan, array, channel), channel, power)
