"""The values of `puncture`. Each is one text: `first:N`, `last:N`, `none`, or columns such as `1-7 12`."""

import itertools
import re
from dataclasses import replace
from typing import Any

from linksim.base import limits
from linksim.options.values import ValueType, is_list, several, whole

_COUNT = whole(0, limits.MATRIX_COLUMNS)


def _pattern(value: Any) -> str:
    text = " ".join(map(str, itertools.islice(value, limits.MATRIX_COLUMNS))) if is_list(value) else str(value)
    text = re.sub(r"\s*([-:])\s*", r"\1", text.strip().lower())
    if text in ("none", ""):
        return "none"
    if end := re.fullmatch(r"(first|last):([0-9]+)", text):
        return f"{end[1]}:{count}" if (count := _COUNT.parse(end[2])) else "none"
    spans: list[list[int]] = []
    for item in re.split(r"[\s,]+", text):
        if not re.fullmatch(r"[0-9]+(-[0-9]+)?", item):
            raise ValueError(f"{item!r:.40} is not allowed; write first:N, last:N, none, or columns such as 1-7,12")
        first, last = (_COUNT.parse(item.split("-")[end]) for end in (0, -1))
        if not 1 <= first <= last:
            raise ValueError(f"{item} is not allowed; columns count from 1, as in an alist, and a range rises")
        spans.append([first, last])
    merged: list[list[int]] = []
    for first, last in sorted(spans):
        if merged and first <= merged[-1][1]:
            raise ValueError(f"column {first} is listed twice; give the numbers of the columns, and not a mask")
        if merged and first == merged[-1][1] + 1:
            merged[-1][1] = last
        else:
            merged.append([first, last])
    return " ".join(str(first) if first == last else f"{first}-{last}" for first, last in merged)


def several_patterns(kind: ValueType) -> ValueType:
    """Commas between columns make one pattern, so `/` parts such lists."""

    def has_a_word(value: Any) -> bool:
        return isinstance(value, str) and any(map(str.isalpha, value))

    def parse(value: Any) -> Any:
        if isinstance(value, str):
            value = [x for part in value.split("/") for x in (part.split(",") if has_a_word(part) else [part])]
        elif not (isinstance(value, list | tuple) and any(has_a_word(x) or is_list(x) for x in value)):
            value = [value]
        return several(kind).parse(value)

    return replace(kind, parse=parse)


PATTERN = ValueType(_pattern, "BITS", "first:N, last:N, none, or columns from 1 such as 1-7,12; separate lists with /")
