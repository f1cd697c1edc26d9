"""What a chain needs of a code family."""

from typing import Protocol

import numpy as np

from linksim.codes.graph import Graph


class Code(Protocol):
    """k information bits, in a word of `graph.variables` bits, of which n are sent. Arrays have a row a block."""

    k: int
    n: int
    graph: Graph

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """Encode the information bits into those that are sent."""

    def recover_rate(self, llr: np.ndarray) -> np.ndarray:
        """Turn the LLRs of the sent bits into those of the whole word."""

    def sent(self, variables: np.ndarray) -> np.ndarray:
        """Return the part of a word that is sent."""

    def information(self, variables: np.ndarray) -> np.ndarray:
        """Return the part of a word that holds the information bits."""
