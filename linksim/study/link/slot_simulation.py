"""The work of `linksim bler --mcs`: the users of one site."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from scipy import sparse

from linksim.chain.modem import CodingOptions
from linksim.chain.transport_block import TransportCodec
from linksim.channel.correlation import Ends
from linksim.channel.fading import Fading
from linksim.channel.impairments import Impairments
from linksim.channel.model import NO_FADING
from linksim.detection.estimation import Estimator
from linksim.detection.joint import EP, IRC, K_BEST, JointDetector
from linksim.detection.observation import Detector
from linksim.kernels.random_stream import RandomStream
from linksim.link.adaptation import Policy
from linksim.link.front_end import COLOURED, KNOWN, WHITE, FrontEnd
from linksim.link.harq import Harq, Process
from linksim.link.ofdm import Uplink
from linksim.link.site_receiver import Method, SiteReceiver
from linksim.link.slot import Slot
from linksim.link.whole_grid import GridReceiver
from linksim.montecarlo.statistics import Counts, packed
from linksim.montecarlo.tally import Batch
from linksim.montecarlo.work import kept, key_of
from linksim.options.declared.common import ADAPTIVE
from linksim.options.settings import Settings
from linksim.plugins.plugin import unwrapped
from linksim.standard import nr_tables
from linksim.study.parts import coding_of, detector_of, estimator_of, fading_of, impairments_of
from linksim.study.slot_parts import Runs, policy_of, slot_of

_GAINS_A_PASS, _MOST_IN_A_PASS, _PASSES_A_BATCH = 2**19, 64, 8


def site_slot(point: Settings) -> Slot:
    return slot_of(point, (point.users or 1) * point.streams)


def indices_of(point: Settings) -> tuple[int, ...]:
    """Return each user's MCS, or 0 where it adapts."""
    return point.user_mcs or (0 if point.mcs == ADAPTIVE else point.mcs,) * (point.users or 1)


@dataclasses.dataclass(frozen=True)
class SlotSimulation:
    """Sends transport blocks in independent runs of the users' HARQ processes, and counts what arrives."""

    key: str
    slot: Slot
    runs: Runs
    processes: tuple[Process, ...]
    snrs_db: tuple[float, ...]  # of the users, and then of any interferers
    fading: Fading
    is_estimated: bool
    impairments: Impairments
    coding: CodingOptions
    detector: JointDetector | Detector
    noise: str  # as the receiver assumes it
    rounds: int
    cancels: bool
    estimator: Estimator | None  # from here on, plug-ins
    receiver: GridReceiver | None
    policy: Policy | None
    snr_db: float
    seed: int

    @classmethod
    def of(cls, point: Settings) -> "SlotSimulation":
        """The point has one detector and one receiver."""
        key, (detector,), (receiver,) = (
            key_of("slot", point, nr_tables.digest(point.backend)),
            point.detector,
            point.receiver,
        )
        indices, others = indices_of(point), point.interferers or 0
        rejects = detector == IRC or (others and detector in (EP, K_BEST))
        return cls(
            key,
            site_slot(point),
            Runs.of(point, len(indices)),
            tuple(Process(x, user * point.streams) for user, x in enumerate(indices)),
            (*(point.snr_db + x for x in point.user_power_db or [0] * len(indices)), *[point.inr_db] * others),
            fading_of(point) or Fading(NO_FADING),
            is_estimated=point.csi == "estimated",
            impairments=impairments_of(point),
            coding=coding_of(point),
            detector=detector_of(detector, point.list_size) or JointDetector(detector),
            noise=COLOURED if rejects else WHITE if others else KNOWN,
            rounds=point.idd or 1,
            cancels=receiver == "sic",
            estimator=estimator_of(point),
            receiver=None if isinstance(receiver, str) else unwrapped(receiver),
            policy=policy_of(point),
            snr_db=point.snr_db,
            seed=point.seed,
        )

    def batch_sizes(self) -> tuple[int, int]:
        """Return the frames in the smallest batch, which runs as one pass, and in the largest."""
        gains = self.slot.grid.elements * self.fading.antennas * self.slot.streams * -(-len(self.snrs_db) // 2)
        together = 1 if self.runs.warm_up else min(max(_GAINS_A_PASS // gains, 1), _MOST_IN_A_PASS)
        smallest = together * self.runs.frames
        return smallest, smallest * max(_PASSES_A_BATCH // self.runs.frames, 1)

    def uplink(self, has_dmrs: bool = False) -> Uplink:
        streams, grid = self.slot.streams, self.slot.grid
        amplitudes = sparse.csr_array(
            [[math.sqrt(10 ** (x / 10) / streams) for x in self.snrs_db for _ in range(streams)]]
        )
        has_dmrs |= bool(self.is_estimated or self.impairments or self.noise != KNOWN or self.receiver)
        fading, ports = self.fading.on(Ends.of(amplitudes, streams)), range(streams * len(self.processes))
        return Uplink(
            grid, fading, amplitudes, ports, has_dmrs and bool(grid.dmrs), self.is_estimated, self.impairments
        )

    def front_end(self) -> FrontEnd:
        """Of the users' powers, it is told only the ratios."""
        uplink = self.uplink()
        model, ports = uplink.fading.model, uplink.ports
        covariance = model.covariance(self.fading.antennas) if self.is_estimated else None
        covariance = None if covariance is None else model.scattered * covariance[0] + model.mean**2
        powers = np.square(uplink.amplitudes.data[: len(ports)])
        assumed = covariance, self.estimator, self.noise, len(self.processes) == 1
        return FrontEnd(self.slot.grid, ports, powers, self.is_estimated, *assumed)

    def harq(self) -> Harq:
        trusts_llrs = isinstance(self.detector, JointDetector) and not (self.estimator or self.receiver)
        codec, runs = TransportCodec(self.slot.format(self.slot.usable()[0]), self.coding), self.runs
        receiving = self.front_end(), self.detector, self.rounds, self.cancels, self.receiver, codec
        method = Method(self.slot, len(self.processes), *receiving, runs.transmissions, trusts_llrs)
        return Harq(
            self.slot, self.uplink(), self.processes, functools.partial(SiteReceiver, method), *runs[:4], self.policy
        )

    def random(self, first: int, purpose: str = "slot") -> RandomStream:
        """Return a pass's random numbers. All receivers get the same, and so see the same first transmissions."""
        format = self.slot.format(self.processes[0].mcs or self.slot.usable()[0])
        return RandomStream(purpose, self.seed, format.size, format.n, self.snr_db, first)

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        harq, users = kept(self.key, self.harq), range(len(self.processes))
        groups = {f"user {user}": [user] for user in users if len(users) > 1}
        is_plain = not groups and not self.runs.warm_up
        sums = self.runs.counted(harq, batch, self.batch_sizes()[0], self.random).sums(groups, is_plain)
        if self.coding.backend != "numba":
            sums["iterations"] = 0  # Sionna stops for a whole batch only, so its count says nothing
        return packed([sums], self.impairments.counts())
