"""Writes the plans that a search has found, each as a file and a picture of its steps."""

import tomllib
from pathlib import Path

from linksim.base.errors import InputError
from linksim.files.text import replacing
from linksim.montecarlo.store import Run, Store
from linksim.options.plan_files import plan_from, plan_text
from linksim.schemes.fitting import fitting_array
from linksim.schemes.plan import Plan
from linksim.schemes.unrolling import unroll

_HEADER = "# Written by linksim search. Copy it before you edit it.\n"


def plan_name(run: Run, number: int) -> str:
    return "plan" + f"-{number + 1}" * (len(run.entries) > 1)


def found_plans(store: Store, run: Run) -> list[tuple[Plan, str]]:
    """Return each finished point's plan, with its array."""
    found = []
    for number, entry in enumerate(run.entries if run.command == "search" else ()):
        if facts := store.facts(entry.fact_keys[0]):
            table = {key: x for key, x in tomllib.loads(facts["plan"]).items() if key not in ("format", "name")}
            found.append((plan_from(table, plan_name(run, number), "the store"), entry.labels["array"]))
    return found


def write_plans(folder: Path, store: Store, run: Run, figures: bool) -> tuple[list[Path], list[Path]]:
    """Return the plans' files, which later runs in the folder leave alone, and their pictures."""
    files, pictures = [], []
    for plan, array in found_plans(store, run):
        files.append(path := folder / f"{plan.name}.toml")
        if path.exists() and not path.read_bytes().startswith(_HEADER.encode()):
            raise InputError(
                f"{path} is not from linksim and was left as it is; move it away, and run: linksim plot {folder}"
            )
        with replacing(path) as draft:
            draft.write_text(_HEADER + plan_text(plan), encoding="utf-8")
        if figures:
            from linksim.report.array_picture import steps_figure
            from linksim.report.pages import save_figure

            pictures += save_figure(
                steps_figure(unroll(plan, fitting_array(plan, array))), folder / f"{plan.name}-steps"
            )
    return files, pictures
