"""Reads and writes a plan as a TOML file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from linksim.base.errors import InputError, unknown_name
from linksim.options import values
from linksim.options.files import read_table
from linksim.schemes.plan import ALL, SIC, Layers, Plan, Step, neighbours, own

FORMAT_VERSION = 1
_PLAN_KEYS = ("name", "layers", "same_split", "time_shared", "step")
_STEP_KEYS = ("phase", "colours", "observes", "shares", "combining", "decodes", "subtracts")
_LAYER_KEYS = ("distance", "layers", "colours")
_NUMBER = values.whole(0, 10**6)


def plan_text(plan: Plan) -> str:
    def selections(chosen: Sequence[Layers]) -> list[dict[str, Any]]:
        rows = ({"distance": x.distance, "layers": list(x.names), "colours": list(x.colours or ())} for x in chosen)
        return [{key: value for key, value in row.items() if value != []} for row in rows]

    head = {"format": FORMAT_VERSION, "name": plan.name, "layers": plan.layers}
    head |= {key: value for key in ("same_split", "time_shared") if (value := getattr(plan, key))}
    parts = [_lines(head)]
    for phase, steps in enumerate(plan.phases, 1):
        for step in steps:
            row = {"phase": phase, "colours": step.colours, "observes": step.observes, "shares": step.shares}
            row |= {"decodes": selections(step.decodes)} | (
                {"combining": step.combining} if step.combining != SIC else {}
            )
            row |= {} if step.subtracts is None else {"subtracts": selections(step.subtracts)}
            parts.append("[[step]]\n" + _lines(row))
    return "\n".join(parts)


def _lines(table: dict[str, Any]) -> str:
    """Write a key on each line. The library would give every item of a list a line of its own."""

    def written(value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {written(x)}" for key, x in value.items()) + " }"
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(written, value))}]"
        return tomli_w.dumps({"x": value})[4:-1]

    return "".join(f"{key} = {written(value)}\n" for key, value in table.items())


def read_plan(path: Path) -> Plan:
    """The plan is called after its file, unless it has a name."""
    if not path.is_file():
        raise InputError(f"scheme: there is no file {str(path)!r}; check the path")
    return plan_from(read_table(path), path.stem, path)


def plan_from(table: dict[str, Any], name: str, place: object) -> Plan:
    try:
        table = _checked(table, _PLAN_KEYS, ("layers", "step"))
        steps = [_checked(row, _STEP_KEYS, ("phase", "colours", "decodes")) for row in _listed(table["step"])]
        numbers = [values.parsed("phase", _NUMBER, row["phase"]) for row in steps]
        phases = [
            [_step(row) for row, its in zip(steps, numbers, strict=True) if its == x] for x in sorted(set(numbers))
        ]
        same_split = [_numbers(group) for group in _listed(table.get("same_split", []))]
        is_shared = values.FLAG.parse(table.get("time_shared", False))
        return Plan(table.get("name", name), table["layers"], phases, same_split=same_split, time_shared=is_shared)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _numbers(value: Any) -> list[int]:
    return list(map(_NUMBER.parse, _listed(value)))


def _checked(table: Any, allowed: Sequence[str], needed: Sequence[str]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{table!r:.40} is not a table with the keys {', '.join(allowed)}")
    if unknown := next((key for key in table if key not in allowed), None):
        raise unknown_name("key of a plan", unknown, allowed)
    if missing := next((key for key in needed if key not in table), None):
        raise InputError(f"{missing} is missing; see docs/how-to/search.md for the form of a plan")
    return table


def _step(row: dict[str, Any]) -> Step:
    def selections(key: str) -> list[Layers]:
        found = []
        for x in (_checked(x, _LAYER_KEYS, ("distance",)) for x in _listed(row[key])):
            names, away = list(map(values.TEXT.parse, _listed(x.get("layers", [])))), _NUMBER.parse(x["distance"])
            colours = _numbers(x["colours"]) if "colours" in x else None
            found.append(neighbours(*names, distance=away, colours=colours) if away else own(*names))
        return found

    return Step(
        _numbers(row["colours"]),
        selections("decodes"),
        observes=values.parsed("observes", values.or_word(_NUMBER, ALL), row.get("observes", 0)),
        shares=values.parsed("shares", values.FLAG, row.get("shares", False)),
        subtracts=selections("subtracts") if "subtracts" in row else None,
        combining=row.get("combining", SIC),
    )
