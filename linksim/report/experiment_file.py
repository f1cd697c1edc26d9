"""The experiment.toml of a results folder."""

import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from linksim.files.text import replacing
from linksim.montecarlo.store import Run, Store

_FIRST_LINE = "# linksim wrote this file, and replaces it after each run in this folder."


def commands_of(run: Run, names: Sequence[str] = ()) -> list[str]:
    """Return the commands that repeat a run. There are none if it was stored before version 1.2."""
    recipes = run.settings.get("recipes", [])
    names = names or [_name(number) for number in range(len(recipes))]
    commands = [recipe["command"].replace("{}", name, 1) for recipe, name in zip(recipes, names, strict=True)]
    if not run.is_merged or not commands:
        return commands
    folders = [f"results/{Path(name).stem}" for name in names]
    return [*commands, f"linksim merge {' '.join(folders)}"]


def caveats_of(store: Store, run: Run) -> list[str]:
    """Return what else the counts depend on, which the experiment file and its copies do not hold."""
    caveats = ["With max-seconds, the number of frames depends on the machine."] * bool(run.settings.get("max_seconds"))
    if any(recipe["command"].startswith("PYTHONPATH=") for recipe in run.settings.get("recipes", [])):
        caveats.append("The plug-ins are copied as files, without any values that a program set in them later.")
    keys = {entry.counts_key for part in store.parts_of(run) for entry in part.entries if entry.counts_key}
    loaded = {path for key in keys for path, _ in store.inputs(key)}
    if read := sorted({Path(path).name for path in loaded if Path(path).is_absolute() and not path.endswith(".py")}):
        caveats.append(f"The plug-ins also read {', '.join(map(json.dumps, read))}, which you must copy yourself.")
    return caveats


def write_experiment_files(folder: Path, store: Store, run: Run, inputs: Mapping[str, bytes]) -> list[Path]:
    """Write a run's experiment file and its `inputs`. A merged run has a file for each of its parts."""
    recipes = run.settings.get("recipes", [])
    paths = [_free_path(folder, _name(number)) for number in range(len(recipes))]
    header = [_FIRST_LINE, "# To repeat the results, run here:"]
    header += (f"#   {command}" for command in commands_of(run, [path.name for path in paths]))
    header += (f"# {caveat}" for caveat in caveats_of(store, run))
    texts = {path: "\n".join([*header, x["text"]]).encode() for path, x in zip(paths, recipes, strict=True)}
    for path, raw in ({folder / name: raw for name, raw in inputs.items()} | texts).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(raw)
    return paths


def is_users_experiment(path: Path) -> bool:
    """Whether this is an experiment file that linksim did not write, and so may not replace or remove."""
    is_ours = path.suffix == ".toml" and path.is_file() and path.read_bytes().startswith(_FIRST_LINE.encode())
    return path.suffix == ".toml" and path.exists() and not is_ours


def _name(number: int) -> str:
    return f"experiment-{number + 1}.toml" if number else "experiment.toml"


def _free_path(folder: Path, name: str) -> Path:
    """Return where the file can go without replacing one that the user wrote."""
    path = folder / name
    while is_users_experiment(path):
        path = path.with_name(f"repeat-{path.name}")
    if path.name != name and not path.exists():
        warnings.warn(f"{folder / name} is your own and was left as it is; {path.name} repeats the run", stacklevel=2)
    return path
