"""Reads delimited text as spreadsheets and scripts save it."""

import csv
import io
import math
import re
from pathlib import Path

from linksim.base.errors import InputError

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NO_ROW = re.compile(r'[\s,;]*$|"?[#%](?!N/A|[A-Z/0]+[!?])|"?sep=')  # empty, a comment, or a spreadsheet's hint
_MAY_BE_LABEL = re.compile(r'"?#[^\s#]')
_MISSING = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")


def cells_of(text: str, path: Path) -> tuple[dict[int, list[str]], bool]:
    """Return the rows under any title, by line number; and whether a comma in a number is a decimal one."""
    written = [line.strip(" ") for line in text.split("\n")]
    lines = ["" if _NO_ROW.match(line.lstrip()) else line for line in written]
    marked = [line if _MAY_BE_LABEL.match(line) else "" for line in written]
    candidates = lines if sum(map(bool, lines)) > 1 else lines + marked
    delimiter = delimiter_of(max(candidates, key=lambda line: len(_NUMBER.findall(line))))
    rows = _split(lines, delimiter, path)
    rows = dict(sorted((rows | _labelled_rows(marked, rows, delimiter, path)).items()))
    while (
        len(rows) > 1 and len(title := list(filter(None, rows[min(rows)]))) == 1 and number_in(title[0], True) is None
    ):
        del rows[min(rows)]
    return rows, delimiter != ","


def _split(lines: list[str], delimiter: str, path: Path) -> dict[int, list[str]]:
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    try:
        numbered = [(reader.line_num, list(map(str.strip, row))) for row in reader if row]
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: not CSV ({error})") from None
    return dict(numbered)


def _labelled_rows(marked: list[str], rows: dict[int, list[str]], delimiter: str, path: Path) -> dict[int, list[str]]:
    """Return the lines whose `#` starts a label, as in `#1 baseline`. Before a known label, it comments a row out."""
    labels, widths = {row[0] for row in rows.values()}, set(map(len, rows.values()))
    if any(label and number_in(label, True) is not None for label in labels):
        return {}
    found = {number: _split([line], delimiter, path)[1] for number, line in enumerate(marked, 1) if line}
    return {
        number: row
        for number, row in found.items()
        if len(row) in widths and row[0][1:] not in labels
        if any(cell and number_in(cell, True) is not None for cell in row[1:])
    }


def delimiter_of(line: str) -> str:
    """Commas may be decimal ones, so any other mark wins, and so do spaces between numbers."""
    bare = re.sub(r'"[^"]*"', '"', line)
    if re.search(r"[;\t|]", bare.rstrip(";\t|")):
        return max(";\t|", key=bare.count)
    return "," if "," in bare and not re.fullmatch(r"([-+.eE0-9]+(,[-+eE0-9]+)? +)+[-+.,eE0-9]+", bare) else " "


def number_in(cell: str, has_decimal_commas: bool) -> float | None:
    """Return the number in a cell, NaN for a missing value, and None for text."""
    text = cell.replace("\N{MINUS SIGN}", "-").lstrip("'")
    if has_decimal_commas or not re.fullmatch(r"-?[1-9][0-9]{0,2},[0-9]{3}", text):  # else it may be thousands
        text = text.replace(",", ".")
    return math.nan if text.lower() in _MISSING else float(text) if _NUMBER.fullmatch(text) else None


def count_in(cell: str, decimal_mark: str) -> float | None:
    """Read, as `number_in` does, a whole number whose thousands may be set apart by any other mark, as in 1,000 or
    1.000.
    """
    grouped = re.fullmatch(r"[1-9][0-9]{0,2}(?:([.,'\N{RIGHT SINGLE QUOTATION MARK}\s])[0-9]{3})+", cell)
    is_grouped = grouped and (grouped[1] != decimal_mark or cell.count(decimal_mark) > 1)
    return float(re.sub(r"\D", "", cell)) if is_grouped else number_in(cell, True)
