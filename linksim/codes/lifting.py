"""Chooses the cyclic shifts of a protograph, edge by edge, so that they close no short cycles.

A cycle of four is avoided whenever a shift can. A longer one counts the more, the lower the degrees of its columns,
since those with few edges that lead out make the error floor.
"""

import numpy as np

from linksim.kernels.jit import kernel

_FOUR_CYCLE = 1e6
_A_COLUMN = 0.5  # a cycle's weight is the product of this over (degree - 1)^2, for each column
_NEGLIGIBLE = 1e-3


def lifted(edges: np.ndarray, given: np.ndarray, z: int) -> np.ndarray:
    """Return a shift for each of `edges`, a boolean matrix, and -1 elsewhere.

    Those of `given` that are not -1 are kept.
    """
    degrees = edges.sum(axis=0)
    row, column = np.nonzero(edges & (given < 0))
    order = np.argsort(degrees[column] * len(degrees) + column, kind="stable")
    firsts = np.random.RandomState(z).randint(z, size=len(order), dtype=np.int64)  # frozen across NumPy versions
    weights = _A_COLUMN / np.maximum(degrees - 1.0, 1) ** 2
    return _lift(np.where(given < 0, -1, given % z).astype(np.int64), row[order], column[order], firsts, weights, z)


@kernel
def _lift(
    shifts: np.ndarray, rows: np.ndarray, columns: np.ndarray, firsts: np.ndarray, weights: np.ndarray, z: int
) -> np.ndarray:
    """Choose the edges' shifts one by one. Of the best shifts for an edge, it takes the next from `firsts` on."""
    in_row, in_column = [np.flatnonzero(x >= 0) for x in shifts], [np.flatnonzero(x >= 0) for x in shifts.T]
    for edge in range(len(rows)):
        start, target, costs = rows[edge], columns[edge], np.zeros(z)
        walks = [(start, -1, 0, 1.0)]  # a row, the column that led there, the check in that row, and the weight
        while walks:
            row, previous, check, weight = walks.pop()
            for column in in_row[row]:
                further = weight * weights[column]
                if column == previous or (previous >= 0 and further < _NEGLIGIBLE):
                    continue
                for other in in_column[column]:
                    if other != row:
                        reached = check + shifts[row, column] - shifts[other, column]
                        if shifts[other, target] >= 0 and column != target:
                            costs[(reached + shifts[other, target]) % z] += further if previous >= 0 else _FOUR_CYCLE
                        if further * _A_COLUMN >= _NEGLIGIBLE:
                            walks.append((other, column, reached, further))
        shifts[start, target] = (firsts[edge] + np.roll(costs, -firsts[edge]).argmin()) % z
        in_row[start], in_column[target] = np.append(in_row[start], target), np.append(in_column[target], start)
    return shifts
