"""The channel models that `--fading` can name, and a point's model from its options."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from linksim.base.errors import InputError
from linksim.channel.cdl import Cdl
from linksim.channel.correlation import LEVELS, Correlation, Kronecker, LocalScattering
from linksim.channel.model import NO_FADING, RAYLEIGH, ChannelModel, Rician
from linksim.channel.multipath import Multipath
from linksim.channel.plugged_in import PluggedIn
from linksim.channel.responses import Responses
from linksim.channel.tdl import PROFILES, Tdl
from linksim.plugins.plugin import Plugin
from linksim.standard.grid import SUBCARRIERS_A_PRB

STORED, SCENARIOS = "responses", ("umi", "uma")  # Sionna draws the second, and they are then stored too


def _on_grid(
    kind: type[Multipath], profile: str, doppler_hz: float, scs_khz: int | None, prbs: int | None, spread: float | None
) -> ChannelModel:
    """Without a grid, as for an ergodic bound, only one place matters, and a plain TDL has Rayleigh fading there."""
    model = kind(profile, doppler_hz, scs_khz or 15, SUBCARRIERS_A_PRB * (prbs or 1), spread)
    return RAYLEIGH if model.is_rayleigh and not (scs_khz and prbs) else model


def _of_the_tests(profile: str) -> Callable[..., ChannelModel]:
    usual = PROFILES[profile].doppler_hz
    return lambda doppler_hz=usual, scs_khz=None, prbs=None: _on_grid(Tdl, profile, doppler_hz, scs_khz, prbs, None)


def _scalable(kind: type[Multipath], profile: str) -> Callable[..., ChannelModel]:
    return lambda delay_spread_ns=100.0, doppler_hz=10.0, scs_khz=None, prbs=None: _on_grid(
        kind, profile, doppler_hz, scs_khz, prbs, delay_spread_ns
    )


def _stored(
    responses: Any, normalise: bool = False, prbs: int | None = None, mcs: Any = None, deployment: Any = None
) -> ChannelModel:
    scale = float(responses.powers.max(axis=0).mean()) ** -0.5 if normalise else 1.0
    subcarriers = SUBCARRIERS_A_PRB * prbs if prbs and mcs is not None else None
    return Responses(responses, scale, subcarriers, is_deployed=bool(deployment))


# The parameters of each function are the options that apply to its model, with their defaults.
MODELS: dict[str, Callable[..., ChannelModel]] = {
    "none": lambda: NO_FADING,
    "rayleigh": lambda: RAYLEIGH,
    "rician": lambda k_factor_db=6.0: Rician(scattered=1 / (1 + 10 ** (k_factor_db / 10))),
    **{name: _of_the_tests(name) for name in PROFILES},
    **{f"tdl-{letter}": _scalable(Tdl, f"tdl-{letter}") for letter in "abcde"},
    **{f"cdl-{letter}": _scalable(Cdl, f"cdl-{letter}") for letter in "abcde"},
    **dict.fromkeys((*SCENARIOS, STORED), _stored),
}


def options_of(fading: Any) -> dict[str, Any]:
    """Return the options that a model takes, with their defaults. A plug-in takes none."""
    return _defaults(MODELS[fading]) if isinstance(fading, str) else {}


@functools.cache
def _defaults(make: Callable[..., ChannelModel]) -> dict[str, Any]:
    return {key: parameter.default for key, parameter in inspect.signature(make).parameters.items()}


def is_random(fading: Any) -> bool:
    return not isinstance(fading, str) or "responses" in options_of(fading) or model_named(fading, {}).scattered > 0


def takes_correlation(fading: Any) -> bool:
    """The others bring their own."""
    return isinstance(fading, str) and (fading in ("rayleigh", "rician") or fading.startswith("tdl"))


def _correlation(options: Mapping[str, Any]) -> Correlation | None:
    if (spread := options.get("angular_spread_deg")) is not None:
        if not options["deployment"].sites:
            raise InputError("angular_spread_deg needs each user's direction; give --sites and --users as positions")
        return LocalScattering(spread, options["deployment"])
    given, of_streams = options.get("correlation") or 0, options.get("stream_correlation") or 0
    found = Kronecker(*LEVELS[given], is_standard=True) if isinstance(given, str) else Kronecker(given, of_streams)
    return found if found.receive or found.transmit else None


def model_named(fading: str | Plugin, options: Mapping[str, Any]) -> ChannelModel:
    """Make a model from those of `options` that it takes."""
    if isinstance(fading, Plugin):
        return PluggedIn(fading)
    model = MODELS[fading](**{key: options[key] for key in options_of(fading) if options.get(key) is not None})
    return dataclasses.replace(model, correlation=found) if (found := _correlation(options)) else model
