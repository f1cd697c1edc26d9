"""Weighted sums of signals that lie anywhere in memory, in a fixed order that no BLAS can change."""

import numpy as np

from linksim.kernels import arrays
from linksim.kernels.jit import kernel, lean_kernel
from linksim.kernels.simd import F32, Buffer, Vector, each_chunk, loop, traced, when

_AT_A_TIME = 8


class Signal:
    """Samples with their address, since numba takes a list of arrays only slowly."""

    __slots__ = ("address", "values")

    def __init__(self, values: np.ndarray) -> None:
        self.values = arrays.floats(values, "a signal", (None,))
        self.address = _address(self.values)


class Mixer:
    """A row of places, each of which holds a signal of `samples` values, or is silent."""

    def __init__(self, places: int, samples: int) -> None:
        self._signals: list[Signal | None] = [None] * places  # keeps their memory alive
        self._addresses, self._samples = np.zeros(places, np.int64), samples

    def put(self, place: int, signal: Signal) -> None:
        if len(signal.values) != self._samples:
            raise ValueError("the mixer got shapes that do not match")
        self._signals[place], self._addresses[place] = signal, signal.address

    def __call__(
        self, weights: np.ndarray, totals: np.ndarray | None = None, places: np.ndarray | None = None
    ) -> np.ndarray:
        """weights @ signals[places], as float32 [outputs, samples], in `totals` if given. Zero weights are free."""
        addresses = self._addresses if places is None else self._addresses[places]
        if totals is None:
            totals = np.empty((len(weights), self._samples), np.float32)
        _mix(totals, weights, addresses, self._samples)
        return totals


@lean_kernel()
def _address(values: np.ndarray) -> int:
    return values.ctypes.data


@traced
def _add_up(total: Buffer, weights: Buffer, addresses: Buffer, count: Vector, samples: Vector) -> None:
    """A few signals at a time, since the processor prefetches no more than that."""

    def add(first: Vector | int, size: int, is_first: bool) -> None:
        terms = [(Buffer.at(addresses.load(first + term), F32), weights.load(first + term)) for term in range(size)]
        for start, lanes in each_chunk(samples):
            partial = total.load(start, lanes).like(0) if is_first else total.load(start, lanes)
            total.store(start, sum((signal.load(start, lanes) * weight for signal, weight in terms), partial))

    odd = (count > 0).choose((count - 1 & _AT_A_TIME - 1) + 1, 0)
    for size in range(_AT_A_TIME + 1):
        with when(odd.equals(size)):
            add(0, size, True)
    with loop(odd, count, _AT_A_TIME) as first:
        add(first, _AT_A_TIME, False)


@kernel
def _mix(totals: np.ndarray, weights: np.ndarray, addresses: np.ndarray, samples: int) -> None:
    if weights.shape != (len(totals), len(addresses)) or totals.shape[1] != samples:
        raise ValueError("the mixer got shapes that do not match")
    factors, sources = np.empty(len(addresses), np.float32), np.empty_like(addresses)
    for output in range(len(totals)):
        count = 0
        for place, address in enumerate(addresses):
            factors[count], sources[count] = weights[output, place], address
            count += weights[output, place] != 0 and address != 0
        _add_up(totals[output], factors, sources, count, samples)
