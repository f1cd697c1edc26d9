"""The backhaul load of a timetable, in bit per real channel use and user, and the fronthaul rate that fits a budget."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from linksim.base import limits
from linksim.channel.fading import Channel
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.schemes.timetable import Timetable
from linksim.schemes.traffic import first_transfers, message_copies


class Traffic(NamedTuple):
    samples: float  # real ones
    message_bits: float

    @classmethod
    def of(
        cls,
        timetable: Timetable,
        channel: Channel,
        rates: Sequence[float] | np.ndarray,
        has_cloud: bool,
        with_hops: bool,
        data_share: float = 1,
    ) -> "Traffic":
        """`rates` are each kind's bits in a use of its time slot, with any pilots counted against them."""
        topology, samples = channel.topology, 0.0
        hops = topology.hops if with_hops else lambda sender, recipient: 1
        for task, sites in first_transfers(timetable.tasks, has_cloud):
            each = np.full(len(sites), float(channel.antennas))
            if task.adds_estimates:  # one for each served stream, and the pilots
                users = [timetable.streams[stream].user for stream in task.decodes]
                each = each * (1 - data_share) + topology.serving[np.ix_(sites, users)].sum(axis=1) * data_share
            samples += each @ [hops(site, task.site) for site in sites]
        bits = message_copies(timetable, hops) @ np.take(rates, [source.kind for source in timetable.streams])
        return cls(*(float(x) / timetable.users / timetable.time_slots for x in (samples, bits)))

    def load(self, fronthaul: Fronthaul) -> float:
        """Exact samples make it infinite."""
        return self.message_bits + (self.samples * fronthaul.sample_bits if self.samples else 0)

    def rate_within(self, budget: float) -> float:
        """Return the highest fronthaul rate that fits. It is under the least that can be asked for if none does."""
        left = budget - self.message_bits
        return min(left / self.samples if self.samples else math.copysign(math.inf, left), limits.FRONTHAUL_RATE[1])
