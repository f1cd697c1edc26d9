"""The links between the sites, which carry samples and decoded messages, count them, and may lose them."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from linksim.chain.transport import Decoding, Meter
from linksim.codes import crc
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.network.frame import Stream
from linksim.schemes.traffic import Hops


class Backhaul:
    """The links between the cells. It counts what crosses; when it is cut, nothing does.

    What is lost has crossed too. `loses` decides on each transfer by its name, and `cloud` has the site and the
    number of signals of a central processor to which even that site's signal crosses.
    """

    def __init__(
        self,
        connected: bool,
        fronthaul: Fronthaul,
        hops: Hops = lambda sender, recipient: 1,
        loses: Callable[..., bool] = lambda *transfer: False,
        cloud: tuple[int, int] | None = None,
    ) -> None:
        self.connected, self.fronthaul, self.hops, self.loses, self._cloud = connected, fronthaul, hops, loses, cloud
        self._forwarded: set[tuple[int, int, int]] = set()
        self.samples = self.sample_bits = self.message_bits = self._sendings = 0
        self.messages: list[tuple[int, int, Stream]] = []
        self.meter = Meter()

    def is_cloud(self, recipient: int, sites: Sequence[int]) -> bool:
        return self._cloud == (recipient, len(sites))

    def send_values(self, values: ArrayLike) -> np.ndarray | None:
        """Send numbers from one cell to one other, such as soft symbols.

        Each real or imaginary part counts as a sample. With a limited fronthaul they arrive quantised or compressed,
        and their root mean square crosses too, as 32 message bits.
        """
        if not self.connected:
            return None
        values, self._sendings = np.asarray(values), self._sendings + 1
        parts = np.stack([values.real, values.imag]) if np.iscomplexobj(values) else values
        parts, bits, level_bits = self.fronthaul.send(parts)
        self.samples, self.message_bits = self.samples + parts.size, self.message_bits + level_bits
        self.sample_bits += bits
        if self.loses("values", self._sendings):
            return None
        return np.asarray(parts[0] + 1j * parts[1] if np.iscomplexobj(values) else parts)

    def count_samples(self, sender: int, recipient: int, time_slot: int, count: int) -> None:
        """Count a site's real samples of one time slot, the first time that another site uses them."""
        if self.connected and sender != recipient and (sender, recipient, time_slot) not in self._forwarded:
            self._forwarded.add((sender, recipient, time_slot))
            self.count_compressed(sender, recipient, count, count * (self.fronthaul.bits or 0))

    def count_compressed(self, sender: int, recipient: int, count: int, bits: int) -> None:
        """Count real values that have crossed in that many bits."""
        hops = self.hops(sender, recipient) * self.connected
        self.samples, self.sample_bits = self.samples + hops * count, self.sample_bits + hops * bits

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
        self.message_bits += self.hops(sender, recipient) * blocks * (format.payload_bits + crc.LENGTHS[format.crc])
        if self.loses("message", sender, recipient, stream.cell, stream.layer):
            return held
        self.messages.append((sender, recipient, stream))
        if blocks == len(crossing):
            return decoding
        arrived = Decoding(decoding.payload * crossing[:, None], crossing, decoding.iterations)
        return arrived if held is None else arrived.completed_by(held)
