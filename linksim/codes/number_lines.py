"""The lines of numbers in a text, as scripts, spreadsheets and people write them."""

import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.files.spreadsheets import delimiter_of, number_in

_LINE = re.compile(r"^[^\S\n]*([^\s#%][^\n#%]*)", re.M)  # up to any comment
_CELL_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)")  # a spreadsheet's errors are no comments
_SUM = re.compile(r"\d+(\W+\d+)+")  # several shifts in one block, such as 3+17
_MOST_LINES, _LONGEST_LINE = 8 * limits.MATRIX_COLUMNS, 32 * limits.MATRIX_COLUMNS
_WORDS = {"true": 1.0, "false": 0.0, "-": -1.0, "\N{EN DASH}": -1.0}
_DECORATION = str.maketrans("[]{}\"'\N{NO-BREAK SPACE}", "       ")


class Line(NamedTuple):
    number: int
    values: "array[float]"  # NaN for an empty cell
    label: str = ""  # a word before them


def number_lines(text: str, path: Path) -> Iterator[Line]:
    """Yield the lines of numbers, without comments, blank lines, and any titles or headings above the first numbers."""
    if text.count("\n") > _MOST_LINES:
        raise InputError(f"{path}: it has more than {_MOST_LINES} lines, which is above the limit; check the file")
    if error := _CELL_ERROR.search(text):
        raise not_a_number(path, text.count("\n", 0, error.start()) + 1, error[0])
    number, position, has_started = 1, 0, False
    for found in _LINE.finditer(text):
        number, position = number + text.count("\n", position, found.start()), found.start()
        if found.end() - position > _LONGEST_LINE:
            raise InputError(f"{path}, line {number}: it is longer than the limit of {_LONGEST_LINE} characters")
        line = Line(number, _plain(content := found[1].rstrip()))
        if not line.values:
            cells, values = _cells(content)
            words = [place for place, value in enumerate(values) if value is None]
            has_label = words[:1] == [0] and not _SUM.fullmatch(cells[0])
            if not values or (not has_started and has_label and 2 * len(words) >= len(values)):
                continue
            if wrong := words[has_label and len(values) > 1 :]:
                raise not_a_number(path, number, cells[wrong[0]])
            line = Line(number, array("d", values[len(words) :]), cells[0] if words else "")  # type: ignore[arg-type]
        has_started = True
        yield line


def not_a_number(path: Path, line: int, word: str) -> InputError:
    return InputError(
        f"{path}, line {line}: {word[:20]!r} is not a number; write whole numbers, and a row on each line"
    )


def _plain(line: str) -> "array[float]":
    """Read a line quickly, as programs write it. The result is empty for any other line."""
    if len(line) > 2 and not line.strip("01"):  # bits with nothing between them
        return array("d", map(int, line))
    try:
        return array("d", () if "\t\t" in line else map(float, line.split("," if "," in line else None)))
    except ValueError:
        return array("d")


def _cells(line: str) -> tuple[list[str], list[float | None]]:
    line = re.sub(r"^\w+ *= *(?=\[)", "", line).translate(_DECORATION).strip(" \t,;|")
    delimiter = delimiter_of(line)
    cells = line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    if delimiter == "\t":
        cells = [word for cell in cells for word in cell.split() or [""]]
    known = {
        cell: _WORDS.get(cell.lower(), number_in(cell, delimiter != ",")) if cell else math.nan for cell in {*cells}
    }
    return cells, [known[cell] for cell in cells]
