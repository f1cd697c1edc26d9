"""Reads parity-check matrices: alist files, and quasi-cyclic base matrices."""

import re
from pathlib import Path

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.base.files import read_text
from linksim.codes.graph import Graph
from linksim.codes.matrix_code import MatrixCode

_INTEGER = re.compile(r"[+-]?[0-9]{1,12}")


class _Lines:
    """The lines that hold numbers. Blank lines and comments, after # or %, are skipped."""

    def __init__(self, path: Path) -> None:
        self._path = path
        text = read_text(path, limits.MATRIX_FILE_BYTES).replace("\u2212", "-")
        stripped = (line.partition("#")[0].partition("%")[0].strip() for line in text.split("\n"))
        self._waiting = ((number, line) for number, line in enumerate(stripped, 1) if line)
        self._next = next(self._waiting, None)
        self.number = 1

    def error(self, reason: str, number: int | None = None) -> InputError:
        return InputError(f"{self._path}, line {number or self.number}: {reason}")

    def peek(self) -> list[str] | None:
        return self._next[1].split() if self._next else None

    def take(self, what: str, count: int | None = None) -> list[int]:
        if self._next is None:
            raise self.error(f"the file ends before {what}; it is truncated, or its header is wrong")
        self.number, words = self._next[0], self._next[1].split()
        self._next = next(self._waiting, None)
        for word in words:
            if not _INTEGER.fullmatch(word):
                raise self.error(f"{word[:20]!r} in {what} is not a whole number; separate whole numbers by spaces")
        if count is not None and len(words) != count:
            raise self.error(f"expected {count} numbers for {what}, found {len(words)}; check it against the header")
        return [int(word) for word in words]

    def finish(self) -> None:
        if self._next:
            raise self.error("there is more after the end of the matrix; check the sizes in the header", self._next[0])

    def check_size(self, variables: int, checks: int) -> None:
        if not (2 <= variables <= limits.MATRIX_COLUMNS and 1 <= checks <= limits.MATRIX_COLUMNS):
            raise self.error(
                f"{variables} bits and {checks} checks; use 2 to {limits.MATRIX_COLUMNS} bits, and no more checks"
            )

    def check_degree(self, degree: int) -> None:
        if degree == 1 or degree > limits.ROW_DEGREE:
            raise self.error(
                f"this check has {degree} bit{'s' * (degree > 1)}; use checks of 2 to {limits.ROW_DEGREE} bits"
            )


def read_matrix_code(path: Path) -> MatrixCode:
    """The first line tells the formats apart: `columns rows` for alist, `columns rows lifting` for a base matrix."""
    lines = _Lines(path)
    header = lines.take("the header")
    if len(header) not in (2, 3):
        raise lines.error("expected 'columns rows' (alist) or 'columns rows lifting' (quasi-cyclic base matrix)")
    graph, punctured = (_alist(lines, *header), None) if len(header) == 2 else _base_matrix(lines, *header)
    lines.finish()
    code = MatrixCode(graph, punctured)
    if not 0 < code.k < code.n:
        raise InputError(
            f"{path}: this matrix gives k={code.k}, n={code.n}; check that the header lists columns, then rows"
        )
    return code


def _alist(lines: _Lines, columns: int, rows: int) -> Graph:
    lines.check_size(columns, rows)
    largest = lines.take("the largest column and row degrees", 2)
    degrees = []
    for name, count, most in (("column", columns, largest[0]), ("row", rows, largest[1])):
        degrees.append(lines.take(f"the {name} degrees", count))
        if not 0 <= min(degrees[-1]) <= max(degrees[-1]) <= most:
            raise lines.error(
                f"a {name} degree is outside 0 to {most}, the largest that the header allows; correct one"
            )

    def entries(name: str, index: int, degree: int, size: int) -> list[int]:
        if degree == 0 and set(lines.peek() or "1") != {"0"}:
            return []  # without zero padding, its line is blank
        found = [entry for entry in lines.take(f"{name} {index}") if entry]
        if len(found) != degree or len(set(found)) != degree:
            raise lines.error(f"{name} {index} should list {degree} distinct entries, and lists {found}; correct it")
        if found and not 1 <= min(found) <= max(found) <= size:
            raise lines.error(f"{name} {index} has an entry outside 1 to {size}; entries count from 1")
        return sorted(found)

    by_row: list[list[int]] = [[] for _ in range(rows)]
    for column, degree in enumerate(degrees[0], 1):
        for row in entries("column", column, degree, rows):
            by_row[row - 1].append(column)
    for row, degree in enumerate(degrees[1], 1):
        listed = entries("row", row, degree, columns)
        if listed != by_row[row - 1]:
            column = min(set(listed) ^ set(by_row[row - 1]))
            raise lines.error(f"row {row} and the list of column {column} disagree about their entry; correct one")
        lines.check_degree(degree)
    edges = np.array([column - 1 for row in by_row for column in row], np.int64)
    row_start = np.cumsum([0, *(len(row) for row in by_row if row)], dtype=np.int64)
    return Graph(row_start, edges, np.zeros_like(edges), columns, 1)


def _base_matrix(lines: _Lines, columns: int, rows: int, lifting: int) -> tuple[Graph, np.ndarray | None]:
    if min(columns, rows, lifting) < 1:
        raise lines.error("columns, rows and lifting must all be positive")
    lines.check_size(columns * lifting, rows * lifting)
    shifts = []
    for row in range(1, rows + 1):
        shifts.append(np.array(lines.take(f"row {row}", columns)))
        if not -1 <= shifts[-1].min() <= shifts[-1].max() < lifting:
            raise lines.error(
                f"a shift is outside 0 to {lifting - 1}; reduce it modulo the lifting, or write -1 for none"
            )
        lines.check_degree(int((shifts[-1] >= 0).sum()))
    punctured = None
    if lines.peek() is not None:
        sent = np.array(lines.take("the puncturing pattern", columns))
        if not np.isin(sent, (0, 1)).all():
            raise lines.error(
                f"after the {rows} rows, only a pattern of 1 (sent) and 0 (punctured) may follow; check the header"
            )
        punctured = np.repeat(sent == 0, lifting)
    matrix = np.array(shifts)
    return Graph.from_base_matrix(matrix[(matrix >= 0).any(axis=1)], lifting), punctured
