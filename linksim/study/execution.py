"""Carries a study out: its points, a pool, the store, a progress bar, and then the tables and figures."""

import contextlib
import dataclasses
import datetime
import functools
import math
import os
import platform
import time
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from linksim.base.errors import LinksimError
from linksim.base.version import ENGINE_REVISION, __version__
from linksim.files.text import is_shipped
from linksim.floors.kept import kept_files
from linksim.montecarlo import runner, store
from linksim.montecarlo.plugin_versions import PluginVersions
from linksim.montecarlo.pools import Pool, open_pool
from linksim.montecarlo.tally import StopRule
from linksim.montecarlo.work import Point
from linksim.options.declared import IN_THEORY
from linksim.options.declared.coding import IMPORTANCE
from linksim.options.declared.common import ADAPTIVE
from linksim.options.recipe import Recipe
from linksim.options.study import Study
from linksim.options.values import is_code
from linksim.plugins.loading import name_of
from linksim.report import tables
from linksim.report.folder import write_folder
from linksim.report.found_plans import found_plans
from linksim.standard import nr_tables
from linksim.study.link.failures import check_keeping, keep_failures
from linksim.study.points import prepare
from linksim.study.progress import progress_bar

_WITHOUT_A_RULE = {"run": StopRule(100), "bler": StopRule(100_000, min_errors=100)}
_FOR_THROUGHPUT = {"run": StopRule(400), "bler": StopRule(2000)}  # some runs of slots, whatever their errors
_FOR_FLOORS = StopRule(10_000_000, min_errors=400)  # fewer weights would hide their own tail
_MAX_FRAMES = {"run": 10_000, "bler": 10_000_000}
_MOST_ERRORS = 1000  # a link's search may take the frames for these at a point, if they are more
Show = Callable[[pd.DataFrame], None]


class Outcome(NamedTuple):
    table: pd.DataFrame  # the required SNRs of a search, or else the results
    files: list[Path]


def execute(study: Study, show: Show | None = None) -> Outcome:
    """Run a study, and write its results.

    On Ctrl-C or an error, the tables so far are still written. `show` gets the table before any file is.
    """
    if study.settings.dry_run:
        from linksim.study.dry_run import dry_run

        table = dry_run(study, stop_rule(study))
        if show:
            show(table)
        return Outcome(table, [])
    settings, (points, plugins) = study.settings, prepare(study)
    if kept := vars(settings).get("keep_failures"):
        check_keeping(points, kept, settings.out)
    recipe = Recipe(study, plugins) if settings.out else None
    with store.for_writing(settings.out) as results:
        for draft in settings.out.glob(".*.draft") if settings.out else ():
            draft.unlink(missing_ok=True)  # left by a run that was killed while writing
        is_timed = study.max_seconds < math.inf
        with contextlib.closing(open_pool(settings.workers, settings.scheduler, plugins, is_timed)) as pool:
            pool.start()
            execution = _Execution(study, recipe, results, pool, bool(plugins))
            try:
                with progress_bar(settings.progress, study.max_seconds) as progress:
                    (execution.search if study.search else execution.sweep)(points, progress)
                if kept:
                    execution.keep_failures(kept)
            except (KeyboardInterrupt, Exception):
                pool.close()
                with contextlib.suppress(LinksimError):
                    execution.publish(figures=False)
                raise
        table, files = execution.publish(settings.figures, show)
    if table is None:
        raise LinksimError(f"no frame finished within max_seconds={settings.max_seconds}; allow more time")
    return Outcome(table, files + (kept_files(settings.out) if kept else []))


class _Execution:
    def __init__(
        self, study: Study, recipe: Recipe | None, results: store.Store, pool: Pool, has_plugins: bool
    ) -> None:
        self._shares_facts = not has_plugins  # what a plug-in gives may rest on files that no key covers
        self._study, self._store, self._pool, self._versions = study, results, pool, PluginVersions(results)
        self._number = max(results.run_numbers(), default=0) + 1
        self._deadline = time.monotonic() + study.max_seconds
        started = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        self._inputs, record = recipe.files if recipe else {}, _record(study)
        if recipe:
            record |= {"recipes": [{"text": recipe.text, "command": recipe.command}], "digests": recipe.digests}
        self.run = store.Run(study.command, started, record, _versions(), stop_rule(study), [])

    def publish(self, figures: bool, show: Show | None = None) -> tuple[pd.DataFrame | None, list[Path]]:
        return publish(self._study.settings.out, self._store, self.run, figures, show, self._inputs)

    def keep_failures(self, count: int) -> None:
        keep_failures(self._points, self._store, self.run.rule, self._pool, count, self._study.settings.out)

    def sweep(self, points: list[Point], progress: runner.Progress) -> None:
        points = [self._versions.current(point) for point in points]
        simulation = self._runner(points)  # it checks the stored rows, so it goes first
        self._note(points, [])
        simulation.run(self._deadline, progress, tables.result_so_far)

    def search(self, starts: list[Point], progress: runner.Progress) -> None:
        """Search in rounds, each of which runs what all the curves ask for."""
        from linksim.study.required import Search, error_rates

        settings = self._study.settings
        enough = round(_MOST_ERRORS / min(error_rates(self._study))) if self._study.command == "bler" else 0
        max_frames = settings.max_frames or max(_MAX_FRAMES[self._study.command], enough)
        searches = [Search(start, self._study, max_frames, self._store, self._versions) for start in starts]

        def note() -> None:
            self._note(
                [x for search in searches for x in search.points], [x for search in searches for x in search.rows()]
            )

        while (unfinished := [search for search in searches if search.open]) and time.monotonic() < self._deadline:
            simulation = self._runner([point for search in unfinished for point in search.points])
            note()
            of_curves = functools.partial(_with_share, progress, 1 - len(unfinished) / len(searches))
            simulation.run(self._deadline, of_curves, tables.result_so_far)
            for search in unfinished:
                search.advance()
        note()

    def _runner(self, points: list[Point]) -> runner.Runner:
        where = self._store, self._pool, tables.place_on_curve
        return runner.Runner(points, self.run.rule, *where, self._versions, self._shares_facts)

    def _note(self, points: list[Point], required: list[dict[str, Any]]) -> None:
        self._points = points
        self.run = dataclasses.replace(self.run, entries=[point.entry for point in points], required=required)
        self._store.put_run(self._number, self.run)


def _with_share(progress: runner.Progress, curves_done: float, _: float, text: str) -> None:
    progress(curves_done, text)


def publish(
    folder: Path | None,
    results: store.Store,
    run: store.Run,
    figures: bool,
    show: Show | None = None,
    inputs: Mapping[str, bytes] | None = None,
    **looks: Any,
) -> tuple[pd.DataFrame | None, list[Path]]:
    """A run without results leaves the folder's files as they are. `looks` override the run's choices for figures."""
    derived = tables.derive(results, run)
    if "results" not in derived:
        return None, []
    table = derived.get("required", derived["results"])
    if run.command == "search":
        table.attrs["plans"] = [plan for plan, _ in found_plans(results, run)]
    if show:
        show(table)
    if folder is None:
        return table, []
    return table, write_folder(folder, results, run, derived, figures, looks, inputs or {})


def stop_rule(study: Study) -> StopRule:
    if study.command in IN_THEORY:
        return StopRule()
    chosen, default = study.settings, _WITHOUT_A_RULE[study.command]
    if any(x == ADAPTIVE or (x is not None and study.command == "run") for case in study.cases for x in case["mcs"]):
        default = _FOR_THROUGHPUT[study.command]
    if any(IMPORTANCE in case.get("sampling", ()) for case in study.cases):
        default = _FOR_FLOORS
    if not (chosen.frames or chosen.max_frames or chosen.min_errors or chosen.relative_width or chosen.max_seconds):
        return StopRule(default.max_frames, default.min_errors, stop_below=chosen.stop_below)
    max_frames = chosen.frames or chosen.max_frames or _MAX_FRAMES[study.command]
    # A limit on frames or time alone leaves the default error count in force.
    by_default = None if chosen.frames or chosen.relative_width else default.min_errors
    return StopRule(max_frames, chosen.min_errors or by_default, chosen.relative_width, chosen.stop_below)


def _record(study: Study) -> dict[str, Any]:
    """Return the resolved experiment, as JSON: what all cases share, and under `cases` what they do not."""

    def plain(value: Any) -> Any:
        if isinstance(value, tuple) and not callable(value):
            return plain(value[0]) if len(value) == 1 else [plain(item) for item in value]
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, Path):
            return value.stem if is_shipped(value) else os.fspath(value)
        return name_of(value) if callable(value) or is_code(value) else repr(value)

    cases = [{key: plain(value) for key, value in (vars(study.settings) | case).items()} for case in study.cases]
    shared = {key: value for key, value in cases[0].items() if all(case[key] == value for case in cases)}
    return (
        {"label": study.settings.label}
        | shared
        | {"cases": [{key: case[key] for key in case if key not in shared} for case in cases]}
    )


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "llvmlite")}
    ours = {"linksim": __version__, "engine": str(ENGINE_REVISION), "python": platform.python_version()}
    return {**ours, **libraries, "sionna": nr_tables.sionna_version()}
