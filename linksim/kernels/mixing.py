"""Weighted sums of signals that lie anywhere in memory, in a fixed order that no BLAS can change."""

from collections.abc import Sequence

import numpy as np

from linksim.kernels import arrays
from linksim.kernels.jit import lean_kernel
from linksim.kernels.simd import F32, Buffer, Vector, each_chunk, loop, traced, when

_AT_A_TIME = 8


class Signal:
    """Samples with their address, since numba takes a list of arrays only slowly."""

    __slots__ = ("address", "values")

    def __init__(self, values: np.ndarray) -> None:
        self.values = arrays.floats(values, "a signal", (None,))
        self.address = _address(self.values)


def mixed(weights: np.ndarray, signals: Sequence[Signal], totals: np.ndarray | None = None) -> np.ndarray:
    """weights @ signals, as float32 [outputs, samples], in `totals` if given. A weight of 0 costs nothing."""
    if totals is None:
        totals = np.empty((len(weights), len(signals[0].values)), np.float32)
    addresses = [x.address for x in signals if len(x.values) == totals.shape[1]]
    if len(addresses) != len(signals) or weights.shape != (len(totals), len(signals)):
        raise ValueError("mixed got shapes that do not match")
    _mix(totals, weights.astype(np.float32), np.array(addresses, np.int64), np.empty(len(signals), np.int64))
    return totals


@lean_kernel()
def _address(values: np.ndarray) -> int:
    return values.ctypes.data


@traced
def _add_up(total: Buffer, weights: Buffer, addresses: Buffer, used: Buffer, count: Vector, samples: Vector) -> None:
    """A few signals at a time, since the processor prefetches no more than that."""

    def add(first: Vector | int, size: int, is_first: bool) -> None:
        places = [used.load(first + term) for term in range(size)]
        terms = [(Buffer.at(addresses.load(place), F32), weights.load(place)) for place in places]
        for start, lanes in each_chunk(samples):
            partial = total.load(start, lanes).like(0) if is_first else total.load(start, lanes)
            total.store(start, sum((signal.load(start, lanes) * weight for signal, weight in terms), partial))

    odd = (count > 0).choose((count - 1 & _AT_A_TIME - 1) + 1, 0)
    for size in range(_AT_A_TIME + 1):
        with when(odd.equals(size)):
            add(0, size, True)
    with loop(odd, count, _AT_A_TIME) as first:
        add(first, _AT_A_TIME, False)


@lean_kernel()
def _mix(totals: np.ndarray, weights: np.ndarray, addresses: np.ndarray, used: np.ndarray) -> None:
    for output in range(len(totals)):
        count = 0
        for place in range(len(addresses)):
            used[count] = place
            count += weights[output, place] != 0
        _add_up(totals[output], weights[output], addresses, used, count, totals.shape[1])
