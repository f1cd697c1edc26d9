"""The links between the sites, which carry samples and decoded messages, and count them."""

import numpy as np
from numpy.typing import ArrayLike

from linksim.chain.transport import Decoding
from linksim.codes import crc
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.network.frame import Stream


class Backhaul:
    """The links between the cells. It counts what crosses; when it is cut, nothing does."""

    def __init__(self, connected: bool, fronthaul: Fronthaul) -> None:
        self.connected, self.fronthaul = connected, fronthaul
        self._forwarded: set[tuple[int, int, int]] = set()
        self.samples = 0
        self.message_bits = 0
        self.messages: list[tuple[int, int, Stream]] = []

    def send_values(self, values: ArrayLike) -> np.ndarray | None:
        """Send numbers from one cell to one other, such as soft symbols.

        Each real or imaginary part counts as a sample.
        With `fronthaul_bits` they arrive quantised, and their root mean square crosses too, as 32 message bits.
        """
        if not self.connected:
            return None
        values = np.asarray(values)
        parts = np.stack([values.real, values.imag]) if np.iscomplexobj(values) else values
        parts, level_bits = self.fronthaul.send(parts)
        self.samples, self.message_bits = self.samples + parts.size, self.message_bits + level_bits
        return np.asarray(parts[0] + 1j * parts[1] if np.iscomplexobj(values) else parts)

    def count_samples(self, sender: int, recipient: int, time_slot: int, count: int) -> None:
        """Count a site's real samples of one time slot, the first time that another site uses them."""
        if self.connected and sender != recipient and (sender, recipient, time_slot) not in self._forwarded:
            self._forwarded.add((sender, recipient, time_slot))
            self.samples += count

    def count_estimates(self, count: int) -> None:
        """Count real values that sites have estimated from their own samples."""
        self.samples += count * self.connected

    def send_message(
        self, sender: int, recipient: int, stream: Stream, decoding: Decoding, held: Decoding | None = None
    ) -> Decoding | None:
        """Send the blocks whose CRC holds and that are not yet `held`, and return what the recipient then holds."""
        if not self.connected or (held is not None and held.complete):
            return held
        crossing = decoding.ok if held is None else decoding.ok & ~held.ok
        if not (blocks := crossing.tolist().count(True)):
            return held
        format = stream.transport.format
        self.message_bits += blocks * (format.payload_bits + crc.LENGTHS[format.crc])
        self.messages.append((sender, recipient, stream))
        if blocks == len(crossing):
            return decoding
        arrived = Decoding(decoding.payload * crossing[:, None], crossing, decoding.iterations)
        return arrived if held is None else arrived.completed_by(held)
