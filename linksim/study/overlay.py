"""Several folders and files of points, in one set of figures."""

from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from linksim.base.errors import InputError, writing_to
from linksim.montecarlo.store import FILE_NAME
from linksim.options.study import SNRS
from linksim.report.folder import write_figures

Tables = dict[str, pd.DataFrame]


def write_overlay(sources: dict[Path, Tables], out: Path, looks: dict[str, Any]) -> list[Path]:
    kinds = {"bound" in tables["results"]: path for path, tables in sources.items()}
    if len(kinds) > 1:
        raise InputError(f"{kinds[True]} is of a network and {kinds[False]} of a single link; plot them apart")
    if (out / FILE_NAME).exists():
        raise InputError(f"{out} has the figures of its own run; use another --out")
    repeats = Counter(path.stem for path in sources)
    merged: dict[str, list[pd.DataFrame]] = {}
    for path, tables in sources.items():
        for name, table in tables.items():
            source = path.name if repeats[path.stem] == 1 else path.as_posix()
            merged.setdefault(name, []).append(table if name == "curves" else table.assign(source=source))
    if False in kinds:
        looks = looks | {"x": _common_axis(sources, looks.get("x"))}
    with writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
        return write_figures(
            out, {name: pd.concat(parts, ignore_index=True) for name, parts in merged.items()}, **looks
        )


def _common_axis(sources: dict[Path, Tables], asked: str | None) -> str:
    """A source that lacked it would vanish from the figure."""
    axes = [asked] if asked else sorted(SNRS)
    for path, tables in sources.items():
        if not (left := [axis for axis in axes if axis in tables["results"]]):
            remedy = "choose another --x" if asked else "add it, since the sources share no SNR"
            raise InputError(f"{path} has no column {' or '.join(axes)}; {remedy}")
        axes = left
    return axes[0]
