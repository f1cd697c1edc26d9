"""No code at all, for the bit error rate of a modulation."""

import numpy as np

from linksim.codes.graph import Graph


class Uncoded:
    def __init__(self, n: int) -> None:
        self.k = self.n = n
        self.key, self.graph = f"{n} uncoded bits", Graph.from_base_matrix(np.empty((0, 1), int), n)

    def encode(self, values: np.ndarray) -> np.ndarray:
        return values

    recover_rate = sent = information = encode
