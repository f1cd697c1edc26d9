"""The work of `linksim bler --mcs`.

The stop rules count frames: transport blocks, or with HARQ in slow fading, slots. A run is the frames that share one
realisation of the channel. A pass is the runs that are computed together, and a batch is the passes of one job.
"""

import dataclasses
from typing import Any

import numpy as np

from linksim.chain.modem import CodingOptions
from linksim.chain.transport_block import TransportCodec
from linksim.channel.fading import Fading
from linksim.channel.impairments import Impairments
from linksim.channel.model import NO_FADING
from linksim.detection.estimation import Estimator
from linksim.detection.observation import Detector
from linksim.kernels.random_stream import RandomStream
from linksim.link.harq import Harq
from linksim.link.ofdm import OfdmLink
from linksim.link.slot import Slot
from linksim.montecarlo.statistics import Counts, Sums, packed
from linksim.montecarlo.tally import Batch
from linksim.montecarlo.work import kept, key_of
from linksim.options.settings import Settings
from linksim.plugins.plugin import unwrapped
from linksim.standard import nr_tables
from linksim.standard.grid import SYMBOLS_A_SLOT
from linksim.study.parts import coding_of, estimator_of, fading_of, impairments_of

_GAINS_A_PASS, _MOST_IN_A_PASS, _PASSES_A_BATCH = 2**19, 64, 8
# Fading is slow under this many Doppler cycles between two transmissions. Above it their powers correlate by about 5%
# or less, which moves the throughput by under 1%. So does a run's last block.
_SLOW_CYCLES, _BLOCKS_A_RUN = 0.75, 6


def slot_of(point: Settings) -> Slot:
    return Slot(*(vars(point)[field.name] for field in dataclasses.fields(Slot)))


def _frames_a_run(point: Settings) -> int:
    """A slot lasts 1 ms at 15 kHz, and a block may take `harq` of them. Stored channels count as slow."""
    is_slow = point.harq_slots and (point.doppler_hz or 0) * point.harq_slots * 15e-3 / point.scs_khz < _SLOW_CYCLES
    return _BLOCKS_A_RUN * point.harq if is_slow else 1


def span_of(point: Settings) -> int:
    """Return the OFDM symbols for which a run can last."""
    return int((_frames_a_run(point) + point.harq - 2) * (point.harq_slots or 1) * SYMBOLS_A_SLOT + point.ofdm_symbols)


@dataclasses.dataclass(frozen=True)
class SlotSimulation:
    """Sends transport blocks in independent runs of a HARQ process, and counts what arrives."""

    key: str
    slot: Slot
    fading: Fading
    is_estimated: bool
    plugins: tuple[Estimator | None, Detector | None]
    impairments: Impairments
    coding: CodingOptions
    transmissions: int  # of a transport block, at most
    slots_apart: int
    frames_a_run: int
    snr_db: float
    seed: int

    @classmethod
    def of(cls, point: Settings) -> "SlotSimulation":
        """The point has one detector, and it has `harq_slots` only with HARQ on a channel with memory."""
        key, (detector,) = key_of("slot", point, nr_tables.digest(point.backend)), point.detector
        return cls(
            key,
            slot_of(point),
            fading_of(point) or Fading(NO_FADING),
            is_estimated=point.csi == "estimated",
            plugins=(estimator_of(point), None if isinstance(detector, str) else unwrapped(detector)),
            impairments=impairments_of(point),
            coding=coding_of(point),
            transmissions=point.harq,
            slots_apart=point.harq_slots or 1,
            frames_a_run=_frames_a_run(point),
            snr_db=point.snr_db,
            seed=point.seed,
        )

    def batch_sizes(self) -> tuple[int, int]:
        """Return the frames in the smallest batch, which runs as one pass, and in the largest."""
        gains = self.slot.grid.elements * self.fading.antennas * self.slot.streams
        smallest = min(max(_GAINS_A_PASS // gains, 1), _MOST_IN_A_PASS) * self.frames_a_run
        return smallest, smallest * max(_PASSES_A_BATCH // self.frames_a_run, 1)

    def link(self) -> OfdmLink:
        return OfdmLink(
            self.slot.grid, self.fading, self.slot.streams, self.is_estimated, *self.plugins, self.impairments
        )

    def harq(self) -> Harq:
        format, trusts_llrs = self.slot.format, self.plugins == (None, None)
        codec = TransportCodec(format, self.coding)
        return Harq(format, self.link(), codec, self.transmissions, self.slots_apart, trusts_llrs)

    def random(self, first: int, purpose: str = "slot") -> RandomStream:
        """Return a pass's random numbers. All receivers get the same, and so see the same first transmissions."""
        return RandomStream(purpose, self.seed, self.slot.format.size, self.slot.format.n, self.snr_db, first)

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        harq, step, end, sums = kept(self.key, self.harq), self.batch_sizes()[0], batch.first + batch.frames, Sums()
        for first in range(batch.first, end, step):
            frames_left = min(step, end - first) - np.arange(0, step, self.frames_a_run)  # at each run's start
            lengths = np.minimum(frames_left, self.frames_a_run)
            sums.update(harq.count(lengths[lengths > 0], self.snr_db, self.random(first)))
        if self.coding.backend != "numba":
            sums["iterations"] = 0  # Sionna stops for a whole batch only, so its count says nothing
        return packed([sums], harq.link.impairments.counts())
