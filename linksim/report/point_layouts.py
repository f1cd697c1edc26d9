"""Finds the headings and the rows in a file of published points: a plain table, AFF3CT's or WebPlotDigitizer's."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.files.spreadsheets import cells_of, number_in
from linksim.files.text import read_text

_AFF3CT_HEADINGS = re.compile(r"\s*#.*\|\|.*\|\s*FER\s*(\||$)")
_AFF3CT_COLUMNS = ("Es/N0", "Eb/N0", "FRA", "FE", "FER")  # the others are bit errors and timings


class Layout(NamedTuple):
    header: list[str]
    rows: list[tuple[int, list[str]]]  # each with its line number


def read_layout(path: Path, xy: Sequence[str] | None) -> Layout:
    """`xy` has the headings of columns that the file calls X and Y, or does not name."""
    text = read_text(path, limits.SETTINGS_FILE_BYTES)
    if any(map(_AFF3CT_HEADINGS.match, lines := text.split("\n"))):
        return _aff3ct(lines, path)
    rows = list(cells_of(text, path)[0].items())
    first = rows[0][1] if rows else []
    is_bare = len(first) == 2 and all(number_in(cell, True) is not None for cell in first)
    pairs_at = next((place for place, (_, row) in enumerate(rows[:2]) if _is_pairs(row)), None)
    if pairs_at is None and not is_bare:
        return _checked(Layout(first, rows[1:]), path)
    if not xy:
        raise InputError(
            f"{path}: its columns are {'not named' if is_bare else 'called X and Y, as WebPlotDigitizer does'}; "
            "say what they are, as with --xy ebn0_db,bler"
        )
    if pairs_at is None:
        return _checked(Layout(list(xy), rows), path)
    names = first if pairs_at else []
    return _digitised(_checked(Layout(rows[pairs_at][1], rows[pairs_at + 1 :]), path, pads=True), names, xy, path)


def _is_pairs(row: list[str]) -> bool:
    return bool(re.fullmatch(r"(x,y,)+,*", ",".join(row).lower() + ","))


def _checked(layout: Layout, path: Path, pads: bool = False) -> Layout:
    header = list(layout.header)
    while header and not header[-1]:
        header.pop()
    for line, row in layout.rows:
        if (len(row) < len(header) and not pads) or any(row[len(header) :]):
            raise InputError(f"{path}: line {line} has {len(row)} values under {len(header)} names; check its commas")
    return Layout(header, [(line, row + [""] * len(header)) for line, row in layout.rows])


def _digitised(layout: Layout, names: list[str], xy: Sequence[str], path: Path) -> Layout:
    """Turn WebPlotDigitizer's columns into rows.

    Each curve has two columns, with its name above the first. A short one ends in empty cells.
    """
    rows = []
    for column in range(0, len(layout.header), 2):
        name = "".join(names[column : column + 1]) or path.stem + f" {column // 2 + 1}" * (len(layout.header) > 2)
        rows += [(line, [*pair, name]) for line, row in layout.rows if any(pair := row[column : column + 2])]
    return Layout([*xy, "label"], rows)


def _aff3ct(lines: list[str], path: Path) -> Layout:
    def cells(line: str) -> list[str]:
        return [cell.strip() for cell in re.split(r"\|+", line.strip().lstrip("#"))]

    start = next(number for number, line in enumerate(lines, 1) if _AFF3CT_HEADINGS.match(line))
    rows = [(number, cells(line)) for number, line in enumerate(lines[start:], start + 1) if re.match(r"[^#]*\|", line)]
    header, rows = _checked(Layout(cells(lines[start - 1]), rows), path)
    kept = [place for place, name in enumerate(header) if name in _AFF3CT_COLUMNS]
    return Layout([header[x] for x in kept], [(line, [row[x] for x in kept]) for line, row in rows])
