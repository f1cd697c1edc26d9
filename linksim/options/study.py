"""Combines options with experiment, code and channel files into the points of a study."""

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.files.text import locate
from linksim.options import files
from linksim.options.declared import COMMANDS, IN_THEORY, OPTIONS
from linksim.options.declared.coding import is_profile
from linksim.options.declared.common import PathOption
from linksim.options.settings import Settings, overlay, validate
from linksim.options.values import is_code

Case = dict[str, tuple[Any, ...]]  # of the label and of each option that affects a result; its points are a product
SNRS = ("snr_db", "ebn0_db", "esn0_db")
SEARCHES = ("at_bler", "at_throughput")
SET_BY_A_FILE = {"code": ("k", "n", "code_rate", "base_graph"), "channel": ("array", "cells")}
# These vary fastest, so that the rows of a curve stand together.
_INNERMOST = ("fronthaul_bits", "fronthaul_rate", "backhaul", "alpha", "power_dbm", *SNRS)


@dataclass(frozen=True)
class Study:
    command: str
    settings: Settings  # the options that affect no result
    cases: tuple[Case, ...]  # each has one `code` and one `channel`: a path, a matrix or None
    # The options that were set: of the whole run, and then all of each case.
    chosen: tuple[dict[str, Any], ...] = field(default=(), compare=False)

    @property
    def search(self) -> str | None:
        """The option that asks for a required SNR."""
        return _search(vars(self.settings))

    @property
    def max_seconds(self) -> float:
        return (self.command not in IN_THEORY and self.settings.max_seconds) or math.inf


def _search(chosen: Mapping[str, Any]) -> str | None:
    return next((key for key in SEARCHES if chosen.get(key)), None)


def points_of(case: Case) -> Iterator[Settings]:
    keys = sorted(case, key=lambda key: _INNERMOST.index(key) if key in _INNERMOST else -1)
    for values in itertools.product(*(case[key] for key in keys)):
        chosen = dict(zip(keys, values, strict=True))
        yield Settings(**{key: chosen[key] for key in case})


def _point_count(case: Case) -> int:
    """Each drop is a point."""
    drops = [count or 1 for count in case.get("drops", [1])]
    return math.prod(map(len, case.values())) // len(drops) * sum(drops)


def check_point_count(cases: list[Case]) -> None:
    if (count := sum(map(_point_count, cases))) > limits.POINTS:
        raise InputError(f"the sweep has {count} points, above the limit of {limits.POINTS}; use fewer values")


def resolve(command: str, experiment: PathOption | None, options: Mapping[str, Any]) -> Study:
    """Return the study that a command is asked for.

    Options override a file's cases, and those its common keys, and those its code and channel files.

    `run` takes any experiment.
    """
    common, listed = dict[str, Any](), list[dict[str, Any]]()
    if experiment is not None:
        path = locate(experiment, "experiments")
        its_command, common, listed = files.read_experiment(path, [k for k, x in options.items() if x is not None])
        if its_command == "run" and all(map(_needs_a_link, [common | case for case in listed or [{}]])):
            its_command = "bler"
        command = its_command if command == "run" else command
        if (command == "bler") != (its_command == "bler") or (command == "search") != (its_command == "search"):
            remedy = "use linksim run" + ', or add command = "bler" to it' * (command == "bler")
            raise InputError(f"{path} is an experiment for {its_command}, not for {command}; {remedy}")
    allowed = COMMANDS[command]
    given = validate({key: x for key, x in options.items() if x is not None or key not in OPTIONS}, allowed)
    given = files.with_files_located(given)
    chosen = _over(common, given)
    settings = {key: chosen.get(key, OPTIONS[key].usual) for key in allowed if not OPTIONS[key].affects}
    search = _search(settings)
    if "tolerance_db" in given and not search:
        warnings.warn("tolerance_db has no effect without at_bler", stacklevel=2)

    cases, layers = list[Case](), [{key: value for key, value in chosen.items() if key in allowed}]
    for case in listed or [{}]:
        if search and search not in given and (fixed := case.keys() & set(SNRS)):
            raise InputError(f"{experiment}: {search} and a case's {fixed.pop()} contradict each other; give only one")
        whole = _over(_over(common, case), given) | {key: case[key] for key in case if key == "label"}
        layers.append({key: value for key, value in whole.items() if key in allowed})
        cases += (_case(x, allowed) for coded in _with_code(whole, command) for x in _with_channel(coded))
    check_point_count(cases)
    return Study(command, Settings(**settings), tuple(cases), tuple(layers))


def _needs_a_link(chosen: Mapping[str, Any]) -> bool:
    return chosen.keys() <= {*COMMANDS["bler"]} and not all(map(is_profile, chosen.get("code", ())))


def _over(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    """A file that `top` names also replaces what such a file would set."""
    replaced = {key for name, keys in SET_BY_A_FILE.items() if name in top for key in keys}
    return overlay({key: value for key, value in base.items() if key not in replaced}, top)


def _case(chosen: Mapping[str, Any], allowed: list[str]) -> Case:
    return {
        key: chosen[key] if OPTIONS[key].swept and key in chosen else (chosen.get(key, OPTIONS[key].usual),)
        for key in allowed
        if key in files.CASE_KEYS
    }


def _with_code(chosen: dict[str, Any], command: str) -> Iterator[dict[str, Any]]:
    """Yield the settings once for each code, laid over those of its profile."""
    for code in chosen.get("code", (None,)):
        if code and not is_profile(code) and command == "run":
            name, kind = code if isinstance(code, Path) else "code", "plug-in" if is_code(code) else "matrix"
            raise InputError(f"{name} is a {kind} of one rate, and a network needs many; use it with linksim bler")
        profile = files.read_code_profile(code) if code and is_profile(code) else {}
        whole = overlay(profile, chosen)
        lost = [key for key in ("k", "n", "code_rate") if key in profile and key not in whole]
        if lost and (winner := next((key for key in ("mcs", "bits_per_use") if key in chosen), None)):
            if not files.family_of(code).is_standard:
                raise InputError(f"{winner} contradicts {' and '.join(lost)} of {code.name}; give only one")
            warnings.warn(f"{winner} replaces {' and '.join(lost)} of {code.name}, so the code is nr", stacklevel=2)
            code = None
        if command == "bler" and "bits_per_use" not in whole and "symbols" not in chosen:
            whole.pop("symbols", None)  # k and n size the block
        yield whole | {"code": (code,)}


def _with_channel(chosen: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the settings once for each array.

    With `array` as well, the files describe those of their array, and the rest are left out.
    """
    channels = [files.read_channel(path) | {"channel": (path,)} for path in chosen.get("channel", ())]
    if "array" in chosen:
        channels = [
            channel
            for array in chosen["array"]
            for channel in [found for found in channels if found["array"] == (array,)] or [{"array": (array,)}]
        ]
    for channel in channels or [{}]:
        yield overlay(channel, {key: value for key, value in chosen.items() if key not in ("array", "channel")})
