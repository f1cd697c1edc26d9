"""A block's payload to the code's information bits, and back.

In probabilistic amplitude shaping, the matcher's amplitudes fill the first information bits that are sent. The rest of
the payload, the CRC and the parity are uniform, and make the signs.
"""

import numpy as np

from linksim.chain.modem import CodingOptions, Modem
from linksim.codes import crc
from linksim.decoders.decoded import Decoded
from linksim.families.format import Format
from linksim.modulation import matcher, pam


class FramedModem(Modem):
    """A modem whose input is the payload of a format's blocks, to which it adds any shaping and the CRC."""

    def __init__(self, format: Format, options: CodingOptions) -> None:
        super().__init__(code := format.code, format.bits_per_symbol, options, format.composition)
        self.input_bits, self._format = format.payload_bits, format
        self._punctured = code.graph.punctured * code.graph.lifting

    def encode(self, bits: np.ndarray) -> np.ndarray:
        if counts := self._format.composition:
            matched, head, tail = np.hsplit(bits, np.cumsum([matcher.input_bits(counts), self._punctured]))
            labels = pam.ranks(self.bits_per_symbol).argsort().astype(np.uint8).take(matcher.match(matched, counts))
            bits = np.hstack([head, *(labels >> bit & 1 for bit in range(self.bits_per_symbol - 1)), tail])
        return super().encode(crc.attach(bits, self._format.crc))

    def received(self, decoded: Decoded) -> tuple[np.ndarray, np.ndarray]:
        """A block is accepted if its CRC holds and its amplitudes have the composition."""
        format = self._format
        payload, ok = crc.detach(self.code.information(decoded.beliefs), format.crc)
        if not format.composition:
            return payload, ok
        head, shaped, tail = np.hsplit(payload, np.cumsum([self._punctured, format.shaped_bits]))
        labels = sum(plane * (1 << bit) for bit, plane in enumerate(np.hsplit(shaped, self.bits_per_symbol - 1)))
        matched, valid = matcher.unmatch(pam.ranks(self.bits_per_symbol).take(labels), format.composition)
        return np.hstack([matched, head, tail]), ok & valid
