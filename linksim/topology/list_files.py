"""Reads the files that have a line for each site, user or point: positions, pilots and constellations."""

import math
import re
import warnings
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
from linksim.modulation.point_files import checked_points
from linksim.topology.gain_units import SavedGains
from linksim.topology.matrix import GainMatrix

_AXES = r"x|east(ing)?", r"y|north(ing)?", r"z|h|height|alt(itude)?"
_METRES = {"km": 1000, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048, "mi": 1609.344, "miles": 1609.344}
_COMMENTED_HEADER = re.compile(r"\A\s*[#%]+ *(?=(\w+\W+)?x(\b|_).*\by(\b|_))", re.I)  # as numpy.savetxt writes it
_FARTHEST_M = 1e8


def read_list(given: Any, key: str, name: str = "") -> SavedGains:
    """Return the checked values of the option `key`, from a path, an array or a data frame."""
    place, header = str(given) if isinstance(given, Path) else key, list[str]()
    if isinstance(given, Path):
        if not given.is_file():
            raise InputError(f"{key}: there is no file {place!r}; check the path")
        file = ArrayFile(given, limits.GAINS_FILE_BYTES, lambda shape, _: _check_length(shape, place), key)
        if (values := file.matrix(raw := file.content())) is None:
            header, values = _from_text(text_of(raw, given), given)
    elif is_instance(values := given, "pandas", "DataFrame"):
        numbers = given.select_dtypes("number")
        header, values = [x for x in numbers if isinstance(x, str)], numbers.to_numpy()
    try:
        values = np.asarray(values.toarray() if sparse.issparse(values) else values)
        values = np.column_stack([values.real.ravel(), values.imag.ravel()]) if values.dtype.kind == "c" else values
        values = np.array(values, float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{place}: it is not a table of numbers with rows of one length") from None
    _check_length(values.shape, place)
    values = {"pilots": _pilots, "modulation": checked_points}.get(key, _positions)(header, values, place)
    if not np.isfinite(values).all():
        raise InputError(
            f"{place}: entry {np.argwhere(~np.isfinite(values))[0, 0] + 1} is empty or not finite; fill it in"
        )
    return SavedGains(values, name or f"{key} {GainMatrix(values, '').key[:6]}", place)


def _check_length(shape: tuple[int, ...], place: str) -> None:
    if len(shape) > 2 or 0 in shape:
        raise InputError(f"{place}: its shape is {shape}; give a line for each entry")
    if max(shape, default=1) > limits.SITES:
        raise InputError(f"{place}: {max(shape)} entries are above the limit of {limits.SITES}")


def _from_text(text: str, path: Path) -> tuple[list[str], np.ndarray]:
    """Return any headings, and the columns of numbers. A column of words holds labels."""
    lines, has_decimal_commas = cells_of(_COMMENTED_HEADER.sub("", text), path)
    while lines and all(len(row) > 1 and not row[-1] for row in lines.values()):
        lines = {line: row[:-1] for line, row in lines.items()}
    top, *rest = [*lines.values()] or [[]]
    is_numbered = top == list(map(str, range(len(top)))) and len(top) > 1 and all("." in "".join(x) for x in rest)
    has_header = bool(rest) and (is_numbered or not top[0] or all(number_in(x, True) is None for x in top))
    header = lines.pop(min(lines)) if has_header else []
    if not lines:
        raise InputError(f"{path}: it has no numbers; give a line for each entry")
    width = len(next(iter(lines.values())))
    if uneven := next((line for line, row in lines.items() if len(row) != width), None):
        raise InputError(
            f"{path}: line {uneven} has {len(lines[uneven])} values, and the first row {width}; fill it in"
        )
    columns, header = {}, [""] * (width - len(header)) * has_header + header
    for index in range(width):
        numbers = {line: number_in(row[index], has_decimal_commas) for line, row in lines.items()}
        if 0 < 2 * len(words := [line for line, x in numbers.items() if x is None]) <= len(lines):
            raise InputError(f"{path}: line {words[0]}: {lines[words[0]][index]!r:.40} is not a number")
        if not words and (not header or header[index]):  # a column without a heading is a data frame's index
            columns[index] = list(numbers.values())
    if not columns:
        raise InputError(f"{path}: it has no column of real numbers; in text, give x and y, or I and Q, apart")
    names = [header[index] for index in columns if header and number_in(header[index], True) is None]
    return names, np.array(list(columns.values()), float).T


def _counts_up(column: np.ndarray) -> bool:
    return len(column) > 2 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _may_be_numbers(column: np.ndarray) -> bool:
    return len(column) > 1 and column[0] >= 0 and bool((np.diff(column) > 0).all()) and not (column % 1).any()


def _positions(header: list[str], values: np.ndarray, place: str) -> np.ndarray:
    """Return x, y and any height, in metres."""
    words = [re.findall(r"[a-z]+", name.casefold()) for name in header]
    if any(re.fullmatch(r"lat(itude)?|lon(g(itude)?)?|lng", word) for name in words for word in name):
        raise InputError(f"{place}: it has latitudes and longitudes; project them to x and y in metres")
    found = [[i for i, name in enumerate(words) if any(re.fullmatch(x, word) for word in name)] for x in _AXES]
    if len(found[0]) == len(found[1]) == 1:
        values = np.column_stack(
            [values[:, x[0]] * math.prod(_METRES.get(word, 1) for word in words[x[0]]) for x in found if x]
        )
    elif header and values.shape[1] != 2:
        raise InputError(f"{place}: its columns are {', '.join(header)!r:.60}; call them x, y and, if it has one, z")
    elif values.shape[1] > 4 and len(values) in (2, 3):
        values = values.T
    elif values.shape[1] in (3, 4) and _counts_up(values[:, 0]):
        values = values[:, 1:]
    elif values.shape[1] == 3 and _may_be_numbers(values[:, 0]):
        raise InputError(f"{place}: its first column may be numbers or x; add a header line, as id,x,y or x,y,z")
    elif values.shape == (2, 3):
        warnings.warn(
            f"{place}: it is read as two places with heights; if its rows are x and y, transpose it", stacklevel=2
        )
    if values.shape[1] not in (2, 3):
        raise InputError(f"{place}: it has {values.shape[1]} columns; give x, y and perhaps the height, in metres")
    if np.nanmax(np.abs(values), initial=0) > _FARTHEST_M:
        raise InputError(f"{place}: a position is above the limit of {_FARTHEST_M:g} m")
    if len(values) > 2 and 0 < np.ptp(values[:, :2], axis=0).max() < 5:
        warnings.warn(f"{place}: all positions lie within 5 m; they must be in metres, not km or degrees", stacklevel=2)
    return values


def _pilots(header: list[str], values: np.ndarray, place: str) -> np.ndarray:
    """Return each user's sequence, in a column. Beside them may stand the users' numbers."""
    named = [index for index, name in enumerate(header) if "pilot" in name.casefold()]
    if len(values) > 1 and values.shape[1] > 1:
        column = named[0] if named else 1
        numbers = values[:, int(not column)]
        if values.shape[1] == 2 and len(set(numbers)) == len(numbers):
            values = values[numbers.argsort(), column]
        elif named:
            values = values[:, column]
        else:
            raise InputError(f"{place}: it has {values.shape[1]} columns; give one, with each user's pilot")
    if (values[np.isfinite(values)] % 1).any():
        raise InputError(f"{place}: it has fractions; give the number of each user's pilot")
    return values.reshape(-1, 1)
