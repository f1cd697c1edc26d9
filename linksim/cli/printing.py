"""Tables on the terminal."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = {
    "bounds": "array scheme alpha snr_db bound capacity",
    "run": "array scheme alpha snr_db bound capacity goodput goodput_low goodput_high share_of_bound bler frames",
    "bler": "ebn0_db snr_db blocks block_errors bler bler_low bler_high ber",
}
_IF_THEY_VARY = "cells fronthaul_bits receiver detector achievable"
_IF_COMPARED = ["goodput_gain", "goodput_gain_low", "goodput_gain_high"]
_HEADINGS = {
    **dict.fromkeys(("goodput_low", "goodput_gain_low"), "low"),
    **dict.fromkeys(("goodput_high", "goodput_gain_high"), "high"),
    "share_of_bound": "share",
    "goodput_gain": "gain",
}
_MOST_ROWS = 400


def _cell(column: str, value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if not isinstance(value, float):
        return str(value)
    if column.startswith(("bler", "ber")):
        return f"{value:.2e}" if value else "0"
    if column in ("alpha", "snr_db", "ebn0_db", "fronthaul_bits"):
        return f"{value:.4g}"
    return (
        f"{value:.1%}" if column == "share_of_bound" else f"{value:.2f}" if column.endswith("_db") else f"{value:.4f}"
    )


def print_table(results: "pd.DataFrame", command: str | None = None) -> None:
    columns = list(results.columns)
    if command:
        varying = [
            name for name in _IF_THEY_VARY.split() if name in results and results[name].nunique(dropna=False) > 1
        ]
        columns = _SHOWN[command].split() + varying + [name for name in _IF_COMPARED if name in results]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for column in columns:
        table.add_column(
            _HEADINGS.get(column, column), justify="left" if isinstance(results[column].iloc[0], str) else "right"
        )
    for row in results[columns].head(_MOST_ROWS).itertuples(index=False):
        table.add_row(*(Text(_cell(column, value)) for column, value in zip(columns, row, strict=True)))
    Console(width=400).print(table)  # a narrow terminal wraps lines, which is better than cutting digits
    if len(results) > _MOST_ROWS:
        print(f"... and {len(results) - _MOST_ROWS} more rows")
    if "achievable" in results and not results["achievable"].all():
        print("overlap-scheduled-as-printed is the paper's uncorrected formula: it is not achievable.")
    if "stopped_by" in results and (results["stopped_by"] == "unfinished").any():
        print("Time ran out before every point met its stop rule; the same command continues.")


def print_files(files: Sequence[Path]) -> None:
    for kind, suffix, note in (("Tables", ".csv", ""), ("Figures", ".png", " (each also as PDF)")):
        if names := [str(path) for path in files if path.suffix == suffix]:
            print(f"{kind}{note}:", *names, sep="\n  ")
