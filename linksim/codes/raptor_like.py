"""Quasi-cyclic codes of NR's structure, which encode in linear time and give any rate through a circular buffer.

The columns are information, of which the first are punctured; the core's parity columns, which are
dual-diagonal; and one more parity column for each further row.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from linksim.codes.graph import Graph
from linksim.kernels import arrays
from linksim.kernels.jit import lean_kernel
from linksim.kernels.simd import Buffer, Variable, Vector, copy, each_chunk, loop, traced

_BYTE_LANES = 64
_CERTAIN_LLR = 1e4


def circular_runs(positions: np.ndarray, n: int) -> np.ndarray:
    """Describe a reading of n bits round the circular buffer `positions`, as rows of (output offset, word offset,
    length).
    """
    read = np.resize(positions, n)
    starts = np.flatnonzero(np.diff(read, prepend=read[0]) != 1)
    return np.column_stack([starts, read[starts], np.diff(starts, append=n)]).astype(np.int64)


class RaptorLikeCode:
    """Encodes k bits, and sends n from the offset `start` of the circular buffer.

    Check rows after the last parity bit that is sent are left out. `needs_fine_rule` asks the default decoder for its
    finest arithmetic, which codes near capacity need.
    """

    def __init__(
        self,
        k: int,
        n: int,
        shifts: np.ndarray,
        z: int,
        punctured_columns: int,
        core_rows: int,
        needs_fine_rule: bool = False,
        start: int = 0,
    ) -> None:
        information_columns = shifts.shape[1] - len(shifts)
        self.k, self.n, self.punctured, self.parity_start = k, n, punctured_columns * z, information_columns * z
        buffer = np.r_[self.punctured : k, self.parity_start : shifts.shape[1] * z]
        buffer = np.roll(buffer, -buffer.searchsorted(self.punctured + start))
        self.distinct_bits, self._start = min(n, len(buffer)), start
        rows = max(core_rows, int(buffer[:n].max()) // z + 1 - information_columns)
        graph = Graph.from_base_matrix(
            shifts[:rows, : information_columns + rows], z, needs_fine_rule, punctured_columns
        )
        self.graph = replace(graph, fillers=range(-(-k // z), information_columns))
        self._runs = circular_runs(buffer, n)
        self._equations = _parity_equations(self.graph, information_columns, core_rows)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """Encode information bits, [blocks, k], into the bits that are sent, uint8 [blocks, n]."""
        bits, z = arrays.bits(bits, "bits", (None, self.k)), self.graph.lifting
        coded = np.empty((len(bits), self.n), np.uint8)
        word = np.zeros(self.graph.variables, np.uint8)
        doubled = np.empty((self.graph.columns, 2 * z + _BYTE_LANES), np.uint8)
        _encode(bits, *self._equations, z, self._runs, word, doubled, coded)
        return coded

    def recover_rate(self, llr: np.ndarray) -> np.ndarray:
        """Turn the LLRs of the sent bits into those of the whole word.

        Repeats add up, punctured bits are 0, filler bits are certain.
        """
        llr = arrays.floats(llr, "llr", (None, self.n))
        if self._start:
            self.add(llr, variables := self.unknown(len(llr)), np.arange(len(llr)))
            return variables
        variables = np.empty((len(llr), self.graph.variables), np.float32)
        _recover_rate(llr, self._runs, self.distinct_bits, self.k, self.parity_start, variables)
        return variables

    def unknown(self, blocks: int) -> np.ndarray:
        """Return the LLRs of words of which nothing has arrived."""
        variables = np.zeros((blocks, self.graph.variables), np.float32)
        variables[:, self.k : self.parity_start] = _CERTAIN_LLR
        return variables

    def add(self, llr: np.ndarray, variables: np.ndarray, rows: np.ndarray) -> None:
        """Soft combining: each block of `llr` is added to its row of `variables`, which may be of a wider graph."""
        llr = arrays.floats(llr, "llr", (len(rows), self.n))
        arrays.check_in_place(variables, "variables")
        if variables.shape[1] < self.graph.variables or not 0 <= rows.min() <= rows.max() < len(variables):
            raise ValueError("add got rows that the variables do not have")
        _add(llr, self._runs, variables, rows)

    def sent(self, variables: np.ndarray) -> np.ndarray:
        """Return the part of whole words, [blocks, variables], that is sent, as [blocks, n]."""
        return np.concatenate([variables[:, start : start + length] for _, start, length in self._runs], axis=1)

    def information(self, variables: np.ndarray) -> np.ndarray:
        """Return the information bits of whole words, [blocks, variables], as [blocks, k]."""
        return variables[:, : self.k]


def _parity_equations(graph: Graph, information_columns: int, core_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each parity column, in order, as a sum of rotated earlier columns: (start of each sum, offsets of its
    terms).
    """
    z = graph.lifting
    edges = list(zip(graph.column.tolist(), graph.shift.tolist(), strict=True))
    rows = [edges[start:stop] for start, stop in zip(graph.row_start[:-1], graph.row_start[1:], strict=True)]
    # In the sum of the core rows every parity column cancels but the first. The last core row is then redundant.
    core = Counter(edge for row in rows[:core_rows] for edge in row)
    sums = [[edge for edge, count in core.items() if count % 2], *rows[: core_rows - 1], *rows[core_rows:]]
    start, terms = [0], []
    for target, row in enumerate(sums, information_columns):
        rotation = dict(row)[target]
        terms += [column * (2 * z + _BYTE_LANES) + (shift - rotation) % z for column, shift in row if column != target]
        start.append(len(terms))
    return np.array(start, np.int64), np.array(terms, np.int64)


@traced
def _sum_columns(doubled: Buffer, target: Vector, terms: Buffer, first: Vector, last: Vector, z: Vector) -> None:
    with loop(0, z, _BYTE_LANES) as lane:
        total = Variable(doubled.load(terms.load(first) + lane, _BYTE_LANES))
        with loop(first + 1, last) as term:
            total.set(total.get() ^ doubled.load(terms.load(term) + lane, _BYTE_LANES))
        doubled.store(target + lane, total.get())


@lean_kernel()
def _encode(
    bits: np.ndarray,
    start: np.ndarray,
    terms: np.ndarray,
    z: int,
    runs: np.ndarray,
    word: np.ndarray,
    doubled: np.ndarray,
    coded: np.ndarray,
) -> None:
    """Every column is held twice in a row in `doubled`, so that a rotation is an offset."""
    columns, stride = doubled.shape
    k, n = bits.shape[1], coded.shape[1]
    information_columns = columns - (len(start) - 1)
    for block in range(len(bits)):
        copy(word, 0, bits, block * k, k)
        for column in range(columns):
            if column < information_columns:
                copy(doubled, column * stride, word, column * z, z)
            else:
                row = column - information_columns
                _sum_columns(doubled, column * stride, terms, start[row], start[row + 1], z)
                copy(word, column * z, doubled, column * stride, z)
            copy(doubled, column * stride + z, word, column * z, z)
        for run in range(len(runs)):
            copy(coded, block * n + runs[run, 0], word, runs[run, 1], runs[run, 2])


@traced
def _accumulate(target: Buffer, to: Vector, source: Buffer, start: Vector, count: Vector) -> None:
    for index, lanes in each_chunk(count):
        # Clipped, so that opposite infinities cannot make a NaN.
        earlier, again = target.load(to + index, lanes), source.load(start + index, lanes)
        target.store(to + index, earlier.clip(_CERTAIN_LLR) + again.clip(_CERTAIN_LLR))


@lean_kernel()
def _recover_rate(
    llr: np.ndarray, runs: np.ndarray, distinct: int, k: int, parity_start: int, variables: np.ndarray
) -> None:
    n = llr.shape[1]
    for block in range(len(llr)):
        word, filled = variables[block], 0
        for run in range(len(runs)):
            start, to, count = runs[run, 0], runs[run, 1], runs[run, 2]
            if start < distinct:
                word[filled:to] = 0
                copy(word, to, llr, block * n + start, count)
                filled = to + count
            else:
                _accumulate(word, to, llr, block * n + start, count)
        word[filled:] = 0
        word[k:parity_start] = _CERTAIN_LLR


@lean_kernel()
def _add(llr: np.ndarray, runs: np.ndarray, variables: np.ndarray, rows: np.ndarray) -> None:
    for block in range(len(llr)):
        for run in range(len(runs)):
            _accumulate(variables[rows[block]], runs[run, 1], llr[block], runs[run, 0], runs[run, 2])
