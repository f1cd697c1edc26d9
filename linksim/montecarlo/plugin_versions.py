"""Keeps apart the counts of a plug-in whose key is the same, but which loaded other files as it ran."""

import dataclasses
import functools
import itertools
import uuid
from dataclasses import dataclass
from typing import Any

from linksim.base.errors import LinksimError
from linksim.montecarlo import work
from linksim.montecarlo.remote_tasks import worker_name
from linksim.montecarlo.statistics import Counts
from linksim.montecarlo.store import Store
from linksim.montecarlo.tally import Batch
from linksim.plugins import dependencies


@dataclass(frozen=True)
class TrackedCounts:
    """A batch's counts, with the files behind them."""

    counts: Counts
    files: dependencies.LoadedFiles
    worker: str


@dataclass(frozen=True)
class _Tracked:
    simulation: work.Simulation
    run: str

    def __call__(self, facts: dict[str, Any], batch: Batch) -> TrackedCounts:
        work.forget_other_runs(self.run)
        return TrackedCounts(self.simulation(facts, batch), dependencies.loaded_files(), worker_name())


class PluginVersions:
    """Holds every worker of one run to a plug-in's files as this process knows them."""

    def __init__(self, store: Store) -> None:
        self._store, self._run = store, uuid.uuid4().hex
        self._on_disk = functools.cache(dependencies.digest_on_disk)
        self._recorded = set[tuple[str, str, str]]()

    @functools.cached_property
    def _modules(self) -> dict[str, str]:
        return dependencies.loaded_files().modules

    def current(self, point: work.Point) -> work.Point:
        """Give a point the key of the first version of its plug-ins whose files are all unchanged.

        One that has none yet is new.
        """
        if not point.runs_plugins:
            return point
        modules = self._modules
        keys = (f"{point.entry.counts_key}/{number}" for number in itertools.count())
        key = next(
            key
            for key in keys
            if all(x and x == self._on_disk(path) == modules.get(path, x) for path, x in self._store.inputs(key))
        )
        return dataclasses.replace(point, entry=dataclasses.replace(point.entry, counts_key=key))

    def work_of(self, point: work.Point) -> Any:
        return _Tracked(point.simulation, self._run) if point.runs_plugins and point.simulation else point.simulation

    def accept(self, key: str, result: Counts | TrackedCounts) -> Counts:
        """Records the files, before their counts can be stored."""
        if not isinstance(result, TrackedCounts):
            return result
        for path, digest in result.files.modules.items():
            if digest != self._modules.setdefault(path, self._on_disk(path) or digest):
                raise LinksimError(
                    f"worker {result.worker} has loaded another version of {path}; run again, and restart first "
                    "the cluster's workers or the notebook that hold the old one"
                )
        for path, digest in (result.files.modules | result.files.other_files).items():
            if (key, path, digest) not in self._recorded:
                self._store.add_input(key, path, digest)
                self._recorded.add((key, path, digest))
        return result.counts
