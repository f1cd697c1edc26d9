"""A HARQ process: it sends a transport block until the receiver acknowledges it, and then the next.

A *run* is a process on a channel of its own, and is the independent trial. It starts blocks for a fixed time, and
finishes the last. If it sent a fixed number of them, a slow, bad fade would get more than its share of the slots.
"""

from dataclasses import dataclass

import numpy as np

from linksim.chain.transport_block import VERSIONS, TransportCodec, TransportFormat
from linksim.kernels.random_stream import RandomStream
from linksim.link.awgn import raw_errors
from linksim.link.link import Connection
from linksim.link.ofdm import OfdmLink
from linksim.montecarlo.statistics import Sums
from linksim.standard.grid import SYMBOLS_A_SLOT


@dataclass(frozen=True)
class Harq:
    format: TransportFormat
    link: OfdmLink
    decoder: TransportCodec
    transmissions: int  # at most
    slots_apart: int
    trusts_llrs: bool  # a plug-in's may have any scale

    def count(self, lengths: np.ndarray, snr_db: float, random: RandomStream) -> Sums:
        """Simulate runs that each start transport blocks in that many of their slots, and count what arrives."""
        span = (lengths.max() + self.transmissions - 2) * self.slots_apart * SYMBOLS_A_SLOT + SYMBOLS_A_SLOT
        connection, counts = self.link.connect(len(lengths), span, snr_db, random), Sums()
        (blocks, slots), delivered = np.zeros((2, len(lengths)), int), np.zeros((len(lengths), self.transmissions), int)
        while (runs := np.flatnonzero(slots < lengths)).size:
            used, arrived = self._send(connection, runs, slots[runs], random, counts)
            blocks[runs] += 1
            slots[runs] += used
            delivered[runs, used - 1] += arrived
        missing = blocks[:, None] - delivered.cumsum(axis=1)
        of_blocks = {"errors": missing[:, -1]} | {f"errors/{number}": x for number, x in enumerate(missing.T, 1)}
        counts.add_parts("blocks", blocks, of_blocks)
        counts.add_parts("slots", slots, {"wasted_slots": slots - delivered.sum(axis=1)})
        return counts

    def _send(
        self, connection: Connection, runs: np.ndarray, starts: np.ndarray, random: RandomStream, counts: Sums
    ) -> tuple[np.ndarray, np.ndarray]:
        """Send a transport block in each of these runs. Return its transmissions, and whether it arrived."""
        format, decoder, period = self.format, self.decoder, self.slots_apart * SYMBOLS_A_SLOT
        payload, waiting = random.bits(len(runs), format.size), np.arange(len(runs))
        sent, used, arrived = format.segment(payload), np.zeros(len(runs), int), np.zeros(len(runs), bool)
        decoder.start(len(runs))
        for number in range(1, self.transmissions + 1):
            planes = format.encode(sent, version := VERSIONS[(number - 1) % len(VERSIONS)])
            llr = connection(planes, runs[waiting], (starts + used)[waiting] * period)
            counts.update(raw_errors=raw_errors(planes, llr), raw_bits=planes.size)
            decoder.combine(llr, version)
            decoded, acknowledged = decoder.decode(self.trusts_llrs and number < self.transmissions)

            ends, is_wrong = acknowledged | (number == self.transmissions), (decoded != payload).any(axis=1)
            used[waiting], arrived[waiting] = number, acknowledged & ~is_wrong
            if (lost := ends & ~arrived[waiting]).any():
                counts["undetected"] += int((acknowledged & is_wrong).sum())
                counts["bit_errors"] += int((decoded[lost] != payload[lost]).sum())
                counts["code_block_errors"] += int((decoder.blocks[lost] != sent[lost]).any(axis=2).sum())
            if ends.all():
                break
            payload, sent, waiting = payload[~ends], sent[~ends], waiting[~ends]
            decoder.keep(~ends)
        counts.update(decodings=decoder.decodings, iterations=decoder.iterations)
        return used, arrived
