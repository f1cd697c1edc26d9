"""The channel, as links and networks both choose it."""

from linksim.base.errors import InputError
from linksim.channel.description import Channel
from linksim.channel.estimation import Estimator
from linksim.channel.fading import Fading
from linksim.channel.tdl import PROFILES, SUBCARRIERS_A_PRB, SelectiveFading, Tdl
from linksim.options.settings import Settings
from linksim.plugins.plugin import unwrapped


def fading_of(settings: Settings) -> Fading | None:
    """None for the real, static channel. Work of the bound's stage has no pilots, and sees a TDL as flat."""
    if settings.fading == "none" and settings.antennas == 1:
        return None
    k_factor = 10 ** (settings.k_factor_db / 10) if settings.fading == "rician" else 0.0
    scattered = 0.0 if settings.fading == "none" else 1 / (1 + k_factor)
    coherence = None if settings.coherence == "frame" else settings.coherence
    pilots, reuse = getattr(settings, "pilot_symbols", None), getattr(settings, "pilot_reuse", None)
    flat = scattered, settings.antennas, coherence, pilots or 0, reuse or 1
    if settings.fading not in PROFILES or not hasattr(settings, "prbs"):
        return Fading(*flat)
    tdl = Tdl(settings.fading, settings.doppler_hz, settings.scs_khz, SUBCARRIERS_A_PRB * settings.prbs)
    return SelectiveFading(*flat, tdl=tdl)


def channel_of(settings: Settings) -> Channel:
    """A matrix that is Wyner's comes with its alpha."""
    return Channel(settings.gains if settings.alpha is None else settings.alpha, fading_of(settings))


def estimator_of(settings: Settings) -> Estimator | None:
    """None for the built-in one."""
    return None if isinstance(settings.estimator, str) else unwrapped(settings.estimator)


def check_complex(role: str, name: str, choice: object) -> None:
    if not isinstance(choice, str) and not getattr(choice, "complex_channels", False):
        raise InputError(
            f"{role} {name!r} is written for real samples and fixed gains, and fading, antennas or slots bring complex "
            "samples and a gain for each symbol; adapt it as docs/channels.md says, and set its complex_channels = True"
        )
