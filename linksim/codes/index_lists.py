"""Text whose numbers are positions in the matrix, and neither its entries nor a base matrix's shifts."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from linksim.base import limits

_SETS = 8  # of shifts in the standard's table
_ENOUGH_LINES = 400


def from_row_lists(lines: Iterable[Sequence[float]]) -> sparse.csr_array | None:
    """Return the matrix, if each line lists a check's bits in rising order and every bit occurs.

    They count from 0 or 1.
    """
    rows, ones = list[np.ndarray](), 0
    for line in lines:
        row = np.trim_zeros((row := np.asarray(line, float))[~np.isnan(row)], "b")
        rows.append(row)
        is_whole = (row == row.round()).all() and ((row >= 0) & (row <= limits.MATRIX_COLUMNS)).all()
        is_sizes = len(rows) == 1 and len(row) == 2
        if len(row) < 2 or not is_whole or (ones := ones + len(row)) > limits.MATRIX_ONES:
            return None
        if not is_sizes and (np.diff(row) <= 0).any():
            return None
    if len(rows) < 2:
        return None
    if sorted(rows[0]) == sorted([len(rows) - 1, len(np.unique(np.concatenate(rows[1:])))]):
        del rows[0]
    bits = np.unique(entries := np.concatenate(rows).astype(np.int64))
    is_list_of_ones = max(map(len, rows)) <= 3 and len(rows) >= len(bits)
    if bits[0] > 1 or np.ptp(bits) >= len(bits) or is_list_of_ones or (np.diff(rows[0]) <= 0).any():
        return None
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(len(entries), np.uint8), entries - bits[0], starts), (len(rows), len(bits)))


def is_shift_table(lines: Iterable[Sequence[float]]) -> bool:
    """Tell whether the lines are laid out as TS 38.212's table 5.3.2-2: a row's number, which further lines may leave
    out, a column's, and shifts.
    """
    columns: list[list[float]] = []  # of each row
    first, width, largest = 0.0, 0, 0.0
    for line in itertools.islice(lines, _ENOUGH_LINES):
        if len(line) > 2 + _SETS:
            return False
        numbers = [x for x in line if not math.isnan(x)]
        if not columns and numbers == list(range(len(numbers))) and len(numbers) in (2, _SETS):
            continue  # the sets' numbers
        if not columns:
            first, width = numbers[0] if numbers else -1, len(numbers)
        if width < 3 or first not in (0, 1) or len(numbers) not in (width, width - 1):
            return False
        row, column, *shifts = numbers if len(numbers) == width else [first + len(columns) - 1, *numbers]
        if row == first + len(columns):
            columns.append([])
        if row != first + len(columns) - 1 or column <= max(columns[-1], default=-1):
            return False
        columns[-1].append(column)
        largest = max(largest, *shifts)
    return len(columns) > 1 and min(map(len, columns[:-1])) > 2 and largest > 1
