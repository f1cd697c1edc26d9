"""Turns values as people write them into numbers, sweeps and names. Each parser raises ValueError with the cause."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Sized
from decimal import Decimal
from itertools import islice
from typing import Any

from linksim.base import limits
from linksim.base.errors import unknown_name
from linksim.base.files import canonical
from linksim.plugins import loading

Parser = Callable[[Any], Any]
_NUMBER = re.compile(r"[+-]?([0-9]+(_[0-9]+)*\.?[0-9_]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(\.[0-9]{3})+")


def _decimal(value: Any) -> Decimal:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal):
        raise ValueError(f"{value!r:.40} is not a number; write one such as 2 or 0.5")
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(Decimal(text))):
        hint = "use a point for decimals, and no thousands separator" if "," in text else "write one such as 2 or 0.5"
        raise ValueError(f"{text!r:.40} is not a finite number; {hint}")
    return Decimal(text)


def number(low: float, high: float) -> Parser:
    def parse(value: Any) -> float:
        found = float(_decimal(value))
        if not low <= found <= high:
            raise ValueError(f"{found:g} is out of range; use a value from {low:g} to {high:g}")
        return found + 0.0  # so that -0.0 is the same point as 0.0

    return parse


def whole(low: int, high: int) -> Parser:
    def parse(value: Any) -> int:
        if isinstance(value, str) and _THOUSANDS.fullmatch(value.strip()):
            raise ValueError(f"{value!r} may have a thousands separator or a decimal point; write it without")
        found = _decimal(value)
        if not low <= found <= high or found != found.to_integral_value():
            raise ValueError(f"{str(value).strip():.40} is not allowed; use a whole number from {low} to {high}")
        return int(found)

    return parse


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        items: Iterable[Any] = (item.strip() for item in value.split(","))
    else:
        items = (
            value
            if isinstance(value, Iterable) and not isinstance(value, dict) and getattr(value, "ndim", None) != 0
            else [value]
        )
    found = list(islice(items, limits.SWEEP_VALUES + 1))
    if len(found) > limits.SWEEP_VALUES:
        count = len(value) if isinstance(value, Sized) and not isinstance(value, str) else "that many"
        raise ValueError(f"{count} values are above the limit of {limits.SWEEP_VALUES}; use fewer")
    if not found:
        raise ValueError("the list is empty; give at least one value")
    return found


def several(parse: Parser) -> Parser:
    """One value, a list, or `a,b,c`. Repeats are dropped."""

    def parse_all(value: Any) -> tuple[Any, ...]:
        found: list[Any] = []
        for item in map(parse, _items(value)):
            if not any(item is other or (isinstance(item, str | int | None) and item == other) for other in found):
                found.append(item)
        return tuple(found)

    return parse_all


def sweep(low: float, high: float) -> Parser:
    """A number, `a,b,c`, or `start:stop:step` with the stop included."""
    in_range = number(low, high)

    def parse(value: Any) -> tuple[float, ...]:
        found: dict[float, None] = {}
        for item in _items(value):
            # Rounded, so that 0.1 * 3 is the same point as 0.3.
            found |= {float(f"{in_range(x):.12g}"): None for x in _steps(item)}
            if len(found) > limits.SWEEP_VALUES:
                raise ValueError(f"the sweep is above the limit of {limits.SWEEP_VALUES} values; use fewer")
        return tuple(found)

    return parse


def _steps(item: Any) -> list[Any]:
    if not isinstance(item, str) or ":" not in item:
        return [item]
    if item.count(":") != 2:
        raise ValueError(f"{item!r} is not a sweep; write start:stop:step, as 0:1:0.1")
    start, stop, step = map(_decimal, item.split(":"))
    if step == 0 or (stop - start) / step < 0:
        raise ValueError(f"{item!r} never gets from its start to its stop; change the step")
    count = (stop - start) / step + 1
    if count > limits.SWEEP_VALUES:
        raise ValueError(
            f"{item!r} has {count:.3g} values, above the limit of {limits.SWEEP_VALUES}; use a larger step"
        )
    return [start + index * step for index in range(int(count + Decimal("1e-9")))]


def name(kind: str, valid: Iterable[str]) -> Parser:
    choices = list(valid)
    spellings = {choice.replace("-", ""): choice for choice in choices}

    def parse(value: Any) -> str:
        found = spellings.get(canonical(value).replace("-", "")) if isinstance(value, str) else None
        if found is None:
            raise unknown_name(kind, value, choices)
        return found

    return parse


def name_or_plugin(kind: str, valid: Iterable[str], accepts: Callable[[Any], bool] = callable) -> Parser:
    """A built-in's name, `module:name`, or the object itself."""
    built_in = name(kind, valid)

    def parse(value: Any) -> Any:
        if isinstance(value, str) and ":" not in value:
            return built_in(value)
        plugin = loading.load(value) if isinstance(value, str) else value
        if not accepts(plugin):
            raise ValueError(f"{value!r:.60} is not a {kind}; see docs/plug-ins.md for what to pass")
        return plugin

    return parse


def optional(parse: Parser) -> Parser:
    """Also None, or the word `none`."""
    return lambda value: (
        None if value is None or (isinstance(value, str) and canonical(value) == "none") else parse(value)
    )


def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or len(str(value)) > 200:
        raise ValueError(f"{value!r:.40} is not allowed; use text of up to 200 characters")
    return str(value).encode(errors="replace").decode()
