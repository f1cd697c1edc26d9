"""What every decoder takes and returns."""

from typing import NamedTuple, Protocol

import numpy as np

from linksim.codes.graph import Graph
from linksim.decoders.check_rules import CHANNEL_LIMIT


class Decoded(NamedTuple):
    beliefs: np.ndarray  # [blocks, variables]: the posterior LLRs in the decoder's own type
    converged: np.ndarray  # [blocks]: every check holds and no bit is undecided
    iterations: np.ndarray  # [blocks]
    steps_per_llr: float = 1
    channel_limit: float = CHANNEL_LIMIT  # to which the input was clipped

    @classmethod
    def from_posterior(cls, graph: Graph, posterior: np.ndarray, iterations: np.ndarray | int) -> "Decoded":
        converged = ~(graph.parity_check @ decisions(posterior).T & 1).any(axis=0) & (posterior != 0).all(axis=1)
        return cls(posterior, converged, np.broadcast_to(iterations, len(posterior)))

    def part(self, blocks: slice) -> "Decoded":
        arrays = self.beliefs[blocks], self.converged[blocks], self.iterations[blocks]
        return Decoded(*arrays, self.steps_per_llr, self.channel_limit)

    @property
    def bits(self) -> np.ndarray:
        return decisions(self.beliefs)

    @property
    def posterior(self) -> np.ndarray:
        return self.as_llr(self.beliefs)

    def as_llr(self, beliefs: np.ndarray) -> np.ndarray:
        return np.multiply(beliefs, 1 / self.steps_per_llr, dtype=np.float32)


def decisions(beliefs: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """A tie is a 1, so that an empty input cannot pass for the all-zero word, whose CRC is valid."""
    return np.less_equal(beliefs, 0, out=None if out is None else out.view(np.bool_)).view(np.uint8)


class GraphDecoder(Protocol):
    def __call__(self, llr: np.ndarray, iterations: int) -> Decoded:
        """Decodes float32 `llr`, [blocks, variables], in at most `iterations`."""
