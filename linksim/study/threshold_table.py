"""Regenerates a threshold table on all cores."""

import functools
from pathlib import Path

import loky
import pandas as pd
from rich.console import Console
from rich.progress import track

from linksim.base.errors import writing_to
from linksim.design import calibration
from linksim.families.catalogue import FAMILIES
from linksim.files.text import replacing, shipped
from linksim.options.files import read_code_profile
from linksim.standard import nr_tables


def write_threshold_table(path: Path, family: str = "nr") -> None:
    (iterations,) = read_code_profile(shipped("codes") / f"{family}.toml").get("iterations", [None])
    grid = list(FAMILIES[family].probes())
    nr_tables.tables()
    executor = loky.ProcessPoolExecutor()
    try:
        with writing_to(path), replacing(path) as draft:
            draft.touch()  # fail now, not after the measurements
            rows = executor.map(functools.partial(calibration.measure, iterations=iterations), grid)
            table = pd.DataFrame(
                track(rows, "Measuring", total=len(grid), console=Console(stderr=True), transient=True)
            )
            table.to_csv(draft, index=False, float_format="%.4f", lineterminator="\n")
    finally:
        executor.shutdown(kill_workers=True)
