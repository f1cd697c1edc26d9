"""What a link design is made for."""

from dataclasses import dataclass, field

from linksim.channel.fading import Channel
from linksim.design.aiming import Aim
from linksim.families.family import CodeFamily
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.theory.conditions import Conditions, Goal


@dataclass(frozen=True)
class Requirements:
    channel: Channel
    snr_db: float
    symbols: int  # real channel uses in a frame
    modulations: tuple[int, ...]  # that it may use, as bits per real symbol
    target_bler: float
    fronthaul: Fronthaul
    family: CodeFamily
    goal: Goal = field(default_factory=Goal)
    aim: Aim | None = field(default=None, compare=False)
    adapts: bool = False  # whether the rates will follow the channel, so that only powers and orders are wanted

    def conditions(self, time_slots: int) -> Conditions:
        """Return them as theory takes them, with the real compressors."""
        packet = self.channel.data_symbols(self.symbols // time_slots)
        return Conditions(self.channel, 10 ** (self.snr_db / 10), self.goal, self.fronthaul, packet=packet)
