"""All that a receiver gets. Nothing here refers to the sent bits or to the random numbers that made them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from linksim.base.errors import InputError
from linksim.chain.transport import Decoding, Transport
from linksim.channel.quantiser import Quantiser
from linksim.codes import crc
from linksim.kernels.mixing import Signal

_LEVEL_BITS = 32


@dataclass(frozen=True, eq=False)
class Stream:
    """One layer of one cell. Its transmitter sends `amplitude` times the unit-energy symbols of `transport`."""

    cell: int
    layer: str
    amplitude: float
    time_slot: int
    transport: Transport
    threshold_db: float  # the SINR at which the design expects it to decode
    middle_db: float  # the SINR at which half of its blocks do
    destination: int  # the cell that it must reach
    wanted_by: tuple[int, ...]  # its destination, and the cells that subtract it


@dataclass(frozen=True, eq=False)
class Job:
    """One cell's step of the plan, on the streams that are sent."""

    phase: int
    cell: int
    observed: tuple[int, ...]
    streams: tuple[Stream, ...]  # all that it hears: those to decode, in order, then the rest
    signatures: np.ndarray  # [streams, observed] amplitude at each antenna
    decode_count: int
    known: tuple[int, ...]  # positions in `streams` that earlier phases should have delivered
    shares: bool


class Backhaul:
    """What connects the cells. It counts what crosses; when it is cut, nothing does."""

    def __init__(self, connected: bool, quantiser: Quantiser | None = None) -> None:
        self.connected, self._quantiser = connected, quantiser
        self.samples = 0
        self.message_bits = 0
        self.messages: list[tuple[int, int, Stream]] = []

    def send_values(self, values: ArrayLike) -> np.ndarray | None:
        """Numbers from one cell to one other, such as soft symbols. Each real or imaginary part counts as a sample.

        With `fronthaul_bits` they arrive quantised, and their root mean square crosses too, as 32 message bits.
        """
        if not self.connected:
            return None
        values = np.asarray(values)
        parts = np.stack([values.real, values.imag]) if np.iscomplexobj(values) else values
        self.count_samples(parts)
        if not (self._quantiser and parts.size):
            return values
        if not np.isfinite(level := float(np.sqrt(np.square(parts, dtype=float).mean()))):
            raise InputError("send_values: a quantiser cannot send infinity or NaN; clip the values first")
        self.message_bits += _LEVEL_BITS
        parts = self._quantiser.nearest(parts, level) if level else parts
        return np.asarray(parts[0] + 1j * parts[1] if np.iscomplexobj(values) else parts)

    def count_samples(self, samples: np.ndarray) -> None:
        """For real ones that the frame itself forwards."""
        self.samples += samples.size * self.connected

    def send_message(
        self, sender: int, recipient: int, stream: Stream, decoding: Decoding, held: Decoding | None = None
    ) -> Decoding | None:
        """What the recipient holds afterwards. Blocks cross if their CRC holds and they are not yet `held`."""
        if not self.connected or (held is not None and held.complete):
            return held
        crossing = decoding.ok if held is None else decoding.ok & ~held.ok
        if not (blocks := crossing.tolist().count(True)):
            return held
        format = stream.transport.format
        self.message_bits += blocks * (format.payload_bits + crc.LENGTHS[format.crc])
        self.messages.append((sender, recipient, stream))
        if blocks == len(crossing):
            return decoding
        arrived = Decoding(decoding.payload * crossing[:, None], crossing, decoding.iterations)
        return arrived if held is None else arrived.completed_by(held)


class Frame:
    """One frame at the antennas, with the channel and the plan. The noise has unit variance."""

    def __init__(
        self,
        samples: np.ndarray,
        variances: np.ndarray,
        gains: sparse.csr_array,
        streams: Sequence[Stream],
        jobs: Sequence[Job],
        quantiser: Quantiser | None,
        backhaul: Backhaul,
    ) -> None:
        self.gains, self.streams, self.jobs, self.backhaul = gains, streams, jobs, backhaul
        self._samples, self._variances, self._quantiser = samples, variances, quantiser
        self._fetched: set[tuple[int, int, int]] = set()
        self._signals: dict[tuple[int, int, bool], tuple[Signal, float]] = {}

    def observe(self, cell: int, antennas: Sequence[int], time_slot: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """What `cell` sees of those antennas: samples [antennas, symbols], and the noise variance of each.

        Other cells' samples cross the backhaul, once, and are quantised. If it is cut, their variance is infinite.
        """
        signals, noise = self.fetch(cell, antennas, time_slot)
        return np.array([x.values for x in signals], np.float32).reshape(len(noise), self._samples.shape[2]), noise

    def fetch(self, cell: int, antennas: Sequence[int], time_slot: int) -> tuple[list[Signal], np.ndarray]:
        """As `observe` without its copy, for the built-in receivers, which change no sample."""
        signals, noise = [], []
        for antenna in antennas:
            if (is_remote := antenna != cell) and (cell, antenna, time_slot) not in self._fetched:
                self._fetched.add((cell, antenna, time_slot))
                self.backhaul.count_samples(self._samples[antenna, time_slot])
            if (key := (antenna, time_slot, is_remote)) not in self._signals:
                self._signals[key] = self._signal(*key)
            signal, variance = self._signals[key]
            signals.append(signal)
            noise.append(variance)
        return signals, np.array(noise)

    def _signal(self, antenna: int, time_slot: int, is_remote: bool) -> tuple[Signal, float]:
        samples = self._samples[antenna, time_slot]
        if is_remote and not self.backhaul.connected:
            return Signal(np.zeros_like(samples)), np.inf
        if not (is_remote and self._quantiser):
            return Signal(samples), 1.0
        variance = float(self._variances[antenna, time_slot])
        return Signal(self._quantiser(samples, variance**0.5)), 1 + self._quantiser.noise_share * variance


class Receiver(Protocol):
    """A whole receiver plug-in: every cell's processing of one frame."""

    def __call__(self, frame: Frame, /) -> Mapping[Stream, Decoding]:
        """What each stream's destination has decoded. A stream that is left out is lost."""
