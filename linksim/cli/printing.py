"""Tables on the terminal. They fit its width and never cut a digit; the CSV has what is left out."""

import shutil
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from linksim.montecarlo.tally import StopRule
from linksim.report.summary import summarise

_MOST_ROWS = 400
_GAP = 2


def print_table(table: pd.DataFrame, command: str, rule: StopRule | None = None) -> None:
    width = shutil.get_terminal_size((120, 0)).columns
    _, keys, groups, cells, notes = summary = summarise(table, command, rule, _MOST_ROWS)
    if summary.conditions:
        print(_filled(summary.conditions, width))

    def needs(columns: Sequence[str]) -> int:
        return sum(max(map(cell_len, cells[name])) + _GAP for name in columns) - _GAP

    # If even the main measure has no room, the slowest settings head sections of the table.
    outer = next((count for count in range(len(keys)) if needs(keys[count:] + groups[0]) <= width), len(keys))
    shown = keys[outer:] + groups[0]
    for group in groups[1:]:
        shown += group if needs(shown + group) <= width else []
    shown = keys[outer:] + [name for name in table if name in shown and name not in keys]
    sections: dict[str, list[int]] = {}
    for row in range(1, min(len(table), _MOST_ROWS) + 1):
        sections.setdefault(", ".join(f"{name}={cells[name][row]}" for name in keys[:outer]), []).append(row)
    for heading, rows in sections.items():
        print(f"\n{_filled(heading, width)}".rstrip())
        _print_rows({name: [cells[name][row] for row in [0, *rows]] for name in shown}, table)
    if len(table) > _MOST_ROWS:
        print(f"... and {len(table) - _MOST_ROWS} more rows")
    if left_out := [name for name in cells if name not in shown and name not in keys]:
        print(_filled(f"No room here, but in the CSV: {', '.join(left_out)}.", width))
    for note in notes:
        print(_filled(note, width))


def print_replay(table: pd.DataFrame) -> None:
    """Print the settings that vary, and beside each row's counts its commonest trapping sets."""
    width, settings = shutil.get_terminal_size((120, 0)).columns, list(table.loc[:, :"blocks"])[:-1]
    keys = [name for name in settings[1:] if table[name].nunique(dropna=False) > 1]
    print(
        _filled(", ".join(f"{x}={_plain(table[x].iloc[0])}" for x in settings[1:] if x not in keys), width), end="\n\n"
    )
    sets = defaultdict(list)
    for row in table.attrs["trapping_sets"]:
        sets[tuple(_plain(row[name]) for name in settings)].append(f"({row['a']}, {row['b']}) {row['share']:.0%}")
    commonest = [", ".join(sets[tuple(map(_plain, row))][:3]) for row in table[settings].itertuples(index=False)]
    shown = table[[*keys, "blocks", "failed"]].assign(share=table["share_failed"].map("{:.1%}".format), sets=commonest)
    _print_rows({name: [name, *map(_plain, shown[name].head(_MOST_ROWS))] for name in shown}, shown)


def _plain(value: Any) -> str:
    return "-" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else str(value)


def _filled(text: str, width: int) -> str:
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


def _print_rows(cells: dict[str, list[str]], values: pd.DataFrame) -> None:
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0), pad_edge=False, show_edge=False)
    for name, (heading, *_) in cells.items():
        table.add_column(heading, justify="left" if isinstance(values[name].iloc[0], str) else "right")
    for row in list(zip(*cells.values(), strict=True))[1:]:
        table.add_row(*map(Text, row))
    Console(width=1000).print(table)  # at its own width, Rich would shorten cells


def print_files(files: Sequence[Path]) -> None:
    for kind, suffix, note in (
        ("Tables", ".csv", ""),
        ("Figures", ".png", " (each also as PDF)"),
        ("Plans, for --scheme", ".toml", ""),
        ("Failed blocks, for linksim replay", ".npz", ""),
        ("To repeat it", ".toml", ""),
    ):
        is_plans = kind.startswith("Plans")
        if names := [str(x) for x in files if x.suffix == suffix and x.match("plan*.toml") == is_plans]:
            print(f"{kind}{note}:", *names, sep="\n  ")
