"""Transport blocks that are sent until the receiver acknowledges them, and the counts of what arrived."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from linksim.chain.transport_block import VERSIONS, TransportDecoder, TransportFormat
from linksim.channel.random_stream import RandomStream
from linksim.channel.tdl import SYMBOLS_A_SLOT
from linksim.link.awgn import raw_errors
from linksim.link.ofdm import OfdmLink


@dataclass(frozen=True)
class Harq:
    format: TransportFormat
    link: OfdmLink
    decoder: TransportDecoder
    transmissions: int  # at most
    slots_apart: int
    trusts_llrs: bool  # a plug-in's may have any scale

    def count(self, blocks: int, snr_db: float, random: RandomStream) -> Counter[str]:
        """`delivered/T` and `lost/T` count the transport blocks that ended with transmission T."""
        format, decoder, period = self.format, self.decoder, self.slots_apart * SYMBOLS_A_SLOT
        payload, waiting, counts = random.bits(blocks, format.size), np.arange(blocks), Counter[str]()
        channel = self.link.channel(blocks, (self.transmissions - 1) * period + SYMBOLS_A_SLOT, snr_db, random)
        sent = format.segment(payload)
        decoder.start(blocks)
        for number in range(1, self.transmissions + 1):
            planes = format.encode(sent, version := VERSIONS[(number - 1) % len(VERSIONS)])
            llr = self.link.carry(planes, channel(waiting, (number - 1) * period), random)
            counts.update(raw_errors=raw_errors(planes, llr), raw_bits=planes.size)
            decoded, acknowledged = decoder.receive(llr, version, self.trusts_llrs and number < self.transmissions)

            ends = acknowledged | (number == self.transmissions)
            is_wrong = (decoded != payload).any(axis=1)
            lost = ends & (is_wrong | ~acknowledged)
            counts[f"delivered/{number}"] += int((ends & ~lost).sum())
            counts[f"lost/{number}"] += int(lost.sum())
            counts["undetected"] += int((acknowledged & is_wrong).sum())
            counts["bit_errors"] += int((decoded[lost] != payload[lost]).sum())
            counts["code_block_errors"] += int((decoder.blocks[lost] != sent[lost]).any(axis=2).sum())
            if ends.all():
                break
            payload, sent, waiting = payload[~ends], sent[~ends], waiting[~ends]
            decoder.keep(~ends)
        return counts + Counter(decodings=decoder.decodings, iterations=decoder.iterations)
