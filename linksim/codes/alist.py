"""MacKay's alist format, which lists every one twice: by column, and by row."""

from array import array
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.codes.matrices import check_size
from linksim.codes.number_lines import Line, not_a_number

_HEADER = 4  # numbers: the columns, the rows, and the largest degree of each


class _Numbers(NamedTuple):
    """All numbers of a file, in order. A place is an index into them."""

    values: np.ndarray
    lines: np.ndarray  # on which each stands
    path: Path

    def error(self, place: int, reason: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[min(place, len(self.lines) - 1)]}: {reason}")


def read_alist(lines: Iterable[Line], path: Path) -> sparse.csr_array:
    """Read the matrix. The degrees tell where each list ends, so lines may be wrapped, and padded with 0 or not."""
    file = _Numbers(*_all_numbers(lines, path), path)
    columns, rows = file.values[:2].tolist()
    check_size((rows, columns), 0, f"{path}, line {file.lines[0]}")
    degrees = _degrees(file, columns, rows)
    ones = int(degrees[:columns].sum())
    places, entries = _entries(file, columns, rows, ones)
    owners = np.arange(columns + rows, dtype=np.int32).repeat(degrees)  # the list of each entry; columns come first
    if len(entries) != 2 * ones:
        raise _wrong_length(file, places, owners, degrees, columns)
    for side, size in ((np.s_[:ones], rows), (np.s_[ones:], columns)):
        if len(outside := np.flatnonzero(entries[side] >= size)):
            place, owner = places[side][outside[0]], owners[side][outside[0]]
            raise file.error(place, f"{_name(owner, columns)} has an entry outside 1 to {size}; correct it")

    by_column, by_row = (
        sparse.csr_array((np.ones(ones, np.int32), ends), shape=(rows, columns))
        for ends in ((entries[:ones], owners[:ones]), (owners[ones:] - columns, entries[ones:]))
    )
    for wrong, fault in ((by_column != by_row, "disagree about their entry"), (by_row > 1, "have their entry twice")):
        if wrong.nnz:
            row, column = (ends[0] for ends in wrong.nonzero())
            place = places[min(owners.searchsorted(columns + row), len(places) - 1)]
            raise file.error(place, f"row {row + 1} and the list of column {column + 1} {fault}; correct it")
    return by_row


def _degrees(file: _Numbers, columns: int, rows: int) -> np.ndarray:
    """Return the number of ones in each column, and then in each row."""
    start = _HEADER
    for name, count in (("column", columns), ("row", rows)):
        if (end := start + count) > len(file.values):
            reason = f"the file ends before the {name} degrees do; it is truncated, or its header is wrong"
            raise file.error(end, reason)
        if end < len(file.values) and file.lines[end] == file.lines[end - 1]:
            found = (file.lines == file.lines[start]).sum()
            raise file.error(start, f"expected {count} numbers for the {name} degrees, found {found}; check the header")
        start = end
    degrees = file.values[_HEADER:start]
    if degrees.min() < 0:
        raise file.error(_HEADER + int(degrees.argmin()), "a degree is negative; correct it")
    of_columns, of_rows = int(degrees[:columns].sum()), degrees[columns:].sum()
    check_size((rows, columns), of_columns, file.path)
    if of_rows != of_columns:
        raise file.error(_HEADER, f"the column degrees add up to {of_columns}, and the row degrees to {of_rows}")
    return degrees


def _entries(file: _Numbers, columns: int, rows: int, ones: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of the lists' entries without their padding, and the entries, counted from 0."""
    start = _HEADER + columns + rows
    listed = file.values[start:]
    # Some programs count from 0, and then pad with -1.
    needs_zeros = (listed > 0).sum() != 2 * ones and (listed >= 0).sum() == 2 * ones
    first = 0 if needs_zeros and listed.max() < max(columns, rows) else 1
    places = start + np.flatnonzero(listed >= first)
    return places, file.values[places] - first


def _wrong_length(
    file: _Numbers, places: np.ndarray, owners: np.ndarray, degrees: np.ndarray, columns: int
) -> InputError:
    """Find the list that has too many or too few entries, if each stands on a line of its own."""
    firsts, lengths = np.unique(file.lines[places], return_index=True, return_counts=True)[1:]
    for owner, first, length in zip(np.flatnonzero(degrees), firsts, lengths, strict=False):
        if length != degrees[owner]:
            reason = f"{_name(int(owner), columns)} should list {degrees[owner]} entries, and has {length}"
            return file.error(places[first], reason)
    if len(places) > len(owners):
        reason = "there is more after the end of the matrix; check the sizes in the header"
        return file.error(places[len(owners)], reason)
    missing = _name(owners[len(places)], columns)
    return file.error(len(file.values), f"the file ends before {missing}; it is truncated, or its header is wrong")


def _name(owner: int, columns: int) -> str:
    return f"column {owner + 1}" if owner < columns else f"row {owner - columns + 1}"


def _all_numbers(lines: Iterable[Line], path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the file's numbers, and the line on which each stands."""
    values, line_numbers, counts = array("d"), array("i"), array("i")
    for line in lines:
        if line.label:
            raise not_a_number(path, line.number, line.label)
        values.extend(line.values)
        line_numbers.append(line.number)
        counts.append(len(line.values))
        if len(values) > limits.ALIST_NUMBERS:
            raise InputError(
                f"{path}: it is above the limit of {limits.ALIST_NUMBERS} numbers; save it as .npz or .mtx"
            )
    found = np.frombuffer(values)
    is_there = ~np.isnan(found)  # a spreadsheet's empty cells
    found, on_line = found[is_there], np.repeat(line_numbers, counts)[is_there]
    whole = found.clip(-1e9, 1e9).astype(np.int32)
    if len(wrong := np.flatnonzero(whole != found)):
        raise InputError(f"{path}, line {on_line[wrong[0]]}: {found[wrong[0]]:g} is no size or position; correct it")
    return whole, on_line
