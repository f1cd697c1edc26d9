"""A point's settings as columns of its rows."""

from collections import Counter
from pathlib import Path
from typing import Any

from linksim.options.settings import Settings
from linksim.options.study import Study

_A_ROW_EACH = ("receiver", "detector")


def _cell(value: Any) -> Any:
    return " ".join(value) if isinstance(value, tuple) else getattr(value, "name", value)


def columns_of(point: Settings) -> dict[str, Any]:
    columns = {key: _cell(value) for key, value in vars(point).items() if key not in _A_ROW_EACH}
    return columns | ({"coherence": None} if point.fading == "none" else {})


def file_names(study: Study, key: str) -> dict[Path, str]:
    """What the column `key` calls each file: its bare name, if that tells it from the others."""
    paths = {path for case in study.cases for path in case[key] if path}
    stems = Counter(path.stem for path in paths)
    return {path: path.stem if stems[path.stem] == 1 else path.as_posix() for path in paths}
