"""MacKay's alist format, which lists every one twice: by column, and by row."""

from array import array
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy import sparse

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.codes.matrices import check_size
from linksim.codes.number_lines import Line, not_a_number


def read_alist(lines: Iterable[Line], path: Path) -> sparse.csr_array:
    """Read the matrix. The degrees tell where each list ends, so lines may be wrapped, and padded with 0 or not."""
    values, numbers = _all_numbers(lines, path)

    def error(place: int, reason: str) -> InputError:
        return InputError(f"{path}, line {numbers[min(place, len(numbers) - 1)]}: {reason}")

    columns, rows = values[:2].tolist()
    check_size((rows, columns), 0, f"{path}, line {numbers[0]}")
    start = 4
    for name, count in (("column", columns), ("row", rows)):
        if (end := start + count) > len(values):
            raise error(end, f"the file ends before the {name} degrees do; it is truncated, or its header is wrong")
        if end < len(values) and numbers[end] == numbers[end - 1]:
            found = (numbers == numbers[start]).sum()
            raise error(start, f"expected {count} numbers for the {name} degrees, found {found}; check the header")
        start = end
    degrees = values[4:start]
    if degrees.min() < 0:
        raise error(4 + int(degrees.argmin()), "a degree is negative; correct it")
    check_size((rows, columns), ones := int(degrees[:columns].sum()), path)
    if degrees[columns:].sum() != ones:
        raise error(4, f"the column degrees add up to {ones}, and the row degrees to {degrees[columns:].sum()}")

    # Some programs count from 0, and then pad with -1.
    is_from_0 = (values[start:] > 0).sum() != 2 * ones == (values[start:] >= 0).sum() and values[start:].max() < max(
        columns, rows
    )
    places = start + np.flatnonzero(values[start:] >= 1 - is_from_0)
    entries = values[places] - (1 - is_from_0)

    def name_of(owner: int) -> str:
        return f"column {owner + 1}" if owner < columns else f"row {owner - columns + 1}"

    owners = np.arange(columns + rows, dtype=np.int32).repeat(degrees)
    if len(entries) != 2 * ones:
        firsts, lengths = np.unique(numbers[places], return_index=True, return_counts=True)[1:]
        for owner, first, length in zip(np.flatnonzero(degrees), firsts, lengths, strict=False):
            if length != degrees[owner]:
                raise error(
                    places[first], f"{name_of(int(owner))} should list {degrees[owner]} entries, and has {length}"
                )
        if len(entries) > 2 * ones:
            raise error(places[2 * ones], "there is more after the end of the matrix; check the sizes in the header")
        missing = name_of(owners[len(entries)])
        raise error(len(values), f"the file ends before {missing}; it is truncated, or its header is wrong")
    for side, size in ((np.s_[:ones], rows), (np.s_[ones:], columns)):
        if len(outside := np.flatnonzero(entries[side] >= size)):
            place, owner = places[side][outside[0]], owners[side][outside[0]]
            raise error(place, f"{name_of(owner)} has an entry outside 1 to {size}; correct it")

    by_column, by_row = (
        sparse.csr_array((np.ones(ones, np.int32), ends), shape=(rows, columns))
        for ends in ((entries[:ones], owners[:ones]), (owners[ones:] - columns, entries[ones:]))
    )
    for wrong, fault in ((by_column != by_row, "disagree about their entry"), (by_row > 1, "have their entry twice")):
        if wrong.nnz:
            row, column = (ends[0] for ends in wrong.nonzero())
            place = places[min(owners.searchsorted(columns + row), len(places) - 1)]
            raise error(place, f"row {row + 1} and the list of column {column + 1} {fault}; correct it")
    return by_row


def _all_numbers(lines: Iterable[Line], path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the file's numbers, and the line on which each stands."""
    values, numbers, counts = array("d"), array("i"), array("i")
    for line in lines:
        if line.label:
            raise not_a_number(path, line.number, line.label)
        values.extend(line.values)
        numbers.append(line.number)
        counts.append(len(line.values))
        if len(values) > limits.ALIST_NUMBERS:
            raise InputError(
                f"{path}: it is above the limit of {limits.ALIST_NUMBERS} numbers; save it as .npz or .mtx"
            )
    found = np.frombuffer(values)
    found, places = found[is_there := ~np.isnan(found)], np.repeat(numbers, counts)[is_there]
    whole = found.clip(-1e9, 1e9).astype(np.int32)
    if len(wrong := np.flatnonzero(whole != found)):
        raise InputError(f"{path}, line {places[wrong[0]]}: {found[wrong[0]]:g} is no size or position; correct it")
    return whole, places
