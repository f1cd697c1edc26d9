"""The analytic rate of a point."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.channel.array import CellArray
from linksim.montecarlo.work import key_of
from linksim.options.settings import Settings
from linksim.schemes.catalogue import AS_PRINTED
from linksim.schemes.plan import Plan
from linksim.theory.bound import Bound, as_printed_bound, plan_bound
from linksim.theory.capacity import array_capacity, wyner_capacity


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
    finite: CellArray | None = None  # coded wyner is held against the array that it runs on

    @functools.cached_property
    def key(self) -> str:
        return key_of("bound", self.settings, self.finite)

    @property
    def _power(self) -> float:
        return 10 ** (self.settings.snr_db / 10)

    def bound(self) -> Bound:
        scheme, array, alpha = self.settings.scheme, self.settings.array, self.settings.alpha
        if scheme.plan:
            return plan_bound(scheme.plan, array, alpha, self._power)
        if scheme.name == AS_PRINTED:
            rate = as_printed_bound(alpha, self._power)
        elif self.finite:
            rate = array_capacity(self.finite.gains(alpha), self._power)
        else:
            rate = wyner_capacity(array, alpha, self._power)
        return Bound(rate, np.ones(1))

    def __call__(self) -> dict[str, Any]:
        capacity = wyner_capacity(self.settings.array, self.settings.alpha, self._power)
        return {"bound": self.bound().rate, "capacity": capacity}
