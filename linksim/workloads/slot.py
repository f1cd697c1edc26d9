"""The batches of `linksim bler --mcs`. A frame is a transport block, or with HARQ in slow fading a slot."""

import functools
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.chain.transport_block import TransportDecoder, TransportFormat
from linksim.channel.dmrs import Grid
from linksim.channel.fading import Fading
from linksim.channel.random_stream import RandomStream
from linksim.channel.tdl import SUBCARRIERS_A_PRB
from linksim.link.harq import Harq
from linksim.link.ofdm import OfdmLink
from linksim.montecarlo.tally import Batch, Counts
from linksim.montecarlo.work import kept, key_of
from linksim.options.settings import Settings
from linksim.plugins.plugin import unwrapped
from linksim.standard import mcs, nr_tables
from linksim.workloads.channel import estimator_of, fading_of
from linksim.workloads.coding import coding_of

_GAINS_A_PASS, _MOST_IN_A_PASS, _PASSES_A_BATCH = 2**19, 64, 8
# Fading is slow under this many Doppler cycles between two transmissions. Above it their powers correlate by about 5%
# or less, which moves the throughput by under 1%. So does a run's last block.
_SLOW_CYCLES, _BLOCKS_A_RUN = 0.75, 6


def grid_of(settings: Settings) -> Grid:
    positions = mcs.dmrs_positions(settings.ofdm_symbols, settings.dmrs_symbols)
    return Grid(SUBCARRIERS_A_PRB * settings.prbs, settings.ofdm_symbols, positions)


def slot_format(settings: Settings) -> TransportFormat:
    (bits, rate), elements = mcs.modulation_and_rate(settings.mcs_table, settings.mcs), grid_of(settings).elements
    size = mcs.transport_block_size(bits, rate, settings.prbs, elements // settings.prbs, settings.streams)
    return TransportFormat.of(size, rate, bits, elements, settings.streams)


@dataclass(frozen=True)
class SlotSimulation:
    settings: Settings  # with one detector; the SNR is `snr_db`

    @functools.cached_property
    def key(self) -> str:
        return key_of("slot", self.settings, nr_tables.digest(self.settings.backend))

    def batch_sizes(self) -> tuple[int, int]:
        """The smallest, which runs as one pass, and the largest."""
        gains = grid_of(self.settings).elements * self.settings.antennas * self.settings.streams
        smallest = min(max(_GAINS_A_PASS // gains, 1), _MOST_IN_A_PASS) * self._frames_a_run
        return smallest, smallest * max(_PASSES_A_BATCH // self._frames_a_run, 1)

    @functools.cached_property
    def _frames_a_run(self) -> int:
        chosen = self.settings  # it has `harq_slots` only with HARQ on a TDL
        is_slow = chosen.harq_slots and chosen.doppler_hz * chosen.harq_slots * 15e-3 / chosen.scs_khz < _SLOW_CYCLES
        return _BLOCKS_A_RUN * chosen.harq if is_slow else 1

    def harq(self) -> Harq:
        chosen, format, (detector,) = self.settings, slot_format(self.settings), self.settings.detector
        plugins = estimator_of(chosen), None if isinstance(detector, str) else unwrapped(detector)
        link = OfdmLink(
            grid_of(chosen), fading_of(chosen) or Fading(0), chosen.streams, chosen.csi == "estimated", *plugins
        )
        decoder = TransportDecoder(format, coding_of(chosen))
        return Harq(format, link, decoder, chosen.harq, chosen.harq_slots or 1, plugins == (None, None))

    def random(self, first: int, purpose: str = "slot") -> RandomStream:
        """It leaves out the receiver's options, so that they all see the same first transmissions."""
        chosen, format = self.settings, slot_format(self.settings)
        return RandomStream(purpose, chosen.seed, format.size, format.n, chosen.snr_db, first)

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        chosen, step, counts = self.settings, self.batch_sizes()[0], Counter[str]()
        harq, end = kept(self.key, self.harq), batch.first + batch.frames
        for first in range(batch.first, end, step):
            lengths = np.minimum(min(step, end - first) - np.arange(0, step, self._frames_a_run), self._frames_a_run)
            counts += harq.count(lengths[lengths > 0], chosen.snr_db, self.random(first))
        if chosen.backend != "numba":
            del counts["iterations"]  # Sionna stops for a whole batch only
        return {f"0/{name}": int(value) for name, value in counts.items() if value}
