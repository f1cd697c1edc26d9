"""What every single link does, whether it has only noise, fades, or the grid of an NR slot."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from linksim.kernels.random_stream import RandomStream

# It carries bit planes, [blocks, bits per symbol, symbols], to their LLRs. Its other arguments are the run that sends
# each block and the OFDM symbol at which that starts, which only a channel with memory looks at.
Connection = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Link(Protocol):
    def connect(self, runs: int, span: int, snr_db: float, random: RandomStream) -> Connection:
        """Start independent runs of the channel, each of which goes on for `span` OFDM symbols."""


class WholeLink(Protocol):
    """The function that `simulate` runs."""

    def __call__(self, snr_db: float, blocks: int, rng: np.random.Generator, /) -> tuple[Any, Any]:
        """Return the bits that were sent and those that were decided, each [blocks, k]."""
