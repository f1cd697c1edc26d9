"""Reads experiment, code and channel files, and combines them with the options into one set of settings."""

import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.base.files import UNDECODABLE, canonical, locate, read_text
from linksim.options import values
from linksim.study.settings import KEYS, PathOption, Settings, overlay, validate

FORMAT_VERSION = 1
_ANY_KEY = frozenset().union(*KEYS.values())
_CODE_KEYS = {"symbols", "modulations", "target_bler", "k", "n", "modulation", "decoder", "schedule", "iterations"}
_CHANNEL_KEYS = {"array", "cells", "fronthaul_bits"}
_PLUGIN_KEYS = ("scheme", "decoder", "receiver", "detector")
_LIST_KEYS = ("alpha", "snr_db", "ebn0_db", "fronthaul_bits")
_DECIMAL_COMMA = re.compile(r"[0-9],[0-9]")


@dataclass(frozen=True)
class Channel:
    array: str
    cells: int | None
    fronthaul_bits: tuple[int | None, ...]


@dataclass(frozen=True)
class Study:
    command: str
    settings: Settings  # its `code`, if any, is a matrix file
    channels: tuple[Channel, ...]


def resolve(command: str, experiment: PathOption | None, options: Mapping[str, Any]) -> Study:
    """Options override the experiment file, which overrides its code and channel files. `run` takes any experiment."""
    chosen: dict[str, Any] = {}
    if experiment is not None:
        path = locate(experiment, "experiments")
        its_command, chosen = _read_experiment(path)
        command = its_command if command == "run" else command
        if (command == "bler") != (its_command == "bler"):
            raise InputError(f"{path} is an experiment for {its_command}, not for {command}; use linksim run")
    given = validate(
        {key: value for key, value in options.items() if value is not None or key not in _ANY_KEY}, KEYS[command]
    )
    if "code" in given:
        given["code"] = locate(given["code"], "codes")
        chosen = {key: value for key, value in chosen.items() if key not in ("k", "n")}
    if "channel" in given:
        given["channel"] = tuple(locate(name, "channels") for name in given["channel"])
        chosen = {key: value for key, value in chosen.items() if key not in ("array", "cells")}
    chosen = overlay(chosen, given)

    code = chosen.get("code")
    if code and code.suffix.lower() == ".toml":
        chosen = overlay(_validated(code, _read_table(code), _CODE_KEYS), {**chosen, "code": None})
    elif code and command == "run":
        raise InputError(f"{code} is a matrix of one rate, and a network needs many; use it with linksim bler")
    settings = Settings().model_copy(update={key: value for key, value in chosen.items() if key in KEYS[command]})
    return Study(command, settings, () if command == "bler" else _channels(chosen))


def _channels(chosen: Mapping[str, Any]) -> tuple[Channel, ...]:
    defined = []
    for path in chosen.get("channel", ()):
        found = _validated(path, _read_table(path), _CHANNEL_KEYS)
        if len(found.get("array", ())) != 1:
            raise InputError(f'{path}: array: a channel is one array; write array = "line" or array = "hex"')
        defined.append(found)
    if "array" in chosen or not defined:
        arrays = chosen.get("array", Settings().array)
        defined = [x for a in arrays for x in [d for d in defined if d["array"] == (a,)] or [{"array": (a,)}]]
    merged = (
        {**found, **{key: chosen[key] for key in ("cells", "fronthaul_bits") if key in chosen}} for found in defined
    )
    return tuple(
        dict.fromkeys(Channel(x["array"][0], x.get("cells"), x.get("fronthaul_bits", (None,))) for x in merged)
    )


def _read_experiment(path: Path) -> tuple[str, dict[str, Any]]:
    table = _read_table(path)
    link_keys = KEYS["bler"] - KEYS["run"]
    try:
        command = values.name("command", KEYS)(table.pop("command", "bler" if link_keys & table.keys() else "run"))
    except ValueError as error:
        raise InputError(f"{path}: command: {error}") from None
    found = _validated(path, table, KEYS[command] | {"command"})
    try:
        if "code" in found:
            found["code"] = locate(found["code"], "codes", path.parent)
        if "channel" in found:
            found["channel"] = tuple(locate(name, "channels", path.parent) for name in found["channel"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return command, found


def _validated(path: Path, table: dict[str, Any], allowed: Collection[str]) -> dict[str, Any]:
    for key, value in table.items():
        for text in (item for item in (value if isinstance(value, list) else [value]) if isinstance(item, str)):
            if UNDECODABLE in text:
                raise InputError(f"{path}: {key}: it has characters of an unknown code page; save the file as UTF-8")
            # Either would let a file that someone sent run code here.
            if key == "scheduler" or (key in _PLUGIN_KEYS and ":" in text):
                raise InputError(f"{path}: {key}: a file may not load code or connect; pass --{key} {text} yourself")
            if key in _LIST_KEYS and _may_be_decimal_comma(text, in_list=isinstance(value, list)):
                raise InputError(
                    f"{path}: {key}: {text!r} may have a decimal comma; write 0.5 for a number, [0, 5] for a list"
                )
    return validate(table, {*allowed, "format"}, f"{path}: ")


def _may_be_decimal_comma(text: str, in_list: bool) -> bool:
    """Only `0.1,0.3` and `0,5,10` are plainly lists."""
    if not _DECIMAL_COMMA.search(text):
        return False
    plainly_a_list = "." in text or (text.count(",") > 1 and not re.search(r"[:;]|,\s", text))
    return in_list or not plainly_a_list


def _read_table(path: Path) -> dict[str, Any]:
    """The file's keys in their one spelling. Floats stay text, so that `1.000` can still be questioned."""
    text = read_text(path, limits.SETTINGS_FILE_BYTES)
    try:
        parsed = tomllib.loads(text, parse_float=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {_explain(error, text)}") from None
    table: dict[str, Any] = {}
    for key, value in parsed.items():
        name = canonical(key).replace("-", "_")
        if name in table:
            raise InputError(f"{path}: {key}: {name} is given twice; keep one")
        if isinstance(value, dict):
            raise InputError(f"{path}: [{key}]: these files have no sections; remove the header, and keep its keys")
        table[name] = value
    if not table:
        raise InputError(f"{path}: it has no settings; `linksim new` writes an example")
    version = str(table.pop("format", FORMAT_VERSION)).strip()
    if version not in (str(FORMAT_VERSION), f"{FORMAT_VERSION}.0"):
        raise InputError(f"{path}: format: this linksim reads format {FORMAT_VERSION}, not {version}; upgrade linksim")
    return table


def _explain(error: Exception, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.rstrip("\n").split("\n")[int(place[1]) - 1 if place else -1 :][:1] or [""]
    key, _, value = line[0].partition("=")
    if _DECIMAL_COMMA.search(value) and "[" not in value:
        return (
            f"{key.strip()}: {value.strip()!r:.40} may have a decimal comma; write 0.5 for a number, [0, 5] for a list"
        )
    return f"not valid TOML: {error}, in {line[0].strip()!r:.60}; write key = value, with text in quotes"
