"""A code given by its parity-check matrix, with an encoder from Gaussian elimination."""

import functools
import hashlib
from typing import Any

import numpy as np

from linksim.codes.graph import Graph
from linksim.kernels import arrays
from linksim.kernels.jit import kernel


class MatrixCode:
    """Redundant checks stay in the decoder's graph, and do not count against k. `punctured` variables are not sent."""

    def __init__(self, graph: Graph, punctured: np.ndarray | None = None) -> None:
        self.graph = graph
        self._sent = np.flatnonzero(np.ones(graph.variables) if punctured is None else ~punctured)
        self.k, self.n = len(self._encoder[0]), len(self._sent)
        parts = graph.row_start, graph.column, graph.shift, np.array([graph.columns, graph.lifting]), self._sent
        self.key = hashlib.sha256(repr([part.tolist() for part in parts]).encode()).hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        """The generator is dense, so a worker derives it instead of receiving it with every batch."""
        return {name: value for name, value in vars(self).items() if name != "_encoder"}

    @functools.cached_property
    def _encoder(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Information positions, parity positions, and for each of those the packed row that sets it."""
        checks = self.graph.parity_check.tocoo()
        rows = np.zeros((checks.shape[0], -(-checks.shape[1] // 64)), np.uint64)
        np.bitwise_or.at(rows, (checks.row, checks.col // 64), np.uint64(1) << (checks.col % 64).astype(np.uint64))
        parity = _eliminate(rows, self.graph.variables)
        return np.setdiff1d(np.arange(self.graph.variables), parity), parity, rows[: len(parity)]

    def encode(self, bits: np.ndarray) -> np.ndarray:
        information, parity, rows = self._encoder
        words = np.zeros((len(bits), 64 * rows.shape[1]), np.uint8)
        words[:, information] = arrays.bits(bits, "bits", (None, self.k))
        words[:, parity] = _parities(rows, np.packbits(words, axis=1, bitorder="little").view("<u8"))
        return self.sent(words)

    def spread(self, llr: np.ndarray) -> np.ndarray:
        llr = arrays.floats(llr, "llr", (None, self.n))
        if self.n == self.graph.variables:
            return llr
        variables = np.zeros((len(llr), self.graph.variables), np.float32)
        variables[:, self._sent] = llr
        return variables

    def sent(self, variables: np.ndarray) -> np.ndarray:
        return variables.take(self._sent, axis=1)

    def information(self, variables: np.ndarray) -> np.ndarray:
        return variables.take(self._encoder[0], axis=1)


@kernel
def _eliminate(rows: np.ndarray, columns: int) -> np.ndarray:
    """Reduces `rows` over GF(2) and returns the pivots. It starts at the right, where codes keep their parity."""
    pivots = np.empty(len(rows), np.int64)
    rank = 0
    for column in range(columns - 1, -1, -1):
        word, bit = column // 64, np.uint64(1) << np.uint64(column % 64)
        found = rank
        while found < len(rows) and not rows[found, word] & bit:
            found += 1
        if found == len(rows):
            continue
        for index in range(word + 1):
            rows[rank, index], rows[found, index] = rows[found, index], rows[rank, index]
        pivot = rows[rank].copy()
        for other in range(len(rows)):
            if other != rank and rows[other, word] & bit:
                for index in range(word + 1):
                    rows[other, index] ^= pivot[index]
        pivots[rank] = column
        rank += 1
    return pivots[:rank]


@kernel
def _parities(rows: np.ndarray, words: np.ndarray) -> np.ndarray:
    parities = np.empty((len(words), len(rows)), np.uint8)
    for row in range(len(rows)):
        for block in range(len(words)):
            total = np.uint64(0)
            for index in range(rows.shape[1]):
                total ^= rows[row, index] & words[block, index]
            for shift in (32, 16, 8, 4, 2, 1):
                total ^= total >> np.uint64(shift)
            parities[block, row] = total & np.uint64(1)
    return parities
