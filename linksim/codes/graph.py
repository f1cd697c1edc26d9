"""The Tanner graph of a quasi-cyclic code. Any other code is one with lifting size 1."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Graph:
    """Base-graph edges, row by row. Check i of a row reads variable (i + shift) mod lifting of each column."""

    row_start: np.ndarray
    column: np.ndarray
    shift: np.ndarray
    columns: int
    lifting: int
    needs_fine_rule: bool = False  # a code so near capacity that the default check rule is too coarse for it
    punctured: int = 0  # the first columns, of which the decoder knows nothing at the start
    fillers: range = range(0)  # the columns that hold only known zeros

    @classmethod
    def from_base_matrix(
        cls, shifts: np.ndarray, lifting: int, needs_fine_rule: bool = False, punctured: int = 0
    ) -> "Graph":
        """`shifts[row, column]` is a cyclic shift, or -1 for no edge."""
        row, column = np.nonzero(shifts >= 0)
        row_start = np.searchsorted(row, np.arange(len(shifts) + 1))
        shift = shifts[row, column].astype(np.int64) % lifting
        edges = row_start.astype(np.int64), column.astype(np.int64), shift
        return cls(*edges, shifts.shape[1], lifting, needs_fine_rule, punctured)

    @classmethod
    def from_matrix(cls, matrix: sparse.csr_array) -> "Graph":
        """Return the graph of a parity-check matrix with sorted ones, at the largest lifting of which it is made.

        Empty rows go.
        """
        matrix = matrix[np.diff(matrix.indptr) > 0]
        common = math.gcd(*matrix.shape)
        for z in np.flatnonzero(common % np.arange(1, common + 1) == 0)[::-1] + 1:
            degrees, first = np.diff(matrix.indptr).reshape(-1, z), matrix[::z]
            column, shift = np.divmod(first.indices.astype(np.int64), z)
            graph = cls(first.indptr.astype(np.int64), column, shift, matrix.shape[1] // int(z), int(z))
            if z == 1 or ((degrees == degrees[:, :1]).all() and graph._is_base_of(matrix)):
                return graph
        raise ValueError("the matrix has no columns")

    def _is_base_of(self, matrix: sparse.csr_array) -> bool:
        """The checks of a row must not share a column, or they could not be updated together."""
        edges = np.repeat(np.arange(len(self.degrees)), self.degrees) * self.columns + self.column
        return bool((np.diff(edges) > 0).all()) and np.array_equal(self.parity_check.indices, matrix.indices)

    def with_rows(self, rows: np.ndarray) -> "Graph":
        degrees = self.degrees[rows]
        row_start = np.append(0, degrees.cumsum())
        edges = np.arange(row_start[-1]) + np.repeat(self.row_start[rows] - row_start[:-1], degrees)
        return replace(self, row_start=row_start, column=self.column[edges], shift=self.shift[edges])

    def without_fillers(self) -> "Graph":
        """Known zeros add nothing to a check, so their edges can go. The columns stay."""
        kept = ~np.isin(self.column, self.fillers)
        row_start = np.append(0, kept.cumsum())[self.row_start]
        return replace(self, row_start=row_start, column=self.column[kept], shift=self.shift[kept])

    def in_order_of(self, schedule: str) -> "Graph":
        """A layered decoder converges sooner if the rows with the most reliable messages go first.

        Those are the light ones. A row with two punctured columns has nothing to say until others have spoken.
        """
        if schedule != "layered":
            return self
        is_mute = np.diff(np.append(0, np.cumsum(self.column < self.punctured))[self.row_start]) > 1
        return self.with_rows(np.lexsort((self.degrees, is_mute)))

    def unlifted(self) -> "Graph":
        """Return the same checks in the same order, with lifting size 1."""
        row_start, column = (x.astype(np.int64) for x in (self.parity_check.indptr, self.parity_check.indices))
        return Graph(row_start, column, np.zeros_like(column), self.variables, 1, self.needs_fine_rule)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "parity_check"}

    @property
    def degrees(self) -> np.ndarray:
        return np.diff(self.row_start)

    @property
    def variables(self) -> int:
        return self.columns * self.lifting

    @cached_property
    def parity_check(self) -> sparse.csr_matrix:
        """The lifted matrix, [checks, variables]."""
        rows = len(self.row_start) - 1
        lane = np.arange(self.lifting)
        check = np.repeat(np.arange(rows), self.degrees)[:, None] * self.lifting + lane
        variable = self.column[:, None] * self.lifting + (lane + self.shift[:, None]) % self.lifting
        entries = np.ones(check.size, np.uint8), (check.ravel(), variable.ravel())
        return sparse.csr_matrix(entries, shape=(rows * self.lifting, self.variables))
