"""Reads delimited text as spreadsheets and scripts save it."""

import csv
import io
import math
import re
from pathlib import Path

from linksim.base.errors import InputError

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NO_ROW = re.compile(r'[\s,;]*$|"?[#%](?!N/A|[A-Z/0]+[!?])|"?sep=')  # empty, a comment, or a spreadsheet's hint
_MISSING = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")


def cells_of(text: str, path: Path) -> tuple[dict[int, list[str]], bool]:
    """The rows under any title, by line number; and whether a comma in a number is a decimal one."""
    lines = [line.strip(" ") for line in text.split("\n")]
    lines = ["" if _NO_ROW.match(line.lstrip()) else line for line in lines]
    delimiter = delimiter_of(max(lines, key=lambda line: len(_NUMBER.findall(line))))
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    rows = {}
    try:
        for row in filter(None, reader):
            rows[reader.line_num] = [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: not CSV ({error})") from None
    while (
        len(rows) > 1 and len(title := list(filter(None, rows[min(rows)]))) == 1 and number_in(title[0], True) is None
    ):
        del rows[min(rows)]
    return rows, delimiter != ","


def delimiter_of(line: str) -> str:
    """Commas may be decimal ones, so any other mark wins, and so do spaces between numbers."""
    bare = re.sub(r'"[^"]*"', '"', line)
    if re.search(r"[;\t|]", bare.rstrip(";\t|")):
        return max(";\t|", key=bare.count)
    return "," if "," in bare and not re.fullmatch(r"([-+.eE0-9]+(,[-+eE0-9]+)? +)+[-+.,eE0-9]+", bare) else " "


def number_in(cell: str, has_decimal_commas: bool) -> float | None:
    """NaN for a missing value, and None for text."""
    text = cell.replace("\N{MINUS SIGN}", "-").lstrip("'")
    if has_decimal_commas or not re.fullmatch(r"-?[1-9][0-9]{0,2},[0-9]{3}", text):  # else it may be thousands
        text = text.replace(",", ".")
    return math.nan if text.lower() in _MISSING else float(text) if _NUMBER.fullmatch(text) else None
