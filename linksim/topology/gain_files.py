"""Reads a matrix of gains as spreadsheets, MATLAB and NumPy save it."""

import math
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.base.tensors import is_instance
from linksim.files.array_files import ArrayFile
from linksim.files.spreadsheets import cells_of, number_in
from linksim.files.text import text_of
from linksim.topology.gain_units import SavedGains
from linksim.topology.matrix import GainMatrix

_DB = re.compile(r"(?<=[0-9f.]) ?dB$", re.I)
_FIRST_WORD = re.compile(r"[^\W\d_]*[\W_]*")
_TRUTH = {"true": 1.0, "false": 0.0}
_WANTED = (
    "a matrix with a row for each site and a column for each user",
    "a square matrix, a row for each receiving cell",
)
_INFINITY = re.compile(r"[+\N{MINUS SIGN}-]?inf(inity)?", re.I)


def read_matrix(given: Any, key: str, name: str = "") -> SavedGains:
    """Return the matrix of an option, from a path, an array, a sparse matrix or a data frame.

    That of `gains` is square, and its rows are matched to its columns. Those of a deployment may have any shape.
    """
    is_square = key == "gains"
    if not isinstance(given, Path):
        saved = _from_array(given, key, name, is_square)
    elif not given.is_file():
        raise InputError(f"{key}: there is no file {str(given)!r}; check the path")
    else:
        file = ArrayFile(given, limits.GAINS_FILE_BYTES, lambda shape, _: _check_shape(shape, given, is_square), key)
        if (matrix := file.matrix(raw := file.content())) is None:
            saved = _from_text(text_of(raw, given), given, name, is_square)
        else:
            saved = _from_array(matrix, str(given), name, is_square)
    if key == "serving" and (is_other := ~np.isin(saved.values, (0, 1))).any():
        raise InputError(f"{saved.first(is_other)}; write 1 where a site serves a user, and 0 elsewhere")
    return saved


def _from_array(given: Any, place: str, name: str, is_square: bool) -> SavedGains:
    try:
        values = np.asarray(given.toarray() if sparse.issparse(given) else given)
        if values.dtype.kind == "c" and values.imag.any():
            raise InputError(f"{place}: the gains are complex; give their magnitudes, and let --fading draw phases")
        values = np.array(values.real if values.dtype.kind == "c" else values, float)
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{place}: it is not a matrix of numbers with rows of one length") from None
    _check_shape(values.shape, place, is_square)
    if is_square and is_instance(given, "pandas", "DataFrame"):
        values = _in_column_order(values, list(map(str, given.index)), list(map(str, given.columns)), place)
    return SavedGains(values, name or f"matrix {GainMatrix(values, '').key[:6]}", place)


def _check_shape(shape: tuple[int, ...], place: object, is_square: bool) -> None:
    size = " by ".join(map(str, shape)) or "one number"
    if len(shape) != 2 or min(shape) < 1 + is_square or (is_square and shape[0] != shape[1]):
        hint = ", or use --deployment for any shape" * (len(shape) == 2 and is_square)
        raise InputError(f"{place}: its shape is {size}; give {_WANTED[is_square]}{hint}")
    if shape[0] > limits.SITES or (shape[1] > limits.USERS and not is_square):
        raise InputError(
            f"{place}: its shape is {size}, above the limit of {limits.SITES} sites by {limits.USERS} users"
        )
    if is_square and shape[0] > limits.GAINS_CELLS:
        raise InputError(f"{place}: {shape[0]} cells are above the limit of {limits.GAINS_CELLS} for own gains")


def _from_text(text: str, path: Path, name: str, is_square: bool) -> SavedGains:
    lines, has_decimal_commas = cells_of(text, path)
    if not lines:
        raise InputError(f"{path}: it has no numbers; give {_WANTED[is_square]}")
    while all(len(row) > 1 and not row[-1] for row in lines.values()):
        lines = {line: row[:-1] for line, row in lines.items()}
    has_header, has_row_labels = _labelled_sides(list(lines.values()), is_square)
    header = lines.pop(min(lines)) if has_header else []
    width, rows = len(next(iter(lines.values()))), []
    for line, row in lines.items():
        if len(row) != width:
            raise InputError(f"{path}: line {line} has {len(row)} values, and the first row {width}; fill in the rest")
        rows.append([_value(cell, has_decimal_commas) for cell in row[has_row_labels:]])
        if None in rows[-1]:
            cell = row[has_row_labels + rows[-1].index(None)]
            raise InputError(f"{path}: line {line}: {cell!r:.40} is not a number; give real gains")
    _check_shape((values := np.array(rows, float)).shape, path, is_square)
    if is_square and has_row_labels and len(header) in (len(values), len(values) + 1):
        sides = [row[0] for row in lines.values()], header[-len(values) :]
        receivers, transmitters = ([str(_value(label) or label).removesuffix(".0") for label in x] for x in sides)
        values = _in_column_order(values, receivers, transmitters, path)
    says_db = any(_DB.search(cell) for row in lines.values() for cell in row[has_row_labels:])
    return SavedGains(values, name, str(path), says_db)


def _value(cell: str, has_decimal_commas: bool = True) -> float | None:
    if _INFINITY.fullmatch(cell := _DB.sub("", cell)):
        return math.inf if cell[0] in "+iI" else -math.inf
    return _TRUTH.get(cell.lower(), number_in(cell, has_decimal_commas))


def _labelled_sides(rows: list[list[str]], is_square: bool) -> tuple[bool, bool]:
    """Whether the first row and the first column hold the cells' names or numbers."""

    def are_names(cells: list[str]) -> bool:
        """Tell whether these are mostly words, or numbers that count up."""
        numbers = list(map(_value, cells))
        counts = len(cells) > 2 and numbers in (list(range(len(cells))), list(range(1, len(cells) + 1)))
        return counts or 2 * numbers.count(None) > len(cells)

    def are_ids(cells: list[str], least: int = 0) -> bool:
        numbers = set(map(_value, cells))
        return len(numbers) == len(cells) and all(x is not None and x.is_integer() and x >= least for x in numbers)

    top, side = rows[0], [row[0] for row in rows]
    has_corner = not top[0] or _value(top[0]) is None
    if len(rows) < 2:
        return False, has_corner and not is_square
    if not is_square:  # the shape tells nothing, but whole numbers beside fractions or negative values are labels
        body = [_value(cell) for row in rows[1:] for cell in row[1:]]
        differs = any(x is not None and (x < 0 or x % 1 > 0) for x in body)
        is_named = has_corner and (not top[0] or not are_names(side[1:]) or are_ids(side[1:]) or differs)
        is_numbered = len(top) > 1 and are_ids(top[has_corner:]) and (is_named or differs)
        is_numbered &= are_ids(top[has_corner:], 2 - 2 * has_corner) or top == ["0", "1"]
        side = side[(has_header := is_numbered or are_names(top[1:] or top) or are_names(top)) :]
        has_ids = (has_header and has_corner and not top[0]) or (len(side) > 1 and differs and are_ids(side, 2))
        return has_header, len(rows[-1]) > 1 and (are_names(side) or has_ids or _is_corner(top, side))
    if has_corner and are_ids(top[1:]) and set(map(_value, top[1:])) == set(map(_value, side[1:])):
        return True, True
    # A row or a column too many for a square, of different whole numbers above 1, can only be the cells' numbers.
    has_ids = are_ids(top[has_corner:], 2) and len(rows) == len(top[has_corner:]) + 1
    side = side[(has_header := has_ids or are_names(top) or are_names(top[1:])) :]
    return has_header, are_names(side) or (are_ids(side, 2) and len(rows[-1]) == len(side) + 1)


def _is_corner(top: list[str], side: list[str]) -> bool:
    """Tell whether the first heading names a column of labels, as `site` does before `UE 1, UE 2`."""
    first, *others = (_FIRST_WORD.findall(cell)[0] for cell in top)
    return len(set(others)) == 1 < len(others) and first != others[0] and all(cell.isdigit() for cell in side)


def _in_column_order(values: np.ndarray, rows: Sequence[str], columns: Sequence[str], place: object) -> np.ndarray:
    """Put the rows in the order of the columns.

    Rows and columns match by label. `BS 2` goes with `UE 2`, and labels that share nothing match by position.
    """

    def stems(labels: Sequence[str]) -> list[str]:
        """Return the labels without a first word that they all share, and any leading zeros."""
        is_shared = len({_FIRST_WORD.findall(label)[0] for label in labels}) == 1
        rests = [_FIRST_WORD.sub("", label, 1) if is_shared else label for label in labels]
        return [re.sub(r"^0+(?=.)", "", rest.casefold()) for rest in rests]

    for ours, theirs in ((rows, columns), (stems(rows), stems(columns))):
        if sorted(ours) == sorted(theirs) and len(set(ours)) == len(ours):
            if list(ours) != list(theirs):
                warnings.warn(f"{place}: its rows are put in the order of its columns, by label", stacklevel=2)
            return values[[ours.index(label) for label in theirs]]
    moved = [row for row, column in zip(rows, columns, strict=True) if row != column and row in columns]
    if moved and not all(map(str.isdigit, moved)):  # numbers may start from 0 on one side, and from 1 on the other
        raise InputError(
            f"{place}: {moved[0]!r:.40} is at another place among the rows than among the columns, and the other "
            "labels do not all match; give both the same labels"
        )
    return values
