"""A network's channel, as far as its transmitters know it."""

from dataclasses import dataclass

from linksim.channel.fading import Fading
from linksim.topology.topology import Topology


@dataclass(frozen=True)
class Channel:
    """The mean gains of a topology, and the fading that multiplies them."""

    topology: Topology
    fading: Fading | None = None  # None is the real, static channel with one antenna

    @property
    def antennas(self) -> int:
        return self.fading.antennas if self.fading else 1

    @property
    def is_random(self) -> bool:
        return bool(self.fading and self.fading.model.scattered)

    def data_symbols(self, symbols: int) -> int:
        """Return how many of a time slot's real channel uses carry data, and not pilots."""
        return 2 * self.fading.within(symbols // 2).symbols if self.fading else symbols
