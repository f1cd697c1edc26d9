"""A point's settings as columns of its rows."""

from pathlib import Path
from typing import Any

from linksim.base.files import short_names
from linksim.options.settings import Settings
from linksim.options.study import Study

_A_ROW_EACH = ("receiver", "detector")
# Empty columns would cost a program that calls dropna() all its rows.
_ONLY_IF_IN_USE = (
    "k_factor_db", "coherence", "pilot_symbols", "pilot_reuse", "gains", "gain_unit", "drops", "path_loss",
    "shadowing_db", "bits_per_use", "symbols", "prbs", "scs_khz", "doppler_hz", "mcs", "mcs_table", "ofdm_symbols",
    "dmrs_symbols", "streams", "harq", "harq_slots", "min_sum_factor", "min_sum_offset", "rows_first", "generator",
    "puncture",
)  # fmt: skip


def _cell(value: Any) -> Any:
    return " ".join(value) if isinstance(value, tuple) else getattr(value, "name", value)


def columns_of(point: Settings) -> dict[str, Any]:
    values = vars(point) | ({"coherence": None} if point.fading == "none" else {})
    left_out = {*_A_ROW_EACH, *(key for key in _ONLY_IF_IN_USE if values.get(key) is None)}
    return {key: _cell(value) for key, value in values.items() if key not in left_out}


def file_names(study: Study, key: str) -> dict[Any, str]:
    """What the column `key` calls each file, or matrix that came without one."""
    given = {x for case in study.cases for x in case[key] if x}
    paths = {x for x in given if isinstance(x, Path)}
    return short_names(paths) | {x: x.name for x in given - paths}
