"""Writes tables and figures into a folder. Each file is replaced in one step."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from linksim.base.errors import writing_to
from linksim.montecarlo.store import Run, Store
from linksim.options.study import SNRS
from linksim.report.experiment_file import is_users_experiment, write_experiment_files
from linksim.report.found_plans import write_plans
from linksim.report.tables import write_csv

_MOST_PAGES = 12  # of one kind of figure; the tables hold every point


def write_folder(
    folder: Path,
    store: Store,
    run: Run,
    tables: dict[str, pd.DataFrame],
    figures: bool,
    looks: dict[str, Any],
    inputs: Mapping[str, bytes],
) -> list[Path]:
    """Returns the files. Those derived from an earlier run that this one does not have are removed."""
    written = [folder / f"{name}.csv" for name in tables]
    remedy = f"the counts are in its store, so free the disk or fix the permissions, then run: linksim plot {folder}"
    with writing_to(folder, remedy):
        for table, path in zip(tables.values(), written, strict=True):
            write_csv(table, path)
        written += write_experiment_files(folder, store, run, inputs)
        if figures:
            written += write_figures(folder, tables, **looks_of(run) | looks)
        plans, pictures = write_plans(folder, store, run, figures)
        written += pictures
        for name in store.replace_derived_files(path.name for path in written):
            if not is_users_experiment(folder / name):
                (folder / name).unlink(missing_ok=True)
    return written + plans


def looks_of(run: Run) -> dict[str, Any]:
    """A link's axis is the SNR that it was given."""
    looks = {name: run.settings[name] for name in ("limits", "figure_size") if name in run.settings}
    swept = [name for name in SNRS if isinstance(run.settings.get(name), list) and len(run.settings[name]) > 1]
    return looks | ({"x": swept[0]} if swept and run.command == "bler" else {})


def write_figures(
    folder: Path,
    tables: dict[str, pd.DataFrame],
    x: str | None = None,
    limits: bool = False,
    figure_size: str = "screen",
) -> list[Path]:
    from linksim.report.figure_specs import figure_specs
    from linksim.report.pages import write_page  # matplotlib is slow to import

    return [
        path
        for spec in figure_specs(tables, x, limits)
        for number, panels in enumerate(spec.pages[:_MOST_PAGES], 1)
        for path in write_page(spec, panels, folder / (spec.name + f"-{number}" * (number > 1)), figure_size)
    ]
