"""Regenerates the threshold table on all cores."""

from pathlib import Path

import loky
import pandas as pd
from rich.console import Console
from rich.progress import track

from linksim.base.errors import LinksimError
from linksim.base.files import replacing
from linksim.design import calibration
from linksim.standard import nr_tables


def write_threshold_table(path: Path) -> None:
    grid = list(calibration.grid())
    nr_tables.tables()
    executor = loky.ProcessPoolExecutor()
    try:
        with replacing(path) as draft:
            draft.touch()  # fail now, not after the measurements
            rows = executor.map(calibration.measure, *zip(*grid, strict=True))
            table = pd.DataFrame(
                track(rows, "Measuring", total=len(grid), console=Console(stderr=True), transient=True)
            )
            table.to_csv(draft, index=False, float_format="%.4f", lineterminator="\n")
    except OSError as error:
        raise LinksimError(f"cannot write {path} ({error.strerror}); use another --out") from error
    finally:
        executor.shutdown(kill_workers=True)
