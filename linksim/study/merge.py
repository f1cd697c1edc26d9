"""Pools the counts of runs that differ only in their seeds.

The merged store gets each source run with its batches, and then a run whose points have the sums as one batch each.
Merging it again starts from those source runs, so no batch is ever counted twice.
"""

import dataclasses
import functools
import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from linksim.base.errors import InputError
from linksim.montecarlo.statistics import Sums, packed
from linksim.montecarlo.store import Run, Store
from linksim.montecarlo.tally import Batch, Entry, StopRule, SweepEnds, Tally
from linksim.montecarlo.work import key_of
from linksim.options.declared import IN_THEORY, OPTIONS
from linksim.options.declared.coding import IMPORTANCE
from linksim.options.study import SNRS
from linksim.report.tables import place_on_curve

_MAY_DIFFER = ("seed", "label", "channel")  # the last is a file's name, whose settings have columns of their own
_ONLY_SEEDS = "only runs that differ in their seed, label and stop rule can be merged"


class Source(NamedTuple):
    folder: str
    store: Store
    run: Run


class _Counted(NamedTuple):
    """One seed's counts of one point."""

    source: Source
    tally: Tally


def sources_of(folder: str, store: Store, run: Run) -> list[Source]:
    """Return a folder's run, or the runs that were merged into it."""
    return [Source(folder, store, x) for x in store.parts_of(run)]


def check_sources(sources: Sequence[Source]) -> None:
    """Refuse runs that differ in anything that can change a count, but for the seed."""
    first = sources[0]
    ours, places = _conditions(first), {*map(_place, _measured(first))}
    for source in sources:
        if source.run.command in IN_THEORY:
            raise InputError(f"{source.folder} has analytic rates, which have no counts to pool")
        if source.run.required:
            raise InputError(f"{source.folder} is a search, whose points depend on its seed; merge sweeps over the SNR")
        if any(entry.labels.get("sampling") == IMPORTANCE for entry in source.run.entries):
            raise InputError(
                f"{source.folder} has importance sampling, whose sets and check depend on its seed; to get more "
                "blocks, run it again with a higher --min-errors or --max-frames"
            )
        theirs = _conditions(source)
        if names := [name for name in ours | theirs if ours.get(name) != theirs.get(name)]:
            name = min(names, key=functools.partial(_causes_first, first.run))
            values = (", ".join(sorted(x.get(name, ["none"])))[:80] for x in (ours, theirs))
            raise _differ(first, source, "{} ({} against {})".format(name, *values))
        if places != {*map(_place, _measured(source))}:
            raise _differ(first, source, "the settings that their points combine")
    if old := [source.folder for source in sources if "digests" not in source.run.settings]:
        warnings.warn(f"{old[0]} has only the names of any matrices and plug-ins, and not their content", stacklevel=2)
    for points in _by_point(sources).values():
        _check_point(points)


def _causes_first(run: Run, name: str) -> tuple[int, ...]:
    """Order the differences so that a cause, such as the fading, comes before what follows from it."""
    is_derived_snr = name in SNRS and not run.settings.get(name)
    return not name.startswith("the "), name not in OPTIONS, name in SNRS, is_derived_snr, [*OPTIONS, name].index(name)


def _differ(first: Source, other: Source, what: str) -> InputError:
    return InputError(f"{first.folder} and {other.folder} differ in {what}; {_ONLY_SEEDS}")


def _measured(source: Source) -> list[Entry]:
    return [entry for entry in source.run.entries if not entry.curve]


def _place(entry: Entry) -> str:
    """Return what the same point has in common with any seed."""
    return repr([sorted((name, x) for name, x in entry.labels.items() if name not in _MAY_DIFFER), entry.variants])


def _conditions(source: Source) -> dict[str, set[str]]:
    """Return the values that each setting takes in a run, with all else on which its counts rest."""
    run, found = source.run, defaultdict(set)
    found["the command"].add(run.command)
    found["the engine revision"].add(run.versions["engine"])
    for labels in (labels for entry in _measured(source) for labels in (entry.labels, *entry.variants)):
        for name in labels.keys() - set(_MAY_DIFFER):
            found[name].add(str(labels[name]))
    return found | {f"content of {name}": {digest} for name, digest in run.settings.get("digests", {}).items()}


def _by_point(sources: Sequence[Source]) -> dict[str, list[_Counted]]:
    """Return the counts of each point, with any seed. A drop is a point of its own seed alone."""
    points = defaultdict(list)
    for source in sources:
        tallies = [source.store.tally(entry, source.run.rule) for entry in _measured(source)]
        ends = SweepEnds(tallies, place_on_curve)
        for tally in tallies:
            labels = tally.entry.labels
            if tally.facts is not None and not ends.excludes(tally.entry):
                points[_place(tally.entry) + f" {labels['seed']}" * ("drop" in labels)].append(_Counted(source, tally))
    return points


def _check_point(points: list[_Counted]) -> None:
    def files(counted: _Counted) -> set[tuple[str, str]]:
        loaded = counted.source.store.inputs(counted.tally.entry.counts_key or "")
        return {(Path(path).name, digest) for path, digest in loaded}

    first, *others = sorted(points, key=lambda counted: not counted.tally.frames)
    for other in others:
        designs = [(x.tally.entry.fact_keys, (x.tally.facts or {}).get("design")) for x in (first, other)]
        if designs[0] != designs[1]:
            hint = " (a seed places users and shadowing anew, which only --drops pools)" * (
                "power_dbm" in first.tally.entry.labels
            )
            raise _differ(first.source, other.source, "their gains, their plans or their link designs" + hint)
        if other.tally.frames and (unequal := files(first) ^ files(other)):
            raise _differ(first.source, other.source, f"{min(unequal)[0]}, which was loaded with their plug-ins")


def merge_into(target: Store, sources: Sequence[Source]) -> Run:
    """Copy the sources into a store, and add the run that pools them."""
    distinct, start = list({repr(x.run): x for x in sources}.values()), max(target.run_numbers(), default=0) + 1
    for number, source in enumerate(distinct, start):
        target.copy_from(source.store, source.run)
        target.put_run(number, source.run)
    seeds = sorted({entry.labels["seed"] for source in sources for entry in _measured(source)})
    if len(seeds) == 1:
        warnings.warn(f"all runs have seed {seeds[0]} and so the same frames, which count once", stacklevel=2)
    first = distinct[0].run
    names = defaultdict[str, dict[str, None]](dict)  # the labels that each point had, in order
    for entry in (entry for source in distinct for entry in _measured(source) if entry.labels.get("label")):
        names[_place(entry)][entry.labels["label"]] = None
    entries = [
        _pooled(target, points, seeds, " + ".join(names[_place(points[0].tally.entry)]))
        for points in _by_point(distinct).values()
    ]
    curves = {repr(entry): entry for source in distinct for entry in source.run.entries if entry.curve}
    settings = {key: x for key, x in first.settings.items() if all(y.run.settings.get(key) == x for y in distinct)}
    for key in ("max_frames", "min_errors", "relative_width", "stop_below"):
        settings[key] = sorted({getattr(source.run.rule, key) for source in distinct} - {None})
    settings |= {"seed": seeds, "pooled_runs": list(range(start, start + len(distinct)))}
    recipes = [source.run.settings.get("recipes") for source in distinct]
    settings["recipes"] = [recipe for (recipe,) in filter(None, recipes)] if all(recipes) else []
    started = max(source.run.started for source in distinct)
    run = Run(first.command, started, settings, first.versions, StopRule(), [*entries, *curves.values()])
    target.put_run(start + len(distinct), run)
    return run


def _pooled(target: Store, points: list[_Counted], seeds: list[int], label: str) -> Entry:
    """Store the sums of a point as one batch. Of two runs with one seed, the longer has the other's frames too."""
    longest = {x.tally.entry.labels["seed"]: x.tally for x in sorted(points, key=lambda x: x.tally.frames)}
    entry, frames = points[0].tally.entry, sum(tally.frames for tally in longest.values())
    labels: dict[str, Any] = entry.labels | {"seed": "+".join(map(str, seeds)) if len(seeds) > 1 else seeds[0]}
    labels |= {"label": label} if label else {}
    if "drop" in labels:
        earlier = seeds.index(entry.labels["seed"]) * labels["drops"]
        labels |= {"drop": earlier + labels["drop"], "drops": len(seeds) * labels["drops"]}
    sums, common = [Sums() for _ in entry.variants], Sums()
    for tally in longest.values():
        for total, part in zip([*sums, common], [*tally.sums, tally.common], strict=True):
            total.update(part)
    key = key_of("pooled", sorted((tally.entry.counts_key, tally.frames) for tally in longest.values()))
    target.add_batch(key, Batch(0, frames), packed(sums, common))
    whole = {"smallest_batch": frames or 1, "largest_batch": frames or 1, "rule": {"max_frames": frames}}
    return dataclasses.replace(entry, labels=labels, counts_key=key, **whole)  # type: ignore[arg-type]
