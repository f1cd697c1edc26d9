"""The kinds of value that options take, and how they are read as people write them."""

import math
import numbers
import os
import re
import warnings
from collections.abc import Callable, Iterable, Sized
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from linksim.base import limits
from linksim.base.errors import InputError, unknown_name
from linksim.files.text import canonical
from linksim.plugins import loading

Names = Iterable[str] | Callable[[], Iterable[str]]  # a function, if the names are slow to import
_NUMBER = re.compile(r"[+-]?([0-9]+(_[0-9]+)*\.?[0-9_]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(\.[0-9]{3})+")
_GROUP_OF_THOUSANDS = re.compile(r"[0-9],0[0-9]{2}(?![0-9])")
_COUNTS = re.compile(r"[-+0-9.,:_\s]+")
_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "on", "1", "1.0"), True)
_TRUTH |= dict.fromkeys(("false", "f", "no", "n", "off", "0", "0.0"), False)


@dataclass(frozen=True)
class ValueType:
    """A type with its range. `parse` raises ValueError with the cause."""

    parse: Callable[[Any], Any]
    metavar: str
    allowed: str  # in words
    names: Callable[[], Iterable[str]] = tuple  # for shell completion
    numeric: bool = False
    whole: bool = False
    loads_code: bool = False  # it takes module:name


def parsed(name: str, kind: ValueType, value: object) -> Any:
    try:
        return kind.parse(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _decimal(value: Any) -> Decimal:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal):
        raise ValueError(f"{value!r:.40} is not a number; write one such as 2 or 0.5")
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(Decimal(text))):
        hint = "use a point for decimals, and no thousands separator" if "," in text else "write one such as 2 or 0.5"
        raise ValueError(f"{text!r:.40} is not a finite number; {hint}")
    return Decimal(text)


def number(low: float, high: float) -> ValueType:
    def parse(value: Any) -> float:
        found = float(_decimal(value))
        if not low <= found <= high:
            raise ValueError(f"{found:g} is out of range; use a value from {low:g} to {high:g}")
        return float(f"{found:.12g}") + 0.0  # so that 0.1 * 3 is the same point as 0.3, and -0.0 as 0.0

    return ValueType(parse, "X", f"{low:g} to {high:g}", numeric=True)


def ratio(low: float, high: float) -> ValueType:
    """Take a number, or a fraction such as 1/2."""
    plain = number(low, high)

    def parse(value: Any) -> float:
        above, slash, below = str(value).partition("/")
        if slash and not _decimal(below):
            raise ValueError(f"{value!r:.40} divides by zero; write one such as 1/2")
        return plain.parse(_decimal(above) / _decimal(below) if slash else value)

    return replace(plain, parse=parse)


def whole(low: int, high: int) -> ValueType:
    def parse(value: Any) -> int:
        if isinstance(value, str) and _THOUSANDS.fullmatch(value.strip()):
            raise ValueError(f"{value!r} may have a thousands separator or a decimal point; write it without")
        found = _decimal(value)
        if not low <= found <= high or found != found.to_integral_value():
            raise ValueError(f"{str(value).strip():.40} is not allowed; use a whole number from {low} to {high}")
        return int(found)

    return ValueType(parse, "N", f"{low} to {high if high < 10**8 else f'{high:.2g}'}", numeric=True, whole=True)


def one_of(*choices: int) -> ValueType:
    allowed = f"{', '.join(map(str, choices[:-1]))} or {choices[-1]}"

    def parse(value: Any) -> int:
        if (found := _decimal(value)) not in choices:
            raise ValueError(f"{str(value).strip():.40} is not allowed; use {allowed}")
        return int(found)

    return ValueType(parse, "N", allowed, numeric=True, whole=True)


def is_list(value: Any) -> bool:
    is_one = isinstance(value, str | dict) or callable(value) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not is_one


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        items: Iterable[Any] = (item.strip() for item in value.split(","))
    else:
        items = value if is_list(value) else [value]
    found = list(islice(items, limits.SWEEP_VALUES + 1))
    if len(found) > limits.SWEEP_VALUES:
        count = len(value) if isinstance(value, Sized) and not isinstance(value, str) else "that many"
        raise ValueError(f"{count} values are above the limit of {limits.SWEEP_VALUES}; use fewer")
    if not found:
        raise ValueError("the list is empty; give at least one value")
    return found


def several(kind: ValueType) -> ValueType:
    """Take one value, a list, or `a,b,c`; of numbers also `start:stop:step`, with the stop included.

    Repeats are dropped.
    """

    def parse(value: Any) -> tuple[Any, ...]:
        if kind.whole and isinstance(value, str) and _GROUP_OF_THOUSANDS.search(value):
            raise ValueError(f"{value!r:.40} may have a thousands separator; write it without")
        found: dict[object, Any] = {}
        for item in _items(value):
            for one in map(kind.parse, _steps(item) if kind.numeric else [item]):
                # A plug-in need not be hashable.
                found.setdefault(one if isinstance(one, str | int | float | Path | None) else (id(one),), one)
            if len(found) > limits.SWEEP_VALUES:
                raise ValueError(f"the sweep is above the limit of {limits.SWEEP_VALUES} values; use fewer")
        return tuple(found.values())

    return replace(kind, parse=parse, metavar=f"{kind.metavar},...")


def several_sets(kind: ValueType) -> ValueType:
    """Take, for a type that is itself a list, one such list, a list of them, or `a,b/a,c`."""

    def parse(value: Any) -> tuple[Any, ...]:
        items = value.split("/") if isinstance(value, str) else _items(value)
        is_one = not isinstance(value, str) and not any(map(is_list, items))
        return tuple(dict.fromkeys(map(kind.parse, [items] if is_one else _items(items))))

    return replace(kind, parse=parse)


def several_paths(kind: ValueType) -> ValueType:
    """Text stays whole, since a name may hold a comma. It is split where the files are looked up."""
    listed = several(kind)
    return replace(listed, parse=lambda x: listed.parse([x] if isinstance(x, str) or _depth(x) == 2 else x))


def _depth(value: Any) -> int:
    if hasattr(value, "shape"):
        return len(value.shape)
    return 1 + _depth(value[0]) if isinstance(value, list | tuple) and value else 0


def _steps(item: Any) -> list[Any]:
    if not isinstance(item, str) or ":" not in item:
        return [item]
    if item.count(":") != 2:
        raise ValueError(f"{item!r} is not a sweep; write start:stop:step, as 0:1:0.1")
    start, stop, step = map(_decimal, item.split(":"))
    if step == 0 or (stop - start) / step < 0:
        raise ValueError(f"{item!r} never gets from its start to its stop; change the step")
    count = (stop - start) / step + 1
    if 1 < count < 2:
        warnings.warn(f"{item} is the one value {start}; the order is start:stop:step, unlike MATLAB's", stacklevel=2)
    if count > limits.SWEEP_VALUES:
        raise ValueError(
            f"{item!r} has {count:.3g} values, above the limit of {limits.SWEEP_VALUES}; use a larger step"
        )
    return [start + index * step for index in range(int(count + Decimal("1e-9")))]


def name(what: str, valid: Names, allowed: str = "") -> ValueType:
    def names() -> Iterable[str]:
        return valid() if callable(valid) else valid

    def parse(value: Any) -> str:
        spellings = {choice.replace("-", ""): choice for choice in names()}
        found = spellings.get(canonical(value).replace("-", "")) if isinstance(value, str) else None
        if found is None:
            raise unknown_name(what, value, names())
        return found

    return ValueType(parse, "NAME", allowed or ", ".join(names()), names)


def name_or_plugin(what: str, valid: Names, allowed: str = "", accepts: Callable[[Any], bool] = callable) -> ValueType:
    """Take a built-in's name, `module:name`, or the object itself."""
    built_in = name(what, valid, allowed)

    def parse(value: Any) -> Any:
        if isinstance(value, str) and ":" not in value:
            return built_in.parse(value)
        plugin = loading.load(value) if isinstance(value, str) else value
        if not accepts(plugin):
            raise ValueError(f"{value!r:.60} is not a {what}; see docs/how-to/plug-ins.md for what to pass")
        return plugin

    return replace(built_in, parse=parse, allowed=f"{built_in.allowed}, or module:name", loads_code=True)


def or_file(kind: ValueType, *suffixes: str) -> ValueType:
    def parse(value: Any) -> Any:
        is_file = isinstance(value, os.PathLike) or (isinstance(value, str) and value.lower().endswith(suffixes))
        return _path(value) if is_file else kind.parse(value)

    return replace(kind, parse=parse, allowed=f"a {' or '.join(suffixes)} file, {kind.allowed}")


def optional(kind: ValueType) -> ValueType:
    """Take also None, or the word `none`."""

    def parse(value: Any) -> Any:
        return None if value is None or (isinstance(value, str) and canonical(value) == "none") else kind.parse(value)

    return replace(kind, parse=parse, allowed=f"{kind.allowed}, or none")


def or_word(kind: ValueType, *words: str) -> ValueType:
    def parse(value: Any) -> Any:
        try:
            return canonical(value) if isinstance(value, str) and canonical(value) in words else kind.parse(value)
        except ValueError as error:
            raise ValueError(f"{error}, or {' or '.join(words)}" if str(value).isalpha() else error) from None

    return replace(kind, parse=parse, allowed=f"{kind.allowed}, or {', '.join(words)}")


def sequence(kind: ValueType) -> ValueType:
    """Take a list whose order and repeats matter."""
    return replace(kind, parse=lambda value: tuple(map(kind.parse, _items(value))), metavar=f"{kind.metavar},...")


def several_responses(kind: ValueType) -> ValueType:
    """Take files or arrays. A tuple of two arrays is one value: the gains of paths, and their delays."""

    def parse(value: Any) -> tuple[Any, ...]:
        is_one = not isinstance(value, list | tuple) or (type(value) is tuple and hasattr(value[0], "shape"))
        return tuple(
            kind.parse(x) if isinstance(x, str | os.PathLike) else x for x in ([value] if is_one else _items(value))
        )

    return replace(kind, parse=parse, metavar=f"{kind.metavar},...")


def several_constellations(kind: ValueType) -> ValueType:
    """Take names, files, or arrays of points."""

    def is_points(value: Any) -> bool:
        if hasattr(value, "shape") and getattr(getattr(value, "dtype", None), "kind", "f") in "iufc":
            return True
        return isinstance(value, list | tuple) and bool(value) and all(isinstance(x, numbers.Complex) for x in value)

    def parse(value: Any) -> tuple[Any, ...]:
        items = [value] if is_points(value) else _items(value)
        return tuple(
            {id(x) if is_points(x) else kind.parse(x): x if is_points(x) else kind.parse(x) for x in items}.values()
        )

    return replace(kind, parse=parse, metavar=f"{kind.metavar},...")


def several_matrices(kind: ValueType, depth: int = 2) -> ValueType:
    """Take files, or arrays of that depth. They are read and checked where the files are looked up."""

    def is_name(value: Any) -> bool:
        return isinstance(value, os.PathLike) or (isinstance(value, str) and not _NUMBER.fullmatch(value))

    def parse(value: Any) -> tuple[Any, ...]:
        is_several = _depth(value) > depth or (isinstance(value, list | tuple) and any(map(is_name, value)))
        return tuple(kind.parse(item) if is_name(item) else item for item in (_items(value) if is_several else [value]))

    return replace(kind, parse=parse, metavar=f"{kind.metavar},...")


def several_vectors(kind: ValueType) -> ValueType:
    """An array or a data frame is one, even as a column."""
    nested, whole_arrays = several_matrices(kind, 1), several_matrices(kind)
    return replace(nested, parse=lambda value: (whole_arrays if hasattr(value, "shape") else nested).parse(value))


def count_or_path(most: int) -> ValueType:
    counted = whole(1, most)
    return replace(counted, metavar="N|PATH", allowed=f"{counted.allowed}, or a file", numeric=False)


def counts_or_matrices(kind: ValueType) -> ValueType:
    """Take counts as `several` does, or else files or arrays as `several_matrices` does."""
    counts, matrices = several(replace(kind, numeric=True)), several_matrices(PATH)

    def is_count(value: Any) -> bool:
        if is_list(value):
            return _depth(value) < 2 and all(map(is_count, value))
        return isinstance(value, numbers.Real) or (isinstance(value, str) and bool(_COUNTS.fullmatch(value)))

    return replace(counts, parse=lambda value: (counts if is_count(value) else matrices).parse(value), numeric=False)


def is_code(value: Any) -> bool:
    """Tell whether it is a code plug-in, also inside its wrapper."""
    return all(hasattr(getattr(value, "target", value), name) for name in ("encode", "decode"))


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or len(str(value)) > 200:
        raise ValueError(f"{value!r:.40} is not allowed; use text of up to 200 characters")
    return str(value).encode(errors="replace").decode()


def _path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value).strip() or "\0" in os.fspath(value):
        raise ValueError(f"{value!r:.40} is not a path; give a file or folder name")
    return Path(os.path.expanduser(value))


def _flag(value: Any) -> bool:
    if (found := _TRUTH.get(str(value).strip().lower())) is None:
        raise ValueError(f"{value!r:.40} is not allowed; write true or false")
    return found


TEXT = ValueType(_text, "TEXT", "")
PATH = ValueType(_path, "PATH", "")
CODE = replace(PATH, parse=lambda x: x if _depth(x) == 2 or is_code(x) else _path(x), loads_code=True)
FLAG = ValueType(_flag, "", "")
