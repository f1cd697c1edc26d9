"""Combines options with experiment, code and channel files into the points of a study."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.base.files import locate
from linksim.options import files
from linksim.options.declared import COMMANDS, OPTIONS, PathOption
from linksim.options.settings import Settings, overlay, validate

Case = dict[str, tuple[Any, ...]]  # the values of each option that affects a result; its points are their product
_INNERMOST = ("fronthaul_bits", "alpha", "snr_db", "ebn0_db")  # so that the rows of a curve stand together


@dataclass(frozen=True)
class Study:
    command: str
    settings: Settings  # the options that affect no result
    cases: tuple[Case, ...]  # a `code` in them is a matrix file


def points_of(case: Case) -> Iterator[Settings]:
    keys = sorted(case, key=lambda key: _INNERMOST.index(key) if key in _INNERMOST else -1)
    for values in itertools.product(*(case[key] for key in keys)):
        chosen = dict(zip(keys, values, strict=True))
        yield Settings(**{key: chosen[key] for key in case})


def check_point_count(cases: list[Case]) -> None:
    if (count := sum(math.prod(map(len, case.values())) for case in cases)) > limits.POINTS:
        raise InputError(f"the sweep has {count} points, above the limit of {limits.POINTS}; use fewer values")


def resolve(command: str, experiment: PathOption | None, options: Mapping[str, Any]) -> Study:
    """Options override the experiment file, which overrides its code and channel files. `run` takes any experiment."""
    chosen: dict[str, Any] = {}
    if experiment is not None:
        path = locate(experiment, "experiments")
        its_command, chosen = files.read_experiment(path)
        command = its_command if command == "run" else command
        if (command == "bler") != (its_command == "bler"):
            raise InputError(f"{path} is an experiment for {its_command}, not for {command}; use linksim run")
    allowed = COMMANDS[command]
    given = validate({key: x for key, x in options.items() if x is not None or key not in OPTIONS}, allowed)
    if "code" in given:
        given["code"] = locate(given["code"], "codes")
        chosen = {key: value for key, value in chosen.items() if key not in ("k", "n")}
    if "channel" in given:
        given["channel"] = tuple(locate(name, "channels") for name in given["channel"])
        chosen = {key: value for key, value in chosen.items() if key not in ("array", "cells")}
    chosen = overlay(chosen, given)

    cases = [_case(x, allowed) for coded in _with_code(chosen, command) for x in _with_channel(coded)]
    check_point_count(cases)
    settings = {key: chosen.get(key, OPTIONS[key].usual) for key in allowed if not OPTIONS[key].affects}
    return Study(command, Settings(**settings), tuple(cases))


def _case(chosen: Mapping[str, Any], allowed: list[str]) -> Case:
    return {
        key: chosen[key] if option.swept and key in chosen else (chosen.get(key, option.usual),)
        for key in allowed
        if (option := OPTIONS[key]).affects
    }


def _with_code(chosen: dict[str, Any], command: str) -> Iterator[dict[str, Any]]:
    code, rest = chosen.get("code"), {key: value for key, value in chosen.items() if key != "code"}
    if code and code.suffix.lower() == ".toml":
        yield overlay(files.read_code_profile(code), rest)
    elif code and command == "run":
        raise InputError(f"{code} is a matrix of one rate, and a network needs many; use it with linksim bler")
    else:
        yield chosen


def _with_channel(chosen: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """One array at a time. With `array` as well, the files describe those of their array, and the rest are left out."""
    channels = [files.read_channel(path) for path in chosen.get("channel", ())]
    if "array" in chosen:
        channels = [
            channel
            for array in chosen["array"]
            for channel in [found for found in channels if found["array"] == (array,)] or [{"array": (array,)}]
        ]
    for channel in channels or [{}]:
        yield overlay(channel, {key: value for key, value in chosen.items() if key not in ("array", "channel")})
