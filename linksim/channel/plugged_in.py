"""A user's channel model."""

import functools
import math
import warnings
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from linksim.channel.model import ChannelModel
from linksim.kernels.random_stream import RandomStream
from linksim.plugins import calls
from linksim.plugins.plugin import Plugin

_PROBE, _TOLERATED_DB = (4096, 32), 0.1  # links, and fades of each


class FadingModel(Protocol):
    """A channel plug-in."""

    def __call__(self, shape: tuple[int, int, int], rng: np.random.Generator, /) -> np.ndarray:
        """Return complex gains of unit mean power, [links, antennas, fades]. The links are independent."""


@dataclass(frozen=True)
class PluggedIn(ChannelModel):
    """Its fades may be correlated in any way, so all that is needed of them is measured."""

    plugin: Plugin
    has_memory: ClassVar[bool] = True

    def unit_gains(self, shape: tuple[int, int, int], random: RandomStream) -> np.ndarray:
        with calls.blaming("channel", self.plugin):
            gains = self.plugin.target(shape, random.generator())
        return calls.checked_samples("channel", self.plugin, gains, shape)

    def sample(self, amplitudes: np.ndarray, shape: tuple[int, int], seed: int) -> np.ndarray:
        antennas, count = shape
        gains = self.draw(amplitudes.repeat(count), (antennas, 1), 1, RandomStream("expectation", seed))
        return np.array(
            gains.reshape(len(amplitudes), count, -1).swapaxes(1, 2).reshape(-1, 2, count), float, order="C"
        )

    def covariance(self, antennas: int) -> np.ndarray | None:
        return self.measured_covariance(1, antennas)

    def check_slot(self, coherence: int | None, is_estimated: bool, span: int) -> None:
        """Whether DMRS can follow it is for the simulation to show."""


@functools.lru_cache(maxsize=64)
def warn_if_not_unit_power(model: PluggedIn, antennas: int) -> None:
    each = (np.abs(model.unit_gains((_PROBE[0], antennas, _PROBE[1]), RandomStream("probe"))) ** 2).mean(axis=(1, 2))
    if abs(each.mean() - 1) > 10 ** (_TOLERATED_DB / 10) - 1 + 4 * each.std() / math.sqrt(len(each)):
        warnings.warn(
            f"channel {model.plugin.name!r} has a mean power of {each.mean():.3g}, so the SNR is not the stated one, "
            "and estimators are misled; scale its gains to a mean power of 1",
            stacklevel=2,
        )
