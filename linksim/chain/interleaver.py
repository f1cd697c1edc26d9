"""The symbol interleaver of a stream, and codes with and without the bit interleaver."""

import functools
import math

import numpy as np

from linksim.base.errors import InputError
from linksim.codes.code import Code
from linksim.kernels import arrays
from linksim.kernels.jit import kernel, lean_kernel
from linksim.kernels.simd import copy

_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
_SILENT = 255  # a label that no constellation has


class Interleaver:
    """A stream's symbol interleaver: a rotation of its own, then one shared permutation, so that any two streams differ
    at random.
    """

    def __init__(self, symbols: int, identity: int) -> None:
        self._order, self._inverse = _permutation(symbols)
        self._rotation = int(identity * _GOLDEN_RATIO % 1 * symbols)

    def interleave(self, symbols: np.ndarray, points: np.ndarray | None = None) -> np.ndarray:
        """Shuffle the symbols.

        With `points`, they are given as uint8 labels, which stay in L1 while they are shuffled.
        """
        values = arrays.floats(symbols, "symbols", symbols.shape) if points is None else symbols
        if values.size > len(self._order):
            raise InputError(f"symbols: {values.size} do not fit in {len(self._order)} channel uses; pass fewer")
        samples = np.empty(len(self._order), np.float32)
        _shuffle(values, points, self._order, self._rotation, samples)
        return samples

    def deinterleave(self, samples: np.ndarray) -> np.ndarray:
        ordered = np.empty(len(self._order), np.float32)
        _unshuffle(arrays.floats(samples, "samples", ordered.shape), self._inverse, self._rotation, ordered)
        return ordered


@functools.lru_cache(maxsize=8)
def _permutation(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the shared permutation and its inverse. RandomState's sequence is frozen across NumPy versions."""
    order = np.random.RandomState(count).permutation(count)
    return order.astype(np.uint32), order.argsort().astype(np.uint32)


@kernel
def _shuffle(
    values: np.ndarray, points: np.ndarray | None, order: np.ndarray, rotation: int, samples: np.ndarray
) -> None:
    """Channel uses that the blocks do not fill stay silent."""
    count, filled, rotated = len(order), values.size, np.empty(len(order), values.dtype)
    for silent in range(filled, count):
        rotated[silent - rotation] = 0 if points is None else _SILENT
    copy(rotated, 0, values, rotation, max(filled - rotation, 0))
    copy(rotated, count - rotation, values, 0, min(rotation, filled))
    if points is None:
        for index in range(count):
            samples[index] = rotated[order[index]]
    else:
        table = np.zeros(_SILENT + 1, np.float32)
        for label, point in enumerate(points):
            table[label] = point
        for index in range(count):
            samples[index] = table[rotated[order[index]]]


@lean_kernel()
def _unshuffle(samples: np.ndarray, inverse: np.ndarray, rotation: int, ordered: np.ndarray) -> None:
    count = len(inverse)
    for part, sources in ((ordered[rotation:], inverse), (ordered[:rotation], inverse[count - rotation :])):
        for index in range(len(part)):
            part[index] = samples[sources[index]]


class _Transposed:
    """A code whose bits are written in rows of `columns`, and read by column."""

    def __init__(self, code: Code, columns: int) -> None:
        self.k, self.n, self.graph = code.k, code.n, code.graph
        self._code, self._columns = code, columns

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return _transposed(self._code.encode(bits), self._columns)

    def recover_rate(self, llr: np.ndarray) -> np.ndarray:
        return self._code.recover_rate(_transposed(llr, self.n // self._columns))

    def sent(self, variables: np.ndarray) -> np.ndarray:
        return _transposed(self._code.sent(variables), self._columns)

    def information(self, variables: np.ndarray) -> np.ndarray:
        return self._code.information(variables)


def in_plain_order(code: Code, bits_a_symbol: int) -> Code:
    """Return the code with the NR bit interleaver undone, which bit planes imply, so that neighbouring bits share a
    symbol.
    """
    return _Transposed(code, bits_a_symbol)


def in_symbol_order(code: Code, bits_a_symbol: int) -> Code:
    """Return the code with the NR bit interleaver applied, for a mapper that takes each symbol's bits in turn."""
    return _Transposed(code, code.n // bits_a_symbol) if bits_a_symbol > 1 else code


def _transposed(blocks: np.ndarray, columns: int) -> np.ndarray:
    count, length = blocks.shape
    return blocks.reshape(count, length // columns, columns).swapaxes(1, 2).reshape(count, length)
