"""What a single link does: one of ours, in noise or in fading, or a user's whole one."""

from typing import Any, Protocol

import numpy as np

from linksim.kernels.random_stream import RandomStream


class Link(Protocol):
    def llr_of(self, planes: np.ndarray, snr_db: float, random: RandomStream) -> np.ndarray:
        """Carry bit planes, [blocks, bits per symbol, symbols], to their LLRs. Each block has a channel of its own."""


class WholeLink(Protocol):
    """The function that `simulate` runs."""

    def __call__(self, snr_db: float, blocks: int, rng: np.random.Generator, /) -> tuple[Any, Any]:
        """Return the bits that were sent and those that were decided, each [blocks, k]."""
