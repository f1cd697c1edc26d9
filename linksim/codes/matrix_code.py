"""A code given by its parity-check matrix. It encodes 64 blocks at once, one in each bit of a word."""

import functools
import hashlib
from typing import Any

import numpy as np

from linksim.codes.graph import Graph
from linksim.codes.raptor_like import circular_runs
from linksim.codes.triangulation import Encoder, Triangle, triangulate
from linksim.kernels import arrays
from linksim.kernels.jit import lean_kernel
from linksim.kernels.simd import I64, U8, Buffer, Variable, Vector, copy, each_chunk, loop, traced

_BLOCKS = 64


class MatrixCode:
    """Redundant checks stay in the decoder's graph, and do not count against k. `punctured` variables are not sent."""

    def __init__(self, graph: Graph, punctured: np.ndarray | None = None) -> None:
        self.graph = graph
        self._sent = np.flatnonzero(np.ones(graph.variables) if punctured is None else ~punctured)
        parts = graph.parity_check.indptr, graph.parity_check.indices, np.array([graph.variables])
        self._matrix_key = hashlib.sha256(b"/".join(part.astype("<u4").tobytes() for part in parts)).hexdigest()
        self.key = hashlib.sha256(self._matrix_key.encode() + self._sent.astype("<u4").tobytes()).hexdigest()
        self.k, self.n = len(self._encoder.information), len(self._sent)
        self._information_runs, self._sent_runs = _runs(self._encoder.information), _runs(self._sent)

    def __getstate__(self) -> dict[str, Any]:
        """A worker derives the encoder once, instead of receiving it with every batch."""
        return {name: value for name, value in vars(self).items() if name != "_encoder"}

    @functools.cached_property
    def _encoder(self) -> Encoder:
        if self._matrix_key not in _latest:
            _latest.clear()
        return _latest.get(self._matrix_key) or _latest.setdefault(
            self._matrix_key, triangulate(self.graph.parity_check)
        )

    def encode(self, bits: np.ndarray) -> np.ndarray:
        bits, encoder = arrays.bits(bits, "bits", (None, self.k)), self._encoder
        coded = np.empty((len(bits), self.n), np.uint8)
        state, packed = np.zeros((2, self.graph.variables + len(encoder.triangle.targets) + _BLOCKS), np.int64)
        _encode(bits, encoder, self._sent, state, packed, self.graph.variables, coded)
        return coded

    def recover_rate(self, llr: np.ndarray) -> np.ndarray:
        llr = arrays.floats(llr, "llr", (None, self.n))
        if self.n == self.graph.variables:
            return llr
        variables = np.zeros((len(llr), self.graph.variables), np.float32)
        variables[:, np.s_[self._sent[0] : self._sent[-1] + 1] if len(self._sent_runs) == 1 else self._sent] = llr
        return variables

    def sent(self, variables: np.ndarray) -> np.ndarray:
        return _columns(variables, self._sent_runs)

    def information(self, variables: np.ndarray) -> np.ndarray:
        return _columns(variables, self._information_runs)


_latest: dict[str, Encoder] = {}  # the points of a curve share it


def _runs(positions: np.ndarray) -> np.ndarray:
    return circular_runs(positions, len(positions)) if len(positions) else np.empty((0, 3), np.int64)


def _columns(rows: np.ndarray, runs: np.ndarray) -> np.ndarray:
    if len(runs) == 1:
        return rows[:, runs[0, 1] : runs[0, 1] + runs[0, 2]]
    if len(runs) and rows.shape[1] < runs[-1, 1] + runs[-1, 2]:
        raise ValueError("the rows are shorter than the code")
    chosen = np.empty((len(rows), runs[:, 2].sum()), rows.dtype)
    _copy_runs(np.ascontiguousarray(rows), runs, chosen)
    return chosen


@lean_kernel()
def _copy_runs(rows: np.ndarray, runs: np.ndarray, chosen: np.ndarray) -> None:
    for row in range(len(rows)):
        source, target = rows[row], chosen[row]
        for run in range(len(runs)):
            to, start, length = runs[run, 0], runs[run, 1], runs[run, 2]
            if length == 1:
                target[np.uintp(to)] = source[np.uintp(start)]
            else:
                copy(target, to, source, start, length)


@traced
def _pack(words: Buffer, bits: Buffer, first: Vector, blocks: Vector, count: Vector) -> None:
    for index, lanes in each_chunk(count, 32):
        word = Variable(words.load(index, lanes).like(0))
        with loop(0, blocks, 8) as start:
            byte = Variable(bits.load(index, lanes).like(0))
            for bit in range(8):  # beyond the last block, it repeats that
                byte.set(byte.get() | bits.load((first + (start + bit).min(blocks - 1)) * count + index, lanes) << bit)
            word.set(word.get() | byte.get().to(I64) << start)
        words.store(index, word.get())


@traced
def _unpack(bits: Buffer, words: Buffer, first: Vector, blocks: Vector, count: Vector) -> None:
    with loop(0, blocks, 8) as start:
        for index, lanes in each_chunk(count, 32):
            byte = (words.load(index, lanes) >> start).to(U8)
            for bit in reversed(range(8)):
                bits.store((first + (start + bit).min(blocks - 1)) * count + index, byte >> bit & 1)


@traced
def _chosen_sum(state: Buffer, start: Vector, choices: Buffer, words: Vector) -> Vector:
    total = Variable(state.load(start, 16).like(0))
    with loop(0, words) as word:
        for part in range(0, 64, 16):
            mask = (choices.load(word) >> part).as_mask(16)
            total.set(total.get() ^ mask.choose(state.load(start + word * 64 + part, 16), 0))
    return total.get().xor_of_lanes()


@lean_kernel()
def _substitute(triangle: Triangle, state: np.ndarray) -> None:
    starts, terms, targets = triangle
    for step in range(len(targets)):
        total = 0
        for term in range(starts[step], starts[step + 1]):
            total ^= state[terms[np.uintp(term)]]
        state[np.uintp(targets[step])] = total


@lean_kernel()
def _encode(
    bits: np.ndarray, encoder: Encoder, sent: np.ndarray, state: np.ndarray, packed: np.ndarray, variables: int,
    coded: np.ndarray,
) -> None:  # fmt: skip
    triangle, information, pivots, solution = encoder
    for first in range(0, len(bits), _BLOCKS):
        blocks = min(_BLOCKS, len(bits) - first)
        _pack(packed, bits, first, blocks, len(information))
        for index, position in enumerate(information):
            state[position] = packed[index]
        if len(pivots):
            for position in pivots:
                state[position] = 0
            _substitute(triangle, state)
            for index, position in enumerate(pivots):
                state[position] = _chosen_sum(state, variables, solution[index], solution.shape[1])
        _substitute(triangle, state)
        for index, position in enumerate(sent):
            packed[index] = state[position]
        _unpack(coded, packed, first, blocks, len(sent))
