"""What a link design is made for."""

from dataclasses import dataclass, field

from linksim.channel.fading import Channel
from linksim.families.family import CodeFamily
from linksim.fronthaul.fronthaul import Fronthaul
from linksim.theory.conditions import Goal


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
