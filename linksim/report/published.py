"""Reads a user's CSV of published points, to draw beside ours."""

import math
import re
from pathlib import Path

import pandas as pd

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.base.files import read_text
from linksim.base.spreadsheets import cells_of, number_in
from linksim.montecarlo.intervals import mean_interval
from linksim.options.declared import OPTIONS

_SPELLINGS = {
    "ebn0_db": r"ebn[0o](db)?",
    "esn0_db": r"esn[0o](db)?",
    "snr_db": r"snr(db)?",
    "bler": r"bler|fer|wer|(block|frame|word)errorrate",
    "bler_low": r"blerlow",
    "bler_high": r"blerhigh",
    "blocks": r"blocks|frames|fra",
    "block_errors": r"blockerrors|frameerrors|fe",
}


def read_points(path: Path) -> pd.DataFrame:
    """Labelled with the file's name. Settings and columns of text tell its curves apart; other numbers are dropped."""
    header, rows, has_decimal_commas = _cells(path)
    names = list(map(_column_name, header))
    if "bler" not in names or not {"ebn0_db", "esn0_db", "snr_db"} & set(names):
        raise InputError(
            f"{path}: its first line must name the columns bler (or fer) and ebn0_db, esn0_db or snr_db; "
            f"it has {', '.join(header)!r:.80}"
        )
    columns: dict[str, list] = {}
    for index, name in enumerate(names):
        cells = {line: row[index] for line, row in rows.items()}
        numbers = {line: number_in(cell, has_decimal_commas) for line, cell in cells.items()}
        bad = [line for line, x in numbers.items() if x is None or (name.startswith("bler") and (x < 0 or x > 1))]
        if name in columns:
            raise InputError(f"{path}: two columns are {name}; keep one")
        if bad and name in _SPELLINGS:
            what = "a number from 0 to 1" if name.startswith("bler") else "a number"
            raise InputError(f"{path}: line {bad[0]}: {header[index]} is {cells[bad[0]]!r:.40}, which is not {what}")
        if not bad and (name in _SPELLINGS or name in OPTIONS):
            columns[name] = list(numbers.values())
        elif len(bad) > len(cells) / 2:
            columns[name] = list(cells.values())
    table = pd.DataFrame(columns).dropna(axis="columns", how="all")
    if "bler" not in table:
        raise InputError(f"{path}: it has no points under its first line")
    return _with_intervals(table.assign(label=table.get("label", path.stem)))


def _cells(path: Path) -> tuple[list[str], dict[int, list[str]], bool]:
    """The header, the rows by line number, and whether a comma in a number is a decimal one."""
    rows, has_decimal_commas = cells_of(read_text(path, limits.SETTINGS_FILE_BYTES), path)
    header = rows.pop(min(rows)) if rows else []
    while header and not header[-1]:
        header.pop()
    for line, row in rows.items():
        if len(row) < len(header) or any(row[len(header) :]):
            raise InputError(f"{path}: line {line} has {len(row)} values under {len(header)} names; check its commas")
    return header, rows, has_decimal_commas


def _column_name(heading: str) -> str:
    letters = re.sub(r"[^a-z0-9]", "", heading.lower())
    known = (name for name, spelling in _SPELLINGS.items() if re.fullmatch(spelling, letters))
    return next(known, re.sub(r"[ -]+", "_", heading.lower()))


def _with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """From the counts, where they give the stated BLER."""
    if "bler_high" in table or not {"blocks", "block_errors"} <= set(table):
        return table
    intervals = [
        mean_interval(int(blocks), int(errors), int(errors), 1)
        if 0 <= errors <= blocks >= 1 and math.isclose(errors / blocks, bler, rel_tol=0.05)
        else (math.nan, math.nan)
        for blocks, errors, bler in table[["blocks", "block_errors", "bler"]].itertuples(index=False)
    ]
    return table.assign(bler_low=[low for low, _ in intervals], bler_high=[high for _, high in intervals])
