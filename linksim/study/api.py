"""The public functions. Each is a command of the same name; its options are the command's, with `_` for `-`."""

import contextlib
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Unpack

import pandas as pd

from linksim.base import limits as size_limits
from linksim.base.errors import InputError, writing_to
from linksim.files.text import canonical
from linksim.link.link import WholeLink
from linksim.montecarlo import store
from linksim.options import values
from linksim.options.declared import OPTIONS, BlerOptions, BoundsOptions, RunOptions, SearchOptions, SimulateOptions
from linksim.options.declared.common import OneOrMore, PathOption
from linksim.options.manual import documented
from linksim.options.recipe import copied_inputs
from linksim.options.settings import validate
from linksim.options.study import resolve
from linksim.report import tables
from linksim.report.published import read_points
from linksim.report.remarks import CHANGED_POWER, MISSED_TARGET
from linksim.study.execution import execute, publish


@documented("bounds")
def bounds(experiment: PathOption | None = None, **options: Unpack[BoundsOptions]) -> pd.DataFrame:
    """Return the schemes' rates with Gaussian codes, in bit per real channel use per cell or user.

    >>> round(float(bounds(scheme="scheduled", alpha=0.5, snr_db=10).bound[0]), 3)
    1.219
    """
    return execute(resolve("bounds", experiment, options))[0]


@documented("search")
def search(experiment: PathOption | None = None, **options: Unpack[SearchOptions]) -> pd.DataFrame:
    """Find the local plan with the highest achievable rate on Wyner's static channel, for each point.

    `attrs["plans"]` has each row's `Plan`, which `scheme` takes. With `out`, the plans are also written as files.
    """
    return execute(resolve("search", experiment, options))[0]


@documented("run")
def run(experiment: PathOption | None = None, **options: Unpack[RunOptions]) -> pd.DataFrame:
    """Measure goodput and BLER of coded networks, a row for each point and receiver. Files are written only with `out`.

    `experiment` is a TOML file or the name of a shipped one; options override it. Several receivers or detectors
    run on the same frames, and their rows get the gain over the first, with its interval.
    """
    table = _with_warnings(execute(resolve("run", experiment, options))[0])
    if missed := sum(remark.endswith(MISSED_TARGET) for remark in table.get("remark", ())):
        warnings.warn(f"in {missed} of {len(table)} rows {MISSED_TARGET}; see the column remark", stacklevel=2)
    return table


@documented("bler")
def bler(experiment: PathOption | None = None, **options: Unpack[BlerOptions]) -> pd.DataFrame:
    """Measure block and bit error rates of one code on one link, a row for each point.

    With `at_bler` it returns the required SNRs instead, as `run` does.
    """
    return _with_warnings(execute(resolve("bler", experiment, options))[0])


def simulate(function: OneOrMore[WholeLink], **options: Unpack[SimulateOptions]) -> pd.DataFrame:
    """Measure the error rates of a link of your own, with the workers, stop rules, store and figures of `bler`.

    `function(snr_db, blocks, rng)` returns the sent and the decided bits, each [blocks, k], and draws everything from
    `rng` or from Sionna. It gets the values of `snr_db`, or those of `ebn0_db` if that is given in its place, and
    `batch_size` blocks at a time. A list of functions gives a curve for each.

    >>> def uncoded(snr_db, blocks, rng):
    ...     bits = rng.integers(0, 2, (blocks, 100))
    ...     return bits, 1 - 2 * bits + rng.normal(0, 10 ** (-snr_db / 20), bits.shape) < 0
    >>> round(float(simulate(uncoded, snr_db=0, frames=2000, workers=1).ber[0]), 2)
    0.16
    """
    return execute(resolve("bler", None, {"link": function, **options}))[0]


def _with_warnings(table: pd.DataFrame) -> pd.DataFrame:
    for remark in {x for remarks in table.get("remark", ()) for x in remarks.split("; ") if CHANGED_POWER in x}:
        warnings.warn(remark, stacklevel=3)
    return table


@documented("trace")
def trace(experiment: PathOption | None = None, *, frame: int = 0, **options: Unpack[RunOptions]) -> pd.DataFrame:
    """Follow one frame of one point of `run`, with a row for each run of the decoder.

    With `out`, also trace.csv and a picture.
    """
    from linksim.study.network.tracing import trace_frame

    study = resolve("run", experiment, options)
    table = trace_frame(study, values.parsed("frame", values.whole(0, size_limits.FRAMES), frame))
    if folder := study.settings.out:
        from linksim.report.array_picture import trace_figure
        from linksim.report.pages import save_figure

        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            tables.write_csv(table, folder / "trace.csv")
            if study.settings.figures:
                save_figure(trace_figure(table), folder / "trace")
    return table


def load(folder: PathOption, table: str = "results", *, run: int | None = None) -> pd.DataFrame:
    """Return a table of a results folder: results, required, users, sites, cells, layers, design or curves.

    Runs count from 1; the default is the latest.
    """
    name = values.parsed("table", values.name("table", tables.TABLES), table)
    with store.for_reading(Path(folder).expanduser()) as results:
        derived = tables.derive(results, _stored_run(results, folder, run))
    if name not in derived:
        raise InputError(f"this run in {folder} has no {name} table; ask for {' or '.join(derived)}")
    return derived[name]


def plot(
    folder: PathOption | Iterable[PathOption],
    *others: PathOption,
    run: int | None = None,
    limits: bool | None = None,
    x: str | None = None,
    figure_size: str | None = None,
    out: PathOption | None = None,
    xy: str | Iterable[str] | None = None,
) -> list[Path]:
    """Write a folder's tables and figures again from its store, and return the files.

    Several folders, and CSV files of published points, are drawn together into `out`, by default results/overlay.
    `x` is the column along the axis. `xy`, as "ebn0_db,bler", names the columns of a file that calls them X and Y.
    """
    given = [*([folder] if isinstance(folder, str | os.PathLike) else folder), *others]
    paths = values.parsed("folder", values.several_paths(values.PATH), given)
    options = validate({"limits": limits, "figure_size": figure_size, "out": out}, OPTIONS)
    target, looks = options.pop("out", None), options | ({"x": canonical(x).replace("-", "_")} if x else {})
    if len(paths) == 1 and not paths[0].is_file() and (target or paths[0]).resolve() == paths[0].resolve():
        with store.for_reading(paths[0]) as results:
            return publish(paths[0], results, _stored_run(results, paths[0], run), True, None, {}, **looks)[1]

    from linksim.study.overlay import write_overlay

    headings = None if xy is None else [str(name).strip() for name in (xy.split(",") if isinstance(xy, str) else xy)]
    if headings is not None and len(headings) != 2:
        raise InputError(f"xy: {xy!r:.60} is not two names; give the SNR and the error rate, as ebn0_db,bler")
    sources = {path: _tables_of(path, run, headings) for path in paths}
    return write_overlay(sources, target or Path("results/overlay"), looks)


def merge(*folders: PathOption, out: PathOption = "results/merged", figures: bool = True) -> pd.DataFrame:
    """Pool the counts of the folders' latest runs into `out`, and return the results.

    The runs may differ in their seeds, labels and stop rules, and in nothing else. Shared frames count once.
    """
    from linksim.study.merge import check_sources, merge_into, sources_of

    paths = values.parsed("folders", values.several_paths(values.PATH), list(folders))
    target, draws = values.parsed("out", values.PATH, out), values.parsed("figures", values.FLAG, figures)
    if same := next((path for path in paths if path.resolve() == target.resolve()), None):
        raise InputError(f"{same} is one of the folders to merge, and stays as it is; use another --out")
    with contextlib.ExitStack() as stack:
        stores = {path: stack.enter_context(store.copy_in_memory(path)) for path in paths}
        sources = [x for path, its in stores.items() for x in sources_of(str(path), its, _stored_run(its, path, None))]
        check_sources(sources)
        results = stack.enter_context(store.for_writing(target))
        inputs = {name: raw for path in paths for name, raw in copied_inputs(path).items()}
        return publish(target, results, merge_into(results, sources), draws, None, inputs)[0]


def write_report(folder: PathOption, *, run: int | None = None) -> list[Path]:
    """Write a folder's report.html, and its main table for LaTeX and Markdown. Return those files.

    The report needs no other file. It has the figures, the tables, every setting, the versions, the command that
    repeats the run, and a paragraph of method. Runs count from 1; the default is the latest.
    """
    from linksim.report.document import write_documents

    path = values.parsed("folder", values.PATH, folder)
    with store.for_reading(path) as results:
        return write_documents(path, results, _stored_run(results, path, run))


def _tables_of(path: Path, run: int | None, xy: list[str] | None) -> dict[str, pd.DataFrame]:
    if path.suffix.lower() == ".toml":
        raise InputError(f"{path} is an experiment; run it, and plot its folder")
    if path.is_file() or (path.suffix.lower() == ".csv" and not path.is_dir()):
        return {"results": read_points(path, xy)}
    with store.for_reading(path) as results:
        return tables.derive(results, _stored_run(results, path, run))


def _stored_run(results: store.Store, folder: PathOption, number: int | None) -> store.Run:
    numbers = results.run_numbers()
    if number is not None and numbers:
        numbers = [values.parsed("run", values.whole(1, numbers[-1]), number)]
    for found in map(results.run, reversed(numbers)):
        if "results" in tables.derive(results, found):
            return found
    raise InputError(f"{folder} has no results for that run yet; run the simulation again to continue it")
