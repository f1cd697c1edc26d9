"""Plug-ins that distort the samples that are sent or received, as amplifiers, oscillators and converters do."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from linksim.kernels.complex_lanes import as_complex, as_planes
from linksim.kernels.random_stream import RandomStream
from linksim.plugins import calls
from linksim.plugins.plugin import Plugin

SENT, RECEIVED = SIDES = "sent", "received"
POWER_UNIT = 10**6  # the store counts in integers


class Impairment(Protocol):
    """An impairment plug-in."""

    def __call__(self, samples: np.ndarray, rng: np.random.Generator, /) -> np.ndarray:
        """Return the distorted samples, [blocks, signals, symbols]. Each signal of a block comes with unit power.

        Pilots stand in their places. An NR slot's are [blocks, signals, OFDM symbols, subcarriers].
        """


@dataclass(frozen=True)
class Impairments:
    sent: Plugin | None = None
    received: Plugin | None = None
    _powers: Counter[str] = field(default_factory=Counter, compare=False)

    def __bool__(self) -> bool:
        return bool(self.sent or self.received)

    def counts(self) -> dict[str, int]:
        """Return the power that the plug-ins have let through since the last call, and the signals that they saw."""
        counts = dict(self._powers)
        self._powers.clear()
        return counts

    def applied(self, side: str, samples: np.ndarray, random: RandomStream) -> np.ndarray:
        """`samples` is real or complex, in the plug-in's shape. A silent signal stays silent."""
        if not (plugin := getattr(self, side)):
            return samples
        role, within = f"{side} impairment", tuple(range(2, samples.ndim))
        levels = np.sqrt(np.square(np.abs(samples), dtype=float).mean(within, keepdims=True)).astype(np.float32)
        with calls.blaming(role, plugin):
            result = plugin.target(samples / np.where(levels > 0, levels, 1), random.generator())
        is_real = not np.iscomplexobj(samples)
        result = calls.checked(role, plugin, result, samples.shape) if is_real else result
        result = calls.checked_samples(role, plugin, result, samples.shape)
        powers = np.square(np.abs(result), dtype=float).mean(within, keepdims=True)[levels > 0].clip(0, POWER_UNIT)
        self._powers.update({f"{side}_power": round(powers.sum() * POWER_UNIT), f"{side}_signals": len(powers)})
        return (result.real if is_real else result) * levels

    def on_parts(
        self,
        side: str,
        parts: Sequence[np.ndarray],
        places: Sequence[np.ndarray],
        shape: tuple[int, ...],
        random: RandomStream,
    ) -> list[np.ndarray]:
        """Take planar parts, such as data and pilots, whose symbols have those `places` in [blocks, symbols...]."""
        if not getattr(self, side):
            return list(parts)
        whole = np.zeros((len(parts[0]), int(np.prod(shape))), np.complex64)
        for part, where in zip(parts, places, strict=True):
            whole[:, where] = as_complex(part.reshape(len(part), 2, -1))
        whole = self.applied(side, whole.reshape(-1, *shape).swapaxes(0, 1), random).swapaxes(0, 1)
        whole = whole.reshape(len(whole), -1)
        return [as_planes(whole[:, where]).reshape(part.shape) for part, where in zip(parts, places, strict=True)]


NO_IMPAIRMENTS = Impairments()
