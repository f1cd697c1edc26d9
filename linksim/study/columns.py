"""A point's settings as columns of its rows."""

from typing import Any

from linksim.options.settings import Settings

# Files that stand for other settings, and choices that have a row each.
_NO_COLUMNS = ("channel", "code", "receiver", "detector")


def _cell(value: Any) -> Any:
    return " ".join(value) if isinstance(value, tuple) else getattr(value, "name", value)


def columns_of(point: Settings, label: str) -> dict[str, Any]:
    return {key: _cell(value) for key, value in vars(point).items() if key not in _NO_COLUMNS} | {"label": label}
