"""What the NR slots of links and of networks share: the slot, the runs, and their checks.

The stop rules count frames: slots of each user, or transport blocks where each has a channel of its own. A run is the
frames that share one realisation of the channel.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.kernels.random_stream import RandomStream
from linksim.link.adaptation import Policy
from linksim.link.harq import Harq
from linksim.link.record import Record
from linksim.link.slot import Slot
from linksim.montecarlo.tally import Batch
from linksim.options.declared.common import ADAPTIVE
from linksim.options.settings import Settings
from linksim.plugins.loading import name_of
from linksim.plugins.plugin import unwrapped
from linksim.standard.grid import CDM_GROUPS, PORTS_A_GROUP, SYMBOLS_A_SLOT
from linksim.study.parts import check_complex, fading_of

# Fading is slow under this many Doppler cycles between two transmissions. Above it their powers correlate by about 5%
# or less, which moves the throughput by under 1%. So does a run's last block.
_SLOW_CYCLES, _BLOCKS_A_RUN = 0.75, 6
# In failed first transmissions: the outer loop's warm-up, and the slots that then count, of a link and of a network.
_OF_A_LINK, _OF_A_NETWORK = (10, 20), (4, 5)
_STEADY_SLOTS = 25  # of a network's run at a fixed MCS


class Runs(NamedTuple):
    transmissions: int  # of a transport block, at most
    slots_apart: int
    warm_up: int
    target: float | None  # of link adaptation
    frames: int

    @classmethod
    def of(cls, point: Settings, processes: int) -> "Runs":
        """A slot lasts 1 ms at 15 kHz. Stored channels count as slow, as do those whose users wait for each other."""
        is_network, apart = hasattr(point, "scheme"), point.harq_slots or 1
        if point.mcs == ADAPTIVE:
            warm_up, frames = (round(x / point.first_bler) for x in (_OF_A_NETWORK if is_network else _OF_A_LINK))
            return cls(point.harq, apart, warm_up, point.first_bler, frames)
        if is_network:
            return cls(point.harq, apart, 2 * point.harq - 1, None, _STEADY_SLOTS)
        is_slow = point.harq_slots and (point.doppler_hz or 0) * apart * 15e-3 / point.scs_khz < _SLOW_CYCLES
        return cls(
            point.harq, apart, 0, None, _BLOCKS_A_RUN * point.harq if is_slow or processes > 1 < point.harq else 1
        )

    @property
    def slots(self) -> int:
        """Those for which a run can last."""
        return self.warm_up + self.frames + (self.transmissions - 1) * (1 + bool(self.warm_up))

    def counted(self, harq: Harq, batch: Batch, step: int, random: Callable[[int], RandomStream]) -> Record:
        """Simulate a batch in passes of `step` frames, whose runs are computed together."""
        end, records = batch.first + batch.frames, []
        for first in range(batch.first, end, step):
            lengths = np.minimum(min(step, end - first) - np.arange(0, step, self.frames), self.frames)
            records.append(harq.count(lengths[lengths > 0], random(first)))
        return Record.joined(records)


def slot_of(point: Settings, ports: int) -> Slot:
    """`ports` are the DMRS ports that it must hold."""
    kind, streams = point.dmrs_type or 1, vars(point).get("streams", 1)
    if ports > (most := PORTS_A_GROUP * CDM_GROUPS[kind]):
        fewer = "a smaller --pilot-reuse" if hasattr(point, "scheme") else "fewer users or streams"
        other = ", or --dmrs-type 2" * (ports <= limits.SLOT_PORTS)
        raise InputError(f"{ports} DMRS ports are needed, and these DMRS have {most}; use {fewer}{other}")
    groups = (point.dmrs_groups or math.ceil(ports / PORTS_A_GROUP)) if point.dmrs_data else CDM_GROUPS[kind]
    if point.dmrs_data and not (point.dmrs_symbols and groups < CDM_GROUPS[kind]):
        raise InputError(
            f"dmrs_data finds no room beside {groups} CDM groups of type {kind} in {point.dmrs_symbols} DMRS symbols; "
            f"leave it out, or use fewer ports{' or --dmrs-type 2' * (kind == 1)}"
        )
    if ports > PORTS_A_GROUP * groups:
        raise InputError(
            f"{ports} DMRS ports are needed, and these DMRS have {PORTS_A_GROUP * groups}; raise --dmrs-groups"
        )
    return Slot(point.mcs_table, point.prbs, point.ofdm_symbols, point.dmrs_symbols, streams, kind, groups)


def policy_of(point: Settings) -> Policy | None:
    return None if isinstance(point.mcs_policy, str) else unwrapped(point.mcs_policy)


def check_slots(point: Settings, slot: Slot, runs: Runs) -> None:
    """Refuse what neither a link nor a network can simulate."""
    if point.csi == "estimated" and not point.dmrs_symbols:
        raise InputError("csi=estimated needs DMRS; raise --dmrs-symbols")
    if fading := fading_of(point):
        span = (runs.slots - 1) * runs.slots_apart * SYMBOLS_A_SLOT + point.ofdm_symbols
        fading.model.check_slot(fading.coherence, point.csi == "estimated", span)
    if (
        runs.warm_up
        and (cycles := runs.slots * runs.slots_apart * (point.doppler_hz or 0) * 15e-3 / point.scs_khz)
        > limits.RUN_CYCLES
    ):
        raise InputError(
            f"a run of {runs.slots} slots would last {cycles:.0f} Doppler cycles, above the limit of "
            f"{limits.RUN_CYCLES}; use fewer --harq-slots, or a higher --first-bler"
        )
    for detector in point.detector:
        check_complex("detector", name_of(detector), unwrapped(detector))
    slot.format(
        min(slot.usable(), default=0) if point.mcs == ADAPTIVE else 0 if isinstance(point.mcs, str) else point.mcs
    )
