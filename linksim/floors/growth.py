"""Guesses at trapping sets from the graph alone, for floors that no counted failure has shown."""

import numpy as np

from linksim.codes.graph import Graph
from linksim.kernels.jit import kernel

_SIZES = 3, 24
_WORK = 2 * 10**7  # visits to an edge


def grown_sets(graph: Graph, rng: np.random.Generator, most: int) -> list[np.ndarray]:
    """Grow sets bit by bit, so that the fewest checks are odd. Return those with the fewest for their size."""
    checks = graph.parity_check
    bits, size = checks.tocsc(), min(_SIZES[1], graph.variables)
    starts = rng.integers(0, graph.variables, int(np.clip(_WORK / size**2 / graph.degrees.max() / 4, 1, 4 * most)))
    members, odd = _grow(checks.indptr, checks.indices, bits.indptr, bits.indices, starts, size, rng.integers(2**31))
    # Each odd check pulls a set back, about as much as two more bits would.
    costs = np.where(np.arange(1, size + 1) >= min(_SIZES[0], size), 2 * odd + np.arange(1, size + 1) / 2, np.inf)
    ends = costs.argmin(axis=1) + 1
    return [np.sort(members[row, : ends[row]]) for row in costs.min(axis=1).argsort(kind="stable")[:most]]


@kernel
def _grow(
    check_start: np.ndarray, variable: np.ndarray, bit_start: np.ndarray, check: np.ndarray, starts: np.ndarray,
    size: int, seed: int,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """Return each set's members in the order of their joining, and the odd checks after each."""
    members, odd = np.zeros((len(starts), size), np.int64), np.full((len(starts), size), 10**6)
    is_odd, is_member = np.zeros(len(check_start) - 1, np.bool_), np.zeros(len(bit_start) - 1, np.bool_)
    for row in range(len(starts)):
        joining, count, length = int(starts[row]), 0, 0
        while joining >= 0 and length < size:
            members[row, length], is_member[joining] = joining, True
            for own in check[bit_start[joining] : bit_start[joining + 1]]:
                is_odd[own] ^= True
                count += 1 if is_odd[own] else -1
            odd[row, length], length, joining, least = count, length + 1, -1, np.inf
            for member in members[row, :length]:
                for own in check[bit_start[member] : bit_start[member + 1]]:
                    for edge in range(check_start[own], check_start[own + 1] if is_odd[own] else 0):
                        seed, candidate = (seed * 48271 + 1) % (2**31 - 1), variable[edge]
                        change = seed / 2**31  # breaks ties at random
                        for other in range(bit_start[candidate], bit_start[candidate + 1]):
                            change += 1 - 2 * is_odd[check[other]]
                        if change < least and not is_member[candidate]:
                            joining, least = candidate, change
        for member in members[row, :length]:
            is_member[member] = False
            for own in check[bit_start[member] : bit_start[member + 1]]:
                is_odd[own] = False
    return members, odd
