"""Reads a user's CSV of published points, to draw beside ours."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from linksim.base.errors import InputError
from linksim.files.spreadsheets import count_in, number_in
from linksim.montecarlo.intervals import Mean
from linksim.options.declared import OPTIONS
from linksim.options.study import SNRS
from linksim.report.point_layouts import read_layout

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
_COUNTS = ("blocks", "block_errors", *(name for name, option in OPTIONS.items() if option.type.whole))
_DIVISORS = {r"%|per ?cent": 100, "\N{PER MILLE SIGN}": 1000}


def read_points(path: Path, xy: Sequence[str] | None = None) -> pd.DataFrame:
    """Read a file's points, labelled with its name. Settings, text, and numbers that tell its curves apart are kept."""
    header, rows = read_layout(path, xy)
    names = list(map(_column_name, header))
    if "bler" not in names or not set(SNRS) & set(names):
        raise InputError(
            f"{path}: its first line must name the columns bler (or fer) and ebn0_db, esn0_db or snr_db; "
            f"it has {', '.join(header)!r:.80}"
        )
    if twice := next((name for name in names if name and names.count(name) > 1), None):
        raise InputError(f"{path}: two columns are {twice}; keep one")
    real = [place for place, name in enumerate(names) if name in ("bler", *SNRS)]
    has_decimal_commas = any("," in row[place] for _, row in rows for place in real)
    counts = [row[place] for _, row in rows for place, name in enumerate(names) if name in _COUNTS and row[place]]
    # In a count, 1.000 is a thousand, unless every count has that mark, as when a program wrote them all as floats.
    mark = "," if has_decimal_commas else "."
    decimal_mark = mark if all(mark in cell for cell in counts) else ""
    columns, others = dict[str, list](), dict[str, list[str]]()
    for place, (name, heading) in enumerate(zip(names, header, strict=True)):
        cells = [row[place] for _, row in rows]
        numbers = [
            count_in(cell, decimal_mark)
            if name in _COUNTS
            else _number(cell, name, header[names.index("bler")], has_decimal_commas)
            for cell in cells
        ]
        bad = [index for index, x in enumerate(numbers) if x is None or (name.startswith("bler") and (x < 0 or x > 1))]
        if bad and name in _SPELLINGS:
            what = "a number from 0 to 1" if name.startswith("bler") else "a number"
            raise InputError(f"{path}: line {rows[bad[0]][0]}: {heading} is {cells[bad[0]]!r:.40}, which is not {what}")
        if not bad and name != "label" and (name in _SPELLINGS or name in OPTIONS):
            columns[name] = numbers
        elif len(bad) > len(cells) / 2 or name == "label":
            columns[name] = cells
        elif name:
            others[name] = [f"{heading} {cell}" if cell else "" for cell in cells]
    table = pd.DataFrame(columns).dropna(axis="columns", how="all")
    if "bler" not in table:
        raise InputError(f"{path}: it has no points under its first line")
    return _with_intervals(_with_curve_names(table, others).assign(label=table.get("label", path.stem)))


def _column_name(heading: str) -> str:
    letters = re.sub(r"[^a-z0-9]|(in )?per ?cent|in ?(?=%)", "", heading.lower())
    known = (name for name, spelling in _SPELLINGS.items() if re.fullmatch(spelling, letters))
    return next(known, re.sub(r"[ -]+", "_", heading.lower()))


def _number(cell: str, name: str, heading: str, has_decimal_commas: bool) -> float | None:
    """`heading` is that of the BLER, whose unit its limits share."""
    for mark, parts in _DIVISORS.items():
        if name.startswith("bler") and re.search(mark, heading + cell, re.I):
            share = number_in(re.sub(mark, "", cell).strip(), has_decimal_commas)
            return share and float(f"{share / parts:.15g}")
    return number_in(cell, has_decimal_commas)


def _with_curve_names(table: pd.DataFrame, others: dict[str, list[str]]) -> pd.DataFrame:
    """Keep an unknown numeric column, such as a list size, if it names curves.

    Such a column separates rows that have the same SNR, and unlike a measurement it has few distinct values.
    """

    def repeats(of: pd.DataFrame) -> int:
        return int(of.duplicated([name for name in of if name in SNRS or name not in _SPELLINGS]).sum())

    for name in sorted(others, key=lambda name: len(set(others[name]))):
        named = table.assign(**{name: others[name]})
        if 2 * len(set(others[name])) <= len(table) + 1 and repeats(named) < repeats(table):
            table = named
    return table


def _with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """Add intervals from the counts, where they give the stated BLER."""
    if "bler_high" in table or not {"blocks", "block_errors"} <= set(table):
        return table
    intervals = [
        Mean(trials=int(blocks), total=int(errors), squares=int(errors), scale=1).estimate()[1:]
        if 0 <= errors <= blocks >= 1 and math.isclose(errors / blocks, bler, rel_tol=0.05)
        else (math.nan, math.nan)
        for blocks, errors, bler in table[["blocks", "block_errors", "bler"]].itertuples(index=False)
    ]
    return table.assign(bler_low=[low for low, _ in intervals], bler_high=[high for _, high in intervals])
