"""The Tanner graph of a quasi-cyclic code. Any other code is one with lifting size 1."""

from dataclasses import dataclass
from functools import cached_property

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
    is_long: bool = False  # of the long codes, which share one decoder for all their row degrees

    @classmethod
    def from_base_matrix(cls, shifts: np.ndarray, lifting: int, is_long: bool = False) -> "Graph":
        """`shifts[row, column]` is a cyclic shift, or -1 for no edge."""
        row, column = np.nonzero(shifts >= 0)
        row_start = np.searchsorted(row, np.arange(len(shifts) + 1))
        shift = shifts[row, column].astype(np.int64) % lifting
        return cls(row_start.astype(np.int64), column.astype(np.int64), shift, shifts.shape[1], lifting, is_long)

    @property
    def variables(self) -> int:
        return self.columns * self.lifting

    @cached_property
    def parity_check(self) -> sparse.csr_matrix:
        """The lifted matrix, [checks, variables]."""
        rows = len(self.row_start) - 1
        lane = np.arange(self.lifting)
        check = np.repeat(np.arange(rows), np.diff(self.row_start))[:, None] * self.lifting + lane
        variable = self.column[:, None] * self.lifting + (lane + self.shift[:, None]) % self.lifting
        entries = np.ones(check.size, np.uint8), (check.ravel(), variable.ravel())
        return sparse.csr_matrix(entries, shape=(rows * self.lifting, self.variables))
