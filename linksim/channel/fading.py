"""Fading: its statistics, its timing, and its random gains."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linksim.channel.random_stream import RandomStream
from linksim.kernels.complex_lanes import STATES

FEW_FADES = 256  # in a codeword; with more, outage is too rare and too steep to tell anything


class Timing(NamedTuple):
    """Of the data in a run of complex symbols. The last fade may be shorter."""

    fades: int
    length: int  # data symbols in a fade
    symbols: int  # data symbols in all

    @property
    def lengths(self) -> np.ndarray:
        return np.minimum(self.length, self.symbols - self.length * np.arange(self.fades))

    def repeated(self, values: np.ndarray) -> np.ndarray:
        """From a value for each fade to one for each symbol, along the last axis."""
        values = values[..., : self.fades]
        return values if self.length == 1 else np.repeat(values, self.length, axis=-1)[..., : self.symbols]


@dataclass(frozen=True)
class Fading:
    """Each link and antenna has its own h, of unit mean power. The part that is not scattered is real and positive."""

    scattered: float  # share of the power: 1 is Rayleigh fading, and 0 none
    antennas: int = 1
    coherence: int | None = 1  # complex symbols, pilots included; None is the whole frame
    pilots: int = 0  # symbols at the start of each fade; without any, receivers know the gains
    reuse: int = 1  # orthogonal pilot sequences

    @property
    def mean(self) -> float:
        return math.sqrt(1 - self.scattered)

    def within(self, symbols: int) -> Timing:
        """In a frame of that many symbols. A rest too short for its pilots stays idle."""
        period = min(self.coherence or symbols, symbols)
        (whole, rest), length = divmod(symbols, period), period - self.pilots
        last = max(rest - self.pilots, 0)
        return Timing(whole + (last > 0), length, whole * length + last)

    def around(self, symbols: int) -> Timing:
        """Of that many data symbols, to which the pilots are added."""
        length = min(self.coherence - self.pilots, symbols) if self.coherence else symbols
        return Timing(-(-symbols // length), length, symbols)

    def has_outage(self, timing: Timing) -> bool:
        return self.scattered > 0 and timing.fades <= FEW_FADES

    def draw(self, amplitudes: np.ndarray, fades: int, random: RandomStream) -> np.ndarray:
        """Planar float32 gains of links with these mean amplitudes: a row for each link and antenna."""
        gains = np.zeros((len(amplitudes) * self.antennas, 2, padded(fades)), np.float32)
        if self.mean:
            gains[:, 0] = self.mean
        if self.scattered:
            random.add_noise(gains, math.sqrt(self.scattered / 2))
        gains *= np.repeat(amplitudes, self.antennas).astype(np.float32)[:, None, None]
        return gains

    def draw_blocks(self, blocks: int, fades: int, random: RandomStream) -> np.ndarray:
        """Of one link, for independent blocks of that many fades, one after the other."""
        return self.draw(np.ones(1), blocks * fades, random)

    def stratified(self, amplitudes: np.ndarray, count: int, seed: int) -> np.ndarray:
        """As `draw`, in float64, for expectations. A Latin hypercube gives each link its quantiles once each."""
        random, shape = np.random.RandomState(seed), (2, len(amplitudes) * self.antennas, count)
        level, turn = (random.random(shape).argsort() + random.random(shape)) / count
        radius, angle = np.sqrt(-self.scattered * np.log1p(-level)), 2 * np.pi * turn
        gains = np.stack([self.mean + radius * np.cos(angle), radius * np.sin(angle)], axis=1)
        return gains * np.repeat(amplitudes, self.antennas)[:, None, None]


def padded(fades: int) -> int:
    return -(-fades // STATES) * STATES


def in_whole_vectors(gains: np.ndarray) -> np.ndarray:
    missing = -gains.shape[2] % STATES
    return np.pad(gains, ((0, 0), (0, 0), (0, missing))) if missing else gains


def as_complex(planes: np.ndarray) -> np.ndarray:
    return planes[..., 0, :] + 1j * planes[..., 1, :]


def as_planes(values: np.ndarray, dtype: type = np.float32) -> np.ndarray:
    return np.ascontiguousarray(np.stack([values.real, values.imag], axis=-2), dtype)
