"""Reads experiment, code and channel files."""

import functools
import os
import re
import tomllib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.families.catalogue import DEFAULT_FAMILY, FAMILIES
from linksim.families.family import CodeFamily
from linksim.files.text import UNDECODABLE, canonical, locate_all, read_text, shipped, short_names
from linksim.options import values
from linksim.options.declared import COMMANDS, OPTIONS, is_link
from linksim.options.settings import validate
from linksim.plugins import loading

FORMAT_VERSION = 1
_COMMAND = values.name("command", ["bounds", "run", "bler", "search"])
FAMILY = values.name("family", lambda: FAMILIES)
_CODE_KEYS = {
    "family", "bits_per_use", "symbols", "modulations", "target_bler", "k", "n", "code_rate", "base_graph",
    "modulation", "decoder", "schedule", "iterations", "min_sum_factor", "min_sum_offset", "llr_bits", "message_bits",
    "llr_max",
}  # fmt: skip
_MATRICES = "gains", "deployment", "serving"
_CHANNEL_KEYS = {"array", "cells", "fronthaul_bits"}
CASE_KEYS = {"label", *(key for key, option in OPTIONS.items() if option.affects)}
_DECIMAL_COMMA = re.compile(r"[0-9],[0-9]")


def read_experiment(path: Path, given: Collection[str] = ()) -> tuple[str, dict[str, Any], list[dict[str, Any]]]:
    """Return an experiment's command, its settings, and those of each [[case]].

    It may name a plug-in only for an option that is `given` anyway, so that the name is never loaded.
    """
    replaced = {key for key in given if key in OPTIONS and OPTIONS[key].type.loads_code}
    table = {key: value for key, value in read_table(path).items() if key not in replaced}
    cases = table.pop("case", [])
    if not isinstance(cases, list) or not all(isinstance(case, dict) for case in cases):
        raise InputError(f"{path}: case: start each case with the line [[case]], after all the common keys")
    places = [f"{path}: case {number}" for number in range(1, len(cases) + 1)]
    cases = list(map(_respelled, places, cases))
    is_search = any(key in ("max_phases", "max_observes") for part in (table, *cases) for key in part)
    is_one_link = is_link({key for part in (table, *cases) for key in part})
    try:
        command = _COMMAND.parse(table.pop("command", "bler" if is_one_link else "search" if is_search else "run"))
    except ValueError as error:
        raise InputError(f"{path}: command: {error}") from None

    def settings(place: str, part: dict[str, Any]) -> dict[str, Any]:
        found = _validated(place, part, [*COMMANDS[command], "command"])
        try:
            return with_files_located(found, path.parent)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    for place, case in zip(places, cases, strict=True):
        if common := next((x for x in case if x in ("command", "format", *OPTIONS) and x not in CASE_KEYS), None):
            raise InputError(f"{place}: {common} holds for the whole run; move it above the first [[case]]")
    return command, settings(str(path), table), list(map(settings, places, cases))


def with_files_located(settings: dict[str, Any], beside: Path = Path()) -> dict[str, Any]:
    readers: dict[str, Callable[..., tuple[Any, ...]]] = {
        "code": _codes,
        "scheme": lambda given, beside: tuple(beside / x if isinstance(x, Path) else x for x in given),
        "responses": _responses,
        "modulation": _modulations,
        "channel": lambda names, beside: locate_all(names, "channels", beside),
        **{key: functools.partial(_matrices, key) for key in (*_MATRICES, "sites", "users", "pilots")},
    }
    return settings | {key: read(settings[key], beside) for key, read in readers.items() if key in settings}


def _names_code(text: str) -> bool:
    return any(map(loading.is_reference, text.split(",")))


def _loaded_code(reference: str) -> Any:
    if not values.is_code(code := loading.load(reference)):
        raise InputError(f"code: {reference!r} has no encode and decode; see docs/how-to/your-link.md for what to pass")
    return code


def _modulations(given: tuple[Any, ...], beside: Path) -> tuple[Any, ...]:
    return tuple(x if isinstance(x, str) else _matrices("modulation", (x,), beside)[0] for x in given)


def _responses(given: tuple[Any, ...], beside: Path) -> tuple[Any, ...]:
    from linksim.channel.response_files import read_responses

    items, names = _listed(given, beside)
    return tuple(read_responses(beside / x, names[x]) if isinstance(x, Path) else read_responses(x) for x in items)


def _listed(given: tuple[Any, ...], beside: Path) -> tuple[list[Any], dict[Path, str]]:
    """Split each text that names several files, and return the files' short names too."""
    items: list[Any] = []
    for item in given:
        is_list = isinstance(item, Path) and not os.path.isfile(beside / item)
        items += [Path(part.strip()) for part in str(item).split(",")] if is_list else [item]
    return items, short_names([item for item in items if isinstance(item, Path)])


def _codes(given: tuple[Any, ...], beside: Path) -> tuple[Any, ...]:
    if any(isinstance(x, Path) and _names_code(str(x)) and not os.path.isfile(beside / x) for x in given):
        parts = (y for x in given for y in (map(str.strip, str(x).split(",")) if isinstance(x, Path) else [x]))
        loaded = (
            x if not isinstance(x, str) else _loaded_code(x) if loading.is_reference(x) else Path(x) for x in parts
        )
        return _codes(tuple(loaded), beside)
    if all(isinstance(item, Path) for item in given):
        return locate_all(given, "codes", beside)
    from linksim.codes.matrix_files import SavedMatrix

    found = (
        _codes((x,), beside) if isinstance(x, Path) else [x if values.is_code(x) else SavedMatrix.of(x, "code")]
        for x in given
    )
    return tuple(code for codes in found for code in codes)


def _matrices(key: str, given: tuple[Any, ...], beside: Path) -> tuple[Any, ...]:
    from linksim.topology.gain_files import read_matrix
    from linksim.topology.list_files import read_list

    if key in ("sites", "users") and all(isinstance(item, int) for item in given):
        return given
    read = read_matrix if key in _MATRICES else read_list
    items, names = _listed(given, beside)
    return tuple(read(beside / x, key, names[x]) if isinstance(x, Path) else read(x, key) for x in items)


def read_code_profile(path: Path) -> dict[str, Any]:
    """Return a profile's options. Those that it leaves out follow the shipped profile of its family."""
    table, beside = read_table(path), shipped("codes") / f"{family_of(path).name}.toml"
    usual = read_table(beside) if beside.is_file() and not family_of(path).is_standard else {}
    found = _validated(path, {key: x for key, x in (usual | table).items() if key != "family"}, _CODE_KEYS)
    return with_files_located(found, path.parent)


def family_of(path: Path | None) -> CodeFamily:
    """Return the family that a code profile names. Without a profile, or without a name in it, that is the default."""
    name = read_table(path).get("family") if path else None
    return DEFAULT_FAMILY if name is None else FAMILIES[values.parsed(f"{path}: family", FAMILY, name)]


def read_channel(path: Path) -> dict[str, Any]:
    found = _validated(path, read_table(path), _CHANNEL_KEYS)
    if len(found.get("array", ())) != 1:
        raise InputError(f'{path}: array: a channel is one array; write array = "line" or array = "hex"')
    return found


def _validated(path: Path | str, table: dict[str, Any], allowed: Collection[str]) -> dict[str, Any]:
    for key, value in table.items():
        option = OPTIONS.get(key)
        for text in (item for item in (value if isinstance(value, list) else [value]) if isinstance(item, str)):
            if UNDECODABLE in text:
                raise InputError(f"{path}: {key}: it has characters of an unknown code page; save the file as UTF-8")
            # Either would let a file that someone sent run code here.
            if key == "scheduler" or (option and option.type.loads_code and _may_load(key, text)):
                whole = ",".join(map(str, value)) if isinstance(value, list) else text
                flag = "--" + key.replace("_", "-")
                raise InputError(f"{path}: {key}: a file may not load code or connect; pass {flag} {whole} yourself")
            is_real = option and option.type.numeric and not option.type.whole
            if is_real and _may_be_decimal_comma(text, in_list=isinstance(value, list)):
                raise InputError(
                    f"{path}: {key}: {text!r} may have a decimal comma; write 0.5 for a number, [0, 5] for a list"
                )
    return validate(table, {*allowed, "format"}, f"{path}: ")


def _may_load(key: str, text: str) -> bool:
    """The other options that load code take no paths, apart from a plan's."""
    return (
        _names_code(str(Path(text)))
        if key == "code"
        else ":" in text and not (key == "scheme" and text.endswith(".toml"))
    )


def _may_be_decimal_comma(text: str, in_list: bool) -> bool:
    """Only `0.1,0.3`, `1/3,1/2` and `0,5,10` are plainly lists."""
    if not _DECIMAL_COMMA.search(text):
        return False
    plainly_a_list = "." in text or "/" in text or (text.count(",") > 1 and not re.search(r"[:;]|,\s", text))
    return in_list or not plainly_a_list


def read_table(path: Path) -> dict[str, Any]:
    """Return the file's keys in their one spelling. Floats stay text, so that `1.000` can still be questioned."""
    text = read_text(path, limits.SETTINGS_FILE_BYTES)
    try:
        parsed = tomllib.loads(text, parse_float=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {_explain(error, text)}") from None
    table = _respelled(path, parsed)
    if not table:
        raise InputError(f"{path}: it has no settings; `linksim new` writes an example")
    version = str(table.pop("format", FORMAT_VERSION)).strip()
    if version not in (str(FORMAT_VERSION), f"{FORMAT_VERSION}.0"):
        raise InputError(f"{path}: format: this linksim reads format {FORMAT_VERSION}, not {version}; upgrade linksim")
    return table


def _respelled(place: Path | str, parsed: dict[str, Any]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in parsed.items():
        name = canonical(key).replace("-", "_")
        name = "case" if name == "cases" else name
        if name in table:
            raise InputError(f"{place}: {key}: {name} is given twice; keep one")
        if isinstance(value, dict) and name != "case":
            raise InputError(f"{place}: [{key}]: the only section is [[case]]; remove this header, and keep its keys")
        table[name] = value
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
