"""Orders a sparse matrix's checks so that nearly all of them each give one new bit (Richardson and Urbanke's form).

The others are the *gap*. They are met by a few *pivots* among the bits that were left free, through a dense matrix.
So any matrix gets a sparse encoder, which works on 64 blocks at once.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.kernels.jit import kernel

_WORD = 64
_SMALL_GAP = 1024  # up to here it is worth a larger gap to have the parity at the end


class Triangle(NamedTuple):
    """Bit `targets[i]` is the sum of `terms[starts[i]:starts[i + 1]]`. The gap's checks follow, into spare places."""

    starts: np.ndarray
    terms: np.ndarray
    targets: np.ndarray


class Encoder(NamedTuple):
    triangle: Triangle
    information: np.ndarray  # positions, rising
    pivots: np.ndarray
    solution: np.ndarray  # [pivots, words]: for each, the gap's checks whose sum it is when all pivots start at 0


def triangulate(matrix: sparse.csr_matrix) -> Encoder:
    """If it can, it takes the first bits for the information."""
    checks, bits = matrix.shape
    lists = [x.astype(np.int64) for part in (matrix, matrix.tocsc()) for x in (part.indptr, part.indices)]
    order, solved, free = _peel(*lists, max(bits - checks, 0))
    if checks - len(solved) > _SMALL_GAP:
        order, solved, free = min((order, solved, free), _peel(*lists, 0), key=lambda found: -len(found[1]))
    if (gap := checks - len(solved)) > limits.MATRIX_GAP:
        raise InputError(
            f"{gap} of its checks cannot be solved one after the other, above the encoder's limit of "
            f"{limits.MATRIX_GAP}; use a shorter code, or one with more columns of degree 2"
        )
    targets, ordered = np.append(solved, bits + np.arange(gap)), matrix[order]
    is_term = ordered.indices != targets.repeat(np.diff(ordered.indptr))
    triangle = Triangle(
        np.append(0, is_term.cumsum())[ordered.indptr], ordered.indices[is_term].astype(np.uint32), targets
    )
    pivots, solution = _close_gap(triangle, bits, gap, free[::-1])
    return Encoder(triangle, np.setdiff1d(free, pivots), pivots, solution)


def _close_gap(triangle: Triangle, bits: int, gap: int, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pivots come from the start of `free`. More join them until the checks that remain are redundant."""
    is_tried, words = np.arange(len(free)) < gap + _WORD, -(-gap // _WORD)
    identity = np.zeros((gap, words), np.uint64)
    identity[np.arange(gap), np.arange(gap) // _WORD] = np.uint64(1) << (np.arange(gap) % _WORD).astype(np.uint64)

    def effects(sums: np.ndarray) -> np.ndarray:
        """Return, for each free bit, those of up to 64 sums of the gap's checks that it flips."""
        state = np.zeros(bits + gap, np.uint64)
        state[bits:] = _packed(np.unpackbits(sums.view(np.uint8), 1, gap, "little").T)[:, 0]
        _substitute_back(triangle, state)
        return state[free]

    while gap:
        tried = free[is_tried]
        width = -(-len(tried) // _WORD)
        system = np.hstack([np.zeros((gap, width), np.uint64), identity])
        for start in range(0, gap, _WORD):
            flipped = effects(identity[start : start + _WORD])[is_tried, None]
            count = min(_WORD, gap - start)
            system[start : start + count, :width] = _packed(np.unpackbits(flipped.view(np.uint8), 1, count, "little").T)
        leading = _eliminate(system, width)
        unmet, before = system[leading < 0, width:], is_tried.sum()
        for start in range(0, len(unmet), _WORD):
            is_tried[_independent(effects(unmet[start : start + _WORD]) * ~is_tried)] = True
        if is_tried.sum() == before:
            return tried[leading[leading >= 0]], system[leading >= 0, width:]
    return free[:0], identity


def _packed(bits: np.ndarray) -> np.ndarray:
    """Pack each row into 64-bit words."""
    packed = np.packbits(np.ascontiguousarray(bits), axis=1, bitorder="little")
    return np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8))).view("<u8")


@kernel
def _peel(
    row_start: np.ndarray, columns: np.ndarray, column_start: np.ndarray, rows: np.ndarray, given: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the checks in order, the bit that each solves, and the free bits in the order in which they were left so.

    The first `given` bits are free. Then it takes the check with the fewest unknown bits, which solves the last.
    """
    checks, bits = len(row_start) - 1, len(column_start) - 1
    unknown, is_known = np.zeros(checks, np.int64), np.arange(bits) < given
    for row in rows[column_start[given] :]:
        unknown[row] += 1
    waiting = [unknown[row] * checks + row for row in range(checks)]
    heapq.heapify(waiting)
    order, solved, free, is_used = [0][:0], [0][:0], list(range(given)), np.zeros(checks, np.bool_)
    while waiting:
        row = heapq.heappop(waiting) % checks
        if not unknown[row]:
            continue
        order.append(row)
        is_used[row] = True
        for column in columns[row_start[row] : row_start[row + 1]]:
            if not is_known[column]:
                is_known[column] = True
                (solved if unknown[row] == 1 else free).append(column)
                for other in rows[column_start[column] : column_start[column + 1]]:
                    unknown[other] -= 1
                    if other != row and unknown[other]:
                        heapq.heappush(waiting, unknown[other] * checks + other)
    unchecked = np.flatnonzero(~is_known)
    return np.append(np.array(order), np.flatnonzero(~is_used)), np.array(solved), np.append(unchecked, np.array(free))


@kernel
def _substitute_back(triangle: Triangle, state: np.ndarray) -> None:
    starts, terms, targets = triangle
    for step in range(len(targets) - 1, -1, -1):
        word = state[targets[step]]
        for term in range(starts[step], starts[step + 1]):
            state[terms[term]] ^= word


@kernel
def _eliminate(system: np.ndarray, width: int) -> np.ndarray:
    """Run Gauss-Jordan over GF(2) on the first `width` words. It returns each row's leading column, or -1.

    Rows become pivots 64 at a time, so that each pass through the memory does the work of as many.
    """
    leading = np.full(len(system), -1)
    for first in range(0, len(system), _WORD):
        last = min(first + _WORD, len(system))
        for row in range(first, last):
            _reduce(system, row, leading, first, row)
            for column in range(width * _WORD):
                if system[row, column // _WORD] >> np.uint64(column % _WORD) & np.uint64(1):
                    leading[row] = column
                    break
            for other in range(first, row):
                _reduce(system, other, leading, row, row + 1)
        for other in range(len(system)):
            if not first <= other < last:
                _reduce(system, other, leading, first, last)
    return leading


@kernel
def _reduce(system: np.ndarray, row: int, leading: np.ndarray, first: int, last: int) -> None:
    for pivot in range(first, last):
        word = leading[pivot] // _WORD
        if word >= 0 and system[row, word] >> np.uint64(leading[pivot] % _WORD) & np.uint64(1):
            target, source = system[row, word:], system[pivot, word:]
            for index in range(len(target)):
                target[index] ^= source[index]


@kernel
def _independent(words: np.ndarray) -> np.ndarray:
    """Return the places of the first words that span them all."""
    basis, places = [np.uint64(0)][:0], [0][:0]
    for place in np.flatnonzero(words):
        word = words[place]
        for member in basis:
            word = min(word, word ^ member)
        if word:
            basis.append(word)
            places.append(int(place))
    return np.array(places)
