"""Block fading: how a channel model's gains are laid over the symbols of a frame, and where its pilots go.

A *fade* is one coherence block: a run of complex symbols, the pilots first, over which the gains are constant.
"""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from linksim.channel.correlation import Ends
from linksim.channel.model import NO_FADING, ChannelModel
from linksim.kernels.complex_lanes import in_whole_vectors, padded
from linksim.kernels.random_stream import RandomStream
from linksim.topology.pilot_reuse import pilot_colours
from linksim.topology.topology import Topology

FEW_FADES = 256  # in a codeword; with more, outage is too rare and too steep to tell anything


class Timing(NamedTuple):
    """How the data symbols of a frame or a block fall into fades. The last fade may be shorter."""

    fades: int
    length: int  # data symbols in a fade
    symbols: int  # data symbols in all

    @property
    def lengths(self) -> np.ndarray:
        return np.minimum(self.length, self.symbols - self.length * np.arange(self.fades))

    def repeated(self, values: np.ndarray) -> np.ndarray:
        """Repeat a value for each fade into one for each symbol, along the last axis."""
        values = values[..., : self.fades]
        return values if self.length == 1 else np.repeat(values, self.length, axis=-1)[..., : self.symbols]


@dataclass(frozen=True)
class Fading:
    """A channel model with the receivers' antennas, the coherence and the pilots."""

    model: ChannelModel
    antennas: int = 1
    coherence: int | None = 1  # complex symbols, pilots included; None is the whole frame
    pilots: int = 0  # symbols at the start of each fade; without any, receivers know the gains
    reuse: int = 1  # orthogonal pilot sequences

    @property
    def key(self) -> dict[str, Any]:
        return self.model.key | {name: value for name, value in vars(self).items() if name != "model"}

    @property
    def _period(self) -> int | None:
        """Gains that never change make one fade, and so need one filter."""
        return self.coherence if self.pilots or self.model != NO_FADING else None

    def within(self, symbols: int) -> Timing:
        """Fit data and pilots into a frame of that many symbols. A rest too short for its pilots stays idle."""
        period = min(self._period or symbols, symbols)
        (whole, rest), length = divmod(symbols, period), period - self.pilots
        last = max(rest - self.pilots, 0)
        return Timing(whole + (last > 0), length, whole * length + last)

    def around(self, symbols: int) -> Timing:
        """Divide that many data symbols into fades, to which the pilots are added."""
        length = min(self._period - self.pilots, symbols) if self._period else symbols
        return Timing(-(-symbols // length), length, symbols)

    def has_outage(self, timing: Timing) -> bool:
        """Whether a codeword sees so few independent fades that bad ones can cost it."""
        if self.model.has_memory:
            return self.model.is_rayleigh or diversity(self, timing) <= FEW_FADES
        return self.model.scattered > 0 and timing.fades <= FEW_FADES

    def on(self, ends: Ends) -> "Fading":
        return replace(self, model=self.model.on(ends))

    def draw(self, amplitudes: np.ndarray, fades: int, random: RandomStream) -> np.ndarray:
        """Draw the gains of links with these mean amplitudes, as planar [links x antennas, 2, padded fades]."""
        shape = self.antennas, fades if self.model.fills_its_grid else padded(fades)
        return in_whole_vectors(self.model.draw(amplitudes, shape, self.coherence or 1, random))

    def draw_blocks(self, blocks: int, fades: int, random: RandomStream) -> np.ndarray:
        """Draw one link's gains for independent code blocks of that many fades, one block after the other."""
        if not self.model.has_memory:
            return self.draw(np.ones(1), blocks * fades, random)
        each = self.draw(np.ones(blocks), fades, random)[:, :, :fades].reshape(blocks, self.antennas, 2, fades)
        return in_whole_vectors(each.transpose(1, 2, 0, 3).reshape(self.antennas, 2, -1))

    def sample(self, amplitudes: np.ndarray, count: int, seed: int) -> np.ndarray:
        """Draw `count` gains for each link and antenna in float64, to estimate an expectation."""
        return self.model.sample(amplitudes, (self.antennas, count), seed)


@functools.lru_cache(maxsize=64)
def diversity(fading: Fading, timing: Timing) -> float:
    """Return the independent fades in a frame of a model with memory, which is infinite if all frames are alike."""
    spacing = fading.coherence or timing.symbols
    return fading.model.diversity(timing.fades * spacing, spacing, fading.antennas)


@dataclass(frozen=True)
class Channel:
    """A network's channel: the mean gains of its topology, and the fading that multiplies them."""

    topology: Topology
    fading: Fading | None = None  # None is the real, static channel with one antenna
    pilots: tuple[int, ...] | None = None  # each user's sequence, if the user of linksim has assigned them

    def used_for(self, purpose: str) -> "Channel":
        return replace(self, fading=self.fading and replace(self.fading, model=self.fading.model.used_for(purpose)))

    def pilot_colours(self) -> np.ndarray:
        """Return the number of each user's pilot sequence."""
        assert self.fading
        return np.array(self.pilots) if self.pilots else pilot_colours(self.topology.layout, self.fading.reuse)

    @property
    def antennas(self) -> int:
        return self.fading.antennas if self.fading else 1

    @property
    def is_random(self) -> bool:
        return bool(self.fading and self.fading.model.scattered)

    @property
    def is_estimated(self) -> bool:
        return bool(self.fading and self.fading.pilots)

    def data_symbols(self, symbols: int) -> int:
        """Return how many of a time slot's real channel uses carry data, and not pilots."""
        return 2 * self.fading.within(symbols // 2).symbols if self.fading else symbols
