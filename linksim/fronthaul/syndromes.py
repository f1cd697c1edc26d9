"""Slepian-Wolf coding of bits with the NR LDPC codes: the sender sends a syndrome, and the receiver has LLRs.

The bits take the places of a codeword that are sent. The two punctured columns are free, and are chosen to make two
rows of the syndrome zero. For the decoder, the other rows are further variables, which it knows for certain.
"""

import functools
from collections.abc import Iterator

import numpy as np

from linksim.codes.graph import Graph
from linksim.decoders.decoded import decisions
from linksim.decoders.vector import VectorDecoder
from linksim.kernels.jit import lean_kernel
from linksim.standard import nr_tables

LEAST_RATE, MOST_RATE = 0.04, 0.91  # of the code, which is the share of the bits that need not be sent
RATE_STEPS = 256
_UNFOLDED_RATE, _MOST_FOR_GRAPH_2, _MOST_FILLERS = 0.205, 0.5, 0.12
_CERTAIN, _ITERATIONS = 100.0, 60


@functools.lru_cache(maxsize=4096)
def _layout(length: int, rate: float) -> tuple[int, int, int, int, int] | None:
    """Return the syndrome's bits, the blocks, the base graph, the lifting and the rows that send the fewest bits."""
    tables, found = nr_tables.tables(), []
    for graph in [1] * (rate > 1 / 3) + [2] * (rate < _MOST_FOR_GRAPH_2 or rate * length < 4000):
        most_rows, columns = tables[f"bg{graph}_shifts"].shape[1:]
        information = columns - most_rows
        fewest = int(rate * length // (information * 384)) + 1
        for blocks in range(fewest, fewest + 1 + fewest // 4):
            size = -(-length // blocks)
            for z in np.unique(tables["bg1_lifting"][:, 0][tables["bg1_lifting"][:, 0] > 1]).tolist():
                rows = max(2 + int(np.ceil((1 - rate) * size / z)), -(-size // z) + 2 - information, 4)
                if rows <= most_rows and (information - 2 + rows) * z - size <= _MOST_FILLERS * information * z:
                    found.append((blocks * (rows - 2) * z, blocks, graph, z, rows))
    return min(found, default=None)


class SyndromeCode:
    """For `length` bits, of which the share `rate` need not be sent. Below NR's rates, it adds repetition."""

    def __init__(self, length: int, folds: int, layout: tuple[int, int, int, int, int]) -> None:
        syndrome_bits, self._blocks, number, z, rows = layout
        self._length, self._folds, self._folded = length, folds, -(-length // folds)
        self.bits = syndrome_bits + (folds - 1) * self._folded
        liftings, self._size = nr_tables.tables()["bg1_lifting"], -(-self._folded // self._blocks)
        every_row = nr_tables.tables()[f"bg{number}_shifts"][liftings[liftings[:, 0] == z][0, 1]]
        information = every_row.shape[1] - len(every_row)
        shifts = every_row[:rows, : information + rows]
        # The first of these rows gives the first punctured column, and then the other gives the second.
        has = shifts[:4, :2] >= 0
        self._first = 0 if (has[:, 0] & ~has[:, 1]).any() else 1
        solving = [
            int(np.argmax(has[:, self._first] & ~has[:, 1 - self._first])),
            int(np.argmax(has[:, 1 - self._first])),
        ]
        shifts = shifts[[*solving, *(row for row in range(rows) if row not in solving)]]
        self._checks, self._words = Graph.from_base_matrix(shifts, z), shifts.shape[1] * z
        graph = Graph.from_base_matrix(np.hstack([shifts, np.eye(rows, rows - 2, -2, dtype=int) - 1]), z, punctured=2)
        self._decoder, self.edges = VectorDecoder(graph), len(graph.column) * z
        # Filler bits end the information columns, and are known zeros.
        self._head, self._tail = slice(2 * z, self._size + 2 * z - rows * z), slice(information * z, self._words)
        self._runs = list(self._pieces())

    def _pieces(self) -> Iterator[tuple[int, slice, slice]]:
        """Yield each block with a run of its word, and the run of the bits that stands there."""
        for block in range(self._blocks):
            first = block * self._size
            for run in (self._head, self._tail):
                count = max(min(run.stop - run.start, self._folded - first), 0)
                yield block, slice(run.start, run.start + count), slice(first, first := first + count)

    def _placed(self, values: np.ndarray, columns: int, filler: float) -> np.ndarray:
        words = np.full((self._blocks, columns), filler, values.dtype)
        for block, run, source in self._runs:
            words[block, run] = values[source]
        return words

    def _in_folds(self, values: np.ndarray, filler: float) -> np.ndarray:
        if missing := self._folds * self._folded - self._length:
            values = np.append(values, np.full(missing, filler, values.dtype))
        return values.reshape(self._folds, -1)

    def syndrome(self, bits: np.ndarray) -> np.ndarray:
        folds, graph = self._in_folds(bits, 0), self._checks
        rows = np.zeros((self._blocks, len(graph.row_start) - 1, graph.lifting), np.uint8)
        words = self._placed(folds[0], self._words, 0)
        _syndromes(words, graph.row_start, graph.column, graph.shift, self._first, rows)
        return np.concatenate([rows[:, 2:].ravel(), (folds[1:] ^ folds[0]).ravel()])

    def decode(self, llr: np.ndarray, syndrome: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the bits, and the iterations of each block."""
        count, signs = self.bits - (self._folds - 1) * self._folded, 1 - 2 * syndrome.view(np.int8)
        if self._folds > 1:
            folds = self._in_folds(llr, _CERTAIN)
            llr = folds[0] + (folds[1:] * signs[count:].reshape(-1, self._folded)).sum(axis=0)
        words = self._placed(llr, self._words + count // self._blocks, _CERTAIN)
        words[:, : self._head.start] = 0
        words[:, self._words :] *= signs[:count].reshape(self._blocks, -1)
        decoded, bits = self._decoder(words, _ITERATIONS), np.empty((self._folds, self._folded), np.uint8)
        for block, run, source in self._runs:
            decisions(decoded.beliefs[block, run], bits[0, source])
        bits[1:] = syndrome[count:].reshape(-1, self._folded) ^ bits[0]
        return bits.ravel()[: self._length], decoded.iterations


@functools.lru_cache(maxsize=256)
def syndrome_code(length: int, steps: int) -> SyndromeCode | None:
    """Return a code whose rate is at most `steps` / RATE_STEPS, or None if the bits are best sent as they are."""
    if (rate := min(steps / RATE_STEPS, MOST_RATE)) < LEAST_RATE:
        return None
    folds, folded_rate = folding(rate)
    layout = _layout(-(-length // folds), folded_rate)
    return (
        SyndromeCode(length, folds, layout) if layout else syndrome_code(length, min(steps, int(rate * RATE_STEPS)) - 1)
    )


def folding(rate: float) -> tuple[int, float]:
    """Return how many bits are folded into one, and the rate then. Each look removes a share of a bit's doubt."""
    folds = max(int(np.ceil(np.log1p(-_UNFOLDED_RATE) / np.log1p(-rate))), 1)
    return folds, 1 - (1 - rate) ** folds


@lean_kernel()
def _syndromes(
    words: np.ndarray, row_start: np.ndarray, column: np.ndarray, shift: np.ndarray, first: int, rows: np.ndarray
) -> None:
    z = rows.shape[2]
    for block in range(len(words)):
        for row in range(rows.shape[1]):
            total, solved = rows[block, row], -1
            for edge in range(row_start[row], row_start[row + 1]):
                bits, turn = words[block, column[edge] * z : (column[edge] + 1) * z], shift[edge]
                _add(total[: z - turn], bits[turn:])
                _add(total[z - turn :], bits[:turn])
                solved = edge if row < 2 and column[edge] == first ^ row else solved
            if solved >= 0:
                bits, turn = words[block, column[solved] * z : (column[solved] + 1) * z], shift[solved]
                _add(bits[turn:], total[: z - turn])
                _add(bits[:turn], total[z - turn :])


@lean_kernel()
def _add(total: np.ndarray, bits: np.ndarray) -> None:
    for index in range(len(total)):
        total[index] ^= bits[index]
