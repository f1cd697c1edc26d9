"""The NR LDPC code with its rate matching (TS 38.212, 5.3.2 and 5.4.2.1, redundancy version 0)."""

import functools
from collections import Counter

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.codes.graph import Graph
from linksim.kernels import arrays
from linksim.kernels.jit import lean_kernel
from linksim.kernels.simd import Buffer, Variable, Vector, copy, each_chunk, loop, traced
from linksim.standard import nr_tables

MIN_K = 12
MAX_K = {1: 8448, 2: 3840}
MAX_RATE = 0.95
_INFORMATION_COLUMNS = {1: 22, 2: 10}
_CORE_ROWS = 4
_PUNCTURED_COLUMNS = 2
_BYTE_LANES = 64
_CERTAIN_LLR = 1e4


def choose_base_graph(k: int, n: int) -> int:
    """Clause 7.2.2, whose limits of 292 and 3824 bits leave out the 16-bit CRC that k includes.

    A block too long for graph 2 stays whole, and at a low rate repeats bits of graph 1.
    """
    payload = k - 16
    return 2 if payload <= 292 or (payload <= 3824 and k / n <= 0.67) else 1


def check_size(k: int, n: int, base_graph: int | None = None) -> None:
    if k < MIN_K:
        raise InputError(f"k={k} is below the NR limit of {MIN_K} bits a block; use a larger k")
    if k > MAX_K[1]:
        raise InputError(f"k={k} is above the NR limit of {MAX_K[1]} bits a block; use a smaller k, or --code FILE")
    if base_graph and k > MAX_K[base_graph]:
        raise InputError(f"k={k} is above the limit of {MAX_K[base_graph]} for base graph {base_graph}; use graph 1")
    if k >= n:
        raise InputError(f"k={k} is not below n={n}, so there is no parity; use a larger n, or --code-rate")
    if k / n > MAX_RATE:
        raise InputError(f"k={k}, n={n} is rate {k / n:.3f}, above the NR limit of {MAX_RATE}; use a larger n")
    if n > limits.CODE_LENGTH:
        raise InputError(f"n={n} is above the limit of {limits.CODE_LENGTH} bits a block; use a smaller n")


def punctures_the_core(k: int, n: int, base_graph: int) -> bool:
    """Whether parity of the four core rows is left out. Only then can the punctured information be beyond recovery."""
    z = int(nr_tables.tables()[f"bg{base_graph}_lifting"][k, 0])
    return n - (k - _PUNCTURED_COLUMNS * z) < _CORE_ROWS * z


def circular_runs(positions: np.ndarray, n: int) -> np.ndarray:
    """Reading n bits round the buffer `positions`, as rows of (output offset, word offset, length)."""
    read = np.resize(positions, n)
    starts = np.flatnonzero(np.diff(read, prepend=read[0]) != 1)
    return np.column_stack([starts, read[starts], np.diff(starts, append=n)]).astype(np.int64)


class NrCode:
    """k bits to n bits. Check rows whose parity is never sent are left out of `graph`."""

    def __init__(self, k: int, n: int, base_graph: int | None = None, lifting: int | None = None) -> None:
        check_size(k, n, base_graph)
        self.k, self.n = k, n
        self.base_graph = base_graph or choose_base_graph(k, n)
        liftings = nr_tables.tables()[f"bg{self.base_graph}_lifting"]
        z, set_index = map(int, liftings[k] if lifting is None else liftings[liftings[:, 0] == lifting][0])
        shifts = nr_tables.tables()[f"bg{self.base_graph}_shifts"][set_index]
        information_columns = _INFORMATION_COLUMNS[self.base_graph]
        self.parity_start = information_columns * z
        buffer = np.r_[_PUNCTURED_COLUMNS * z : k, self.parity_start : shifts.shape[1] * z]
        self.distinct_bits = min(n, len(buffer))
        rows = max(_CORE_ROWS, int(buffer[self.distinct_bits - 1]) // z + 1 - information_columns)
        self.graph = Graph.from_base_matrix(shifts[:rows, : information_columns + rows], z)
        self._runs = circular_runs(buffer, n)
        self._equations = _parity_equations(self.graph, information_columns)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """[blocks, k] to uint8 [blocks, n]."""
        bits, z = arrays.bits(bits, "bits", (None, self.k)), self.graph.lifting
        coded = np.empty((len(bits), self.n), np.uint8)
        word = np.zeros(self.graph.variables, np.uint8)
        doubled = np.empty((self.graph.columns, 2 * z + _BYTE_LANES), np.uint8)
        _encode(bits, *self._equations, z, self._runs, word, doubled, coded)
        return coded

    def spread(self, llr: np.ndarray) -> np.ndarray:
        """[blocks, n] to [blocks, variables]: repeats add up, punctured bits are 0, filler bits are certain."""
        llr = arrays.floats(llr, "llr", (None, self.n))
        variables = np.empty((len(llr), self.graph.variables), np.float32)
        _spread(llr, self._runs, self.distinct_bits, self.k, self.parity_start, variables)
        return variables

    def sent(self, variables: np.ndarray) -> np.ndarray:
        """[blocks, variables] to the [blocks, n] that go on the air."""
        return np.concatenate([variables[:, start : start + length] for _, start, length in self._runs], axis=1)

    def information(self, variables: np.ndarray) -> np.ndarray:
        """[blocks, variables] to [blocks, k]."""
        return variables[:, : self.k]


@functools.lru_cache(maxsize=512)
def nr_code(k: int, n: int, base_graph: int | None = None) -> NrCode:
    return NrCode(k, n, base_graph)


def _parity_equations(graph: Graph, information_columns: int) -> tuple[np.ndarray, np.ndarray]:
    """Each parity column, in order, as a sum of rotated earlier columns: (start of each sum, offsets of its terms)."""
    z = graph.lifting
    edges = list(zip(graph.column.tolist(), graph.shift.tolist(), strict=True))
    rows = [edges[start:stop] for start, stop in zip(graph.row_start[:-1], graph.row_start[1:], strict=True)]
    # In the sum of the core rows every parity column cancels but the first. The last core row is then redundant.
    core = Counter(edge for row in rows[:_CORE_ROWS] for edge in row)
    sums = [[edge for edge, count in core.items() if count % 2], *rows[: _CORE_ROWS - 1], *rows[_CORE_ROWS:]]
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
def _spread(llr: np.ndarray, runs: np.ndarray, distinct: int, k: int, parity_start: int, variables: np.ndarray) -> None:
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
