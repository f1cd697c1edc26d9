"""Tells what a matrix file holds, by its content alone."""

import functools
import hashlib
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.codes.alist import read_alist
from linksim.codes.index_lists import from_row_lists, is_shift_table
from linksim.codes.matrices import as_matrix, check_size
from linksim.codes.number_lines import Line, not_a_number, number_lines
from linksim.files.array_files import ArrayFile
from linksim.files.text import text_of


@dataclass(frozen=True, eq=False)
class SavedMatrix:
    """A matrix before it is read as a code. Dense `values` may be shifts; the rest is what a header says."""

    place: str
    values: np.ndarray | sparse.csr_array
    is_alist: bool = False
    lifting: int | None = None
    sent: np.ndarray | None = None  # for each column of a base matrix
    variable: str = ""  # its name in a file of several

    @classmethod
    def of(cls, given: Any, place: object, variable: str = "") -> "SavedMatrix":
        return cls(str(place), as_matrix(given, place), variable=variable)

    @functools.cached_property
    def name(self) -> str:
        """A name for a matrix that comes from no file, made from its content."""
        entries = sparse.coo_array(self.values.astype(np.float32))
        digest = hashlib.sha256(np.concatenate([entries.shape, *entries.coords, entries.data]).tobytes())
        return f"matrix {digest.hexdigest()[:6]}"


def read_matrix(path: Path, name: str = "H", has_lifting: bool = False) -> SavedMatrix:
    file = ArrayFile(path, limits.MATRIX_FILE_BYTES, functools.partial(check_size, place=path), name)
    if (matrix := file.matrix(raw := file.content())) is not None:
        return SavedMatrix.of(matrix, path, *file.taken)
    text = text_of(raw, path)
    del raw

    def numbers() -> Iterator[Sequence[float]]:
        return (line.values for line in number_lines(text, path))

    if is_shift_table(numbers()):
        raise InputError(
            f"{path}: it has the layout of TS 38.212's table 5.3.2-2, with a line for each shift; NR's own codes are "
            "built in, with --k and --n, and for another give one set's shifts as a base matrix"
        )
    try:
        saved = _from_lines(number_lines(text, path), path, has_lifting)
    except InputError:
        if (listed := from_row_lists(numbers())) is None:
            raise
    else:
        is_settled = has_lifting or saved.lifting or saved.values.max() <= 1
        if is_settled or (listed := from_row_lists(numbers())) is None:
            return saved
    return SavedMatrix.of(listed, path)


def _from_lines(lines: Iterator[Line], path: Path, has_lifting: bool) -> SavedMatrix:
    if not (start := list(itertools.islice(lines, 4))):
        raise InputError(f"{path}, line 1: the file ends before the header or any numbers; check that it is the matrix")
    header, *following = ([x for x in line.values if not math.isnan(x)] for line in start)
    widths, rest = list(map(len, following)), itertools.chain(start[1:], lines)
    is_header = len(header) in (2, 3) and all(x.is_integer() and x > 0 for x in header) and max(header) > 1
    if is_header and {*widths} <= {len(header)} and (has_lifting or len(widths) > 1):  # it may be a row of shifts
        could_fit = len(header) in header[:2]
        is_header = could_fit and not has_lifting
        if could_fit and has_lifting:
            warnings.warn(f"{path}: its first line is read as shifts; if it is a header, remove it", stacklevel=2)
    if not is_header or start[0].label:
        return SavedMatrix.of(_without_headings(_table(itertools.chain(start[:1], rest), path)), path)
    if len(header) == 2 and widths[:1] in ([], [2]):
        return SavedMatrix(str(path), read_alist(itertools.chain(start[:1], rest), path), is_alist=True)
    if len(header) == 3 and widths[:2] == [2, header[0]] and header[0] != 2:
        raise InputError(f"{path}: it is an alist over GF({header[2]:g}), and only binary codes are simulated")
    return _under_a_header(list(map(int, header)), start[0].number, rest, path)


def _under_a_header(header: list[int], number: int, lines: Iterator[Line], path: Path) -> SavedMatrix:
    """Read the table under a header, which has `columns rows` in either order, and for a base matrix the lifting."""
    place, (columns, rows, *lifting) = f"{path}, line {number}", header
    check_size((rows * math.prod(lifting), columns * math.prod(lifting)), 0, place)
    table = _table(lines, path, skips_gaps=True)
    if table.shape[1] == rows != columns:
        rows, columns = columns, rows
    if len(table) and table.shape[1] != columns:
        raise InputError(f"{place}: this header has {columns} columns, and the rows below {table.shape[1]}; correct it")
    if len(table) < rows:
        raise InputError(
            f"{place}: the file ends before row {len(table) + 1}; it is truncated, or this header is wrong"
        )
    if len(table) > rows + len(lifting) or not np.isin(table[rows:], (0, 1)).all():
        pattern = " but a pattern of 1 (sent) and 0 (punctured)" * len(lifting)
        raise InputError(f"{place}: this header has {rows} rows, and nothing{pattern} may follow them; correct it")
    sent = table[rows] == 1 if len(table) > rows else None
    return SavedMatrix(str(path), table[:rows], lifting=lifting[0] if lifting else None, sent=sent)


def _table(lines: Iterable[Line], path: Path, skips_gaps: bool = False) -> np.ndarray:
    """Return the lines as a table of whole numbers.

    Each row is kept in the smallest type, since a large table is nearly all zeros.
    """
    rows, examples, index_width = list[np.ndarray](), dict[bool, Line](), 0
    for line in lines:
        row, place = np.frombuffer(line.values), f"{path}, line {line.number}"
        row = row[~np.isnan(row)] if skips_gaps else row
        whole = np.nan_to_num(row).clip(-1e12, 1e12).astype(np.int64)
        if len(wrong := np.flatnonzero(whole != row)):
            found = "empty or NaN" if np.isnan(row[wrong[0]]) else f"{row[wrong[0]]:g}"
            raise InputError(f"{place}: entry {wrong[0] + 1} is {found}; write 0 or 1, or a shift with -1 for none")
        if len(rows) == 1 and len(row) + bool(line.label) == len(rows[0]) + 1 and counts(rows[0]):
            rows, examples, index_width = [], {}, int(not line.label)  # the columns' numbers, beside an empty corner
        examples.setdefault(bool(line.label), line)
        if len(examples) > 1:  # only if every row has a word is it a label
            raise not_a_number(path, examples[True].number, examples[True].label)
        if rows and len(row) != len(rows[0]):
            raise InputError(f"{place}: it has {len(row)} numbers, and the row above {len(rows[0])}; correct one")
        check_size((len(rows) + 1, max(len(row), 2)), 0, place)
        rows.append(whole.astype(np.min_scalar_type(-1 - int(abs(whole).max(initial=0)))))
    return np.array(rows)[:, index_width:] if rows else np.empty((0, 0))


def counts(numbers: np.ndarray) -> bool:
    return len(numbers) > 2 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _without_headings(table: np.ndarray) -> np.ndarray:
    """A data frame writes the numbers of its rows or columns. Shifts may count too, so the rest must be bits."""
    rest = table[int(len(table) > 1 and counts(table[0])) :, int(counts(table[:, 0])) :]
    return rest if rest.size and rest.min() >= 0 and rest.max() <= 1 else table
