"""The conditions under which a plan's rate is wanted, and what the rates are chosen for."""

from dataclasses import dataclass, field

import numpy as np

from linksim.channel.fading import Channel
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.theory.programme import SUM

FULL, FRACTIONAL, OPTIMAL = "full", "fractional", "optimal"
_FRACTION = 0.5  # of its disadvantage in dB, which fractional power control makes up for a user


@dataclass(frozen=True)
class Goal:
    objective: str = SUM
    power_control: str = FULL


@dataclass(frozen=True)
class Conditions:
    channel: Channel  # if its fading has pilots, the receivers estimate the gains
    power: float  # a user's full power
    goal: Goal = field(default_factory=Goal)
    fronthaul: Fronthaul = field(default_factory=Fronthaul)
    levels: tuple[float, ...] | None = None  # each user's share of that power, if link design has fixed it
    packet: int | None = None  # the real samples that a real compressor sends at once; None is an ideal one

    @property
    def has_free_powers(self) -> bool:
        return self.goal.power_control == OPTIMAL and self.levels is None

    def highest_levels(self) -> np.ndarray:
        """Return each user's share of the full power. Optimal power control may go lower."""
        gains = self.channel.topology.gains
        if self.levels is not None or self.goal.power_control != FRACTIONAL:
            return np.array(self.levels or [1.0] * gains.shape[1])
        total = np.sort(gains.toarray() ** 2, axis=0).sum(axis=0)
        return np.divide(total[total > 0].min(), total, np.ones(len(total)), where=total > 0) ** _FRACTION
