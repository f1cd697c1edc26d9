"""Reads a matrix of gains as spreadsheets, MATLAB and NumPy save it."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from linksim.base import limits
from linksim.base.array_files import ArrayFile
from linksim.base.errors import InputError
from linksim.base.files import text_of
from linksim.base.spreadsheets import cells_of, number_in
from linksim.channel.description import GainMatrix


def read_gains(path: Path, name: str) -> GainMatrix:
    if not path.is_file():
        raise InputError(f"gains: there is no file {str(path)!r}; check the path")
    file = ArrayFile(path, limits.GAINS_FILE_BYTES, lambda shape, _: _check_shape(shape, path), "gains")
    matrix = file.matrix(raw := file.content())
    return checked_gains(_text(text_of(raw, path), path) if matrix is None else matrix, str(path), name)


def checked_gains(given: Any, place: str = "gains", name: str = "") -> GainMatrix:
    try:
        values = np.asarray(given.toarray() if sparse.issparse(given) else given)
        if values.dtype.kind == "c" and values.imag.any():
            raise InputError(f"{place}: the gains are complex; give their magnitudes, and let --fading draw phases")
        values = np.array(values.real if values.dtype.kind == "c" else values, float)
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{place}: it is not a matrix of numbers with rows of one length") from None
    _check_shape(values.shape, place)

    def first(wrong: np.ndarray) -> str:
        row, column = np.argwhere(wrong)[0]
        return f"{place}: row {row + 1}, column {column + 1} is {values[row, column]:g}"

    as_amplitudes = "give amplitudes, 10^(dB / 20), with 0 for no link"
    if np.isnan(values).any():
        raise InputError(f"{first(np.isnan(values))} or empty; write 0 where there is no link")
    if (values < 0).any():
        raise InputError(f"{first(values < 0)}, so the values look like dB; {as_amplitudes}")
    if (values > limits.GAIN).any() and not _is_path_loss(values):
        raise InputError(f"{first(values > limits.GAIN)}, above the limit of {limits.GAIN:g}; {as_amplitudes}")
    if _is_path_loss(values):
        raise InputError(
            f"{place}: each cell's own link is its smallest, so the values look like losses in dB; "
            "give amplitudes, 10^(-loss / 20)"
        )
    if not values.any():
        raise InputError(f"{place}: all gains are 0; {as_amplitudes}")
    if not 0.1 <= (own := np.median(values.diagonal())) <= 3:
        warnings.warn(
            f"{place}: a cell's own gain is typically {own:.3g}, and snr_db is that of a gain of 1; check that these "
            "are amplitudes, not dB, with each cell's own link on the diagonal",
            stacklevel=2,
        )
    matrix = GainMatrix(values, name)
    return matrix if name else GainMatrix(values, f"matrix {matrix.key[:6]}")


def _is_path_loss(values: np.ndarray) -> bool:
    return bool(np.median(values) > 2 and (values.diagonal() == values.min(axis=1)).mean() > 0.5 and np.ptp(values))


def _check_shape(shape: tuple[int, ...], place: object) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
        size = " by ".join(map(str, shape)) or "one number"
        raise InputError(f"{place}: its shape is {size}; give a square matrix, a row for each receiving cell")
    if shape[0] > limits.GAINS_CELLS:
        raise InputError(f"{place}: {shape[0]} cells are above the limit of {limits.GAINS_CELLS} for own gains")


def _text(text: str, path: Path) -> np.ndarray:
    lines, has_decimal_commas = cells_of(text, path)
    if not lines:
        raise InputError(f"{path}: it has no numbers; give a square matrix, a row for each receiving cell")
    while all(len(row) > 1 and not row[-1] for row in lines.values()):
        lines = {line: row[:-1] for line, row in lines.items()}

    def are_names(cells: list[str]) -> bool:
        """Words, or the cells' numbers in order."""
        numbers = [number_in(cell, has_decimal_commas) for cell in cells]
        counted = len(cells) > 2 and numbers in (list(range(len(cells))), list(range(1, len(cells) + 1)))
        return counted or (
            bool(cells)
            and all(x is None and not re.search("inf|db", c, re.I) for x, c in zip(numbers, cells, strict=True))
        )

    first = next(iter(lines.values()))
    if len(lines) > 1 and (are_names(first) or are_names(first[1:])):
        del lines[min(lines)]
    skip = int(are_names([row[0] for row in lines.values()]))
    width, values = len(next(iter(lines.values()))), []
    for line, row in lines.items():
        if len(row) != width:
            raise InputError(f"{path}: line {line} has {len(row)} values, and the first row {width}; fill in the rest")
        values.append([_gain(cell, has_decimal_commas, f"{path}: line {line}") for cell in row[skip:]])
    return np.array(values)


def _gain(cell: str, has_decimal_commas: bool, place: str) -> float:
    if re.fullmatch(r"[+-]?inf", cell, re.I):
        return -math.inf if cell.startswith("-") else math.inf
    if (value := number_in(cell, has_decimal_commas)) is None:
        hint = "give amplitudes, 10^(dB / 20)" if "db" in cell.lower() else "give real amplitudes"
        raise InputError(f"{place}: {cell!r:.40} is not a number; {hint}")
    return value
