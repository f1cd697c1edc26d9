"""The channel models that `--fading` can name."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from linksim.channel import tdl
from linksim.channel.model import NO_FADING, RAYLEIGH, ChannelModel, Rician

# The parameters of each function are the options that apply to its model, with their defaults.
MODELS: dict[str, Callable[..., ChannelModel]] = {
    "none": lambda: NO_FADING,
    "rayleigh": lambda: RAYLEIGH,
    "rician": lambda k_factor_db=6.0: Rician(scattered=1 / (1 + 10 ** (k_factor_db / 10))),
    **{name: functools.partial(tdl.on_grid, name, doppler_hz=x.doppler_hz) for name, x in tdl.PROFILES.items()},
}


def options_of(name: str) -> dict[str, Any]:
    """Return the options that a model takes, with their defaults."""
    return _defaults(MODELS[name])


@functools.cache
def _defaults(make: Callable[..., ChannelModel]) -> dict[str, Any]:
    return {key: parameter.default for key, parameter in inspect.signature(make).parameters.items()}


def model_named(name: str, options: Mapping[str, Any]) -> ChannelModel:
    """Make a model from those of `options` that it takes."""
    return MODELS[name](**{key: options[key] for key in options_of(name) if options.get(key) is not None})
