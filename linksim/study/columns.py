"""A point's settings as columns of its rows."""

from pathlib import Path
from typing import Any

from linksim.files.text import short_names
from linksim.options.declared import OPTIONS
from linksim.options.option import Column
from linksim.options.settings import Settings
from linksim.options.study import Study


def columns_of(point: Settings) -> dict[str, Any]:
    """Return the columns of a point.

    An option whose list is one value, as the receivers, gets a row for each, and no column here.
    """
    values, columns = vars(point), {}
    for key, value in values.items():
        option = OPTIONS[key]
        is_unused = value is None or (option.column is Column.IF_IT_APPLIES and not option.applies(values))
        if option.sweep and (option.column is Column.ALWAYS or not is_unused):
            columns[key] = " ".join(map(_word, value)) if isinstance(value, tuple) else getattr(value, "name", value)
    return columns


def _word(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def file_names(study: Study, key: str) -> dict[Any, str]:
    """Return what the column `key` calls each file, or matrix that came without one."""
    given = {x for case in study.cases for x in case[key] if x}
    paths = {x for x in given if isinstance(x, Path)}
    return short_names(paths) | {x: x.name for x in given - paths}
