"""What every decoder takes and returns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from linksim.codes.graph import Graph


@dataclass(frozen=True)
class Decoded:
    bits: np.ndarray  # [blocks, variables]
    posterior: np.ndarray  # [blocks, variables]; may be empty unless asked for
    converged: np.ndarray  # [blocks]: every check holds and no bit is undecided
    iterations: np.ndarray  # [blocks]

    @classmethod
    def from_posterior(cls, graph: Graph, posterior: np.ndarray, iterations: np.ndarray | int) -> "Decoded":
        bits = (posterior <= 0).astype(np.uint8)
        converged = ~(graph.parity_check @ bits.T & 1).any(axis=0) & (posterior != 0).all(axis=1)
        return cls(bits, posterior, converged, np.broadcast_to(iterations, len(bits)))


class GraphDecoder(Protocol):
    def __call__(self, llr: np.ndarray, iterations: int, soft: bool = False) -> Decoded:
        """Decodes float32 `llr`, [blocks, variables], in at most `iterations`."""
