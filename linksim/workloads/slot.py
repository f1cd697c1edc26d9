"""The batches of `linksim bler --mcs`. A frame is a transport block, with all its transmissions."""

import functools
from collections import Counter
from dataclasses import dataclass
from typing import Any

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

_GAINS_A_PASS, _MOST_IN_A_PASS, _PASSES_A_BATCH = 2**17, 64, 24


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
        smallest = min(max(_GAINS_A_PASS // gains, 1), _MOST_IN_A_PASS)
        return smallest, smallest * _PASSES_A_BATCH

    def harq(self) -> Harq:
        chosen, format, (detector,) = self.settings, slot_format(self.settings), self.settings.detector
        plugins = estimator_of(chosen), None if isinstance(detector, str) else unwrapped(detector)
        link = OfdmLink(
            grid_of(chosen), fading_of(chosen) or Fading(0), chosen.streams, chosen.csi == "estimated", *plugins
        )
        decoder = TransportDecoder(format, coding_of(chosen))
        return Harq(format, link, decoder, chosen.harq, chosen.harq_slots or 1, plugins == (None, None))

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        chosen, step, counts = self.settings, self.batch_sizes()[0], Counter[str]()
        harq, end = kept(self.key, self.harq), batch.first + batch.frames
        for first in range(batch.first, end, step):
            # It leaves out the receiver's options, so that they all see the same first transmissions.
            random = RandomStream("slot", chosen.seed, harq.format.size, harq.format.n, chosen.snr_db, first)
            counts += harq.count(min(step, end - first), chosen.snr_db, random)
        for number in range(1, chosen.harq + 1):
            delivered, lost = counts[f"delivered/{number}"], counts[f"lost/{number}"]
            counts.update({"errors": lost, "errors^2": lost, "slots": number * (delivered + lost)})
            for name, power in (("wasted_slots", 1), ("wasted_slots^2", 2)):
                counts[name] += (number - 1) ** power * delivered + number**power * lost
        if chosen.backend != "numba":
            del counts["iterations"]  # Sionna stops for a whole batch only
        return {f"0/{name}": int(value) for name, value in counts.items() if value}
