"""Joins the rows of a point's drops into one, with the drops as its trials."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import special

Row = dict[str, Any]
_SUMS = ("frames", "blocks", "block_errors", "undetected_errors")
_RESAMPLES = 1000
_LEAST_FOR_BOOTSTRAP = 20  # drops; with fewer, its interval is far too narrow


def over_drops(rows: list[Row], cells: list[Row], settings: list[str]) -> list[Row]:
    def grouped(found: list[Row]) -> dict[str, list[Row]]:
        groups = defaultdict(list)
        for number, row in enumerate(found):
            groups[
                repr([row.get(name) for name in settings if name != "achievable"] if "drop" in row else number)
            ].append(row)
        return groups

    cells_of = grouped(cells)
    return [
        _joined(drops, cells_of[key], settings) if "drop" in drops[0] else drops[0]
        for key, drops in grouped(rows).items()
    ]


def _joined(drops: list[Row], cells: list[Row], settings: list[str]) -> Row:
    def values(name: str) -> np.ndarray:
        """A drop that sends nothing has no error rate."""
        found = np.array([drop.get(name, math.nan) for drop in drops], float)
        return found[~np.isnan(found)]

    if any("uncompressed_rate" in drop for drop in drops):  # a drop in which no samples cross has none
        drops = [drop | {"uncompressed_rate": drop.get("uncompressed_rate", drop["achievable"])} for drop in drops]
    row: Row = {}
    for name in dict.fromkeys(name for drop in drops for name in drop if name != "drop"):
        each = [drop[name] for drop in drops if name in drop]
        if name in settings or name == "phases":
            row[name] = each[0]
        elif isinstance(each[0], str):
            row[name] = "unfinished" if "unfinished" in each else max(each, key=each.count)
        else:
            row[name] = sum(each) if name in _SUMS else float(np.mean(values(name))) if len(values(name)) else math.nan
        if name in ("bound", "achievable") and name not in settings:
            row |= _interval(name, values(name))
        if name.endswith("_p5"):
            row |= _fifth_percentile(cells, name.removesuffix("_p5"), len(drops))
    for name, lowest, highest in (("goodput", 0, math.inf), ("goodput_gain", -math.inf, math.inf), ("bler", 0, 1)):
        if len(found := values(name)):
            # Drops that agree by chance must not hide what their few frames leave open.
            sides = ([x.get(f"{name}_{end}", 0) - x.get(name, math.nan) for x in drops] for end in ("low", "high"))
            least = [np.linalg.norm(np.nan_to_num(side)) / len(found) for side in sides]
            row |= _interval(name, found, least, lowest, highest)
    if "bound_error" in row:
        row["bound_error"] = float(np.linalg.norm(values("bound_error"))) / len(drops)
    for name in (name for name in ("bound", "achievable") if f"share_of_{name}" in row):
        row[f"share_of_{name}"] = row["goodput"] / row[name] if row[name] else math.nan
    if len(drops) < row["drops"]:
        row |= {"drops": len(drops), "stopped_by": "unfinished"}
    return row


def _interval(name: str, values: np.ndarray, least: Any = (0, 0), lowest: float = 0, highest: float = math.inf) -> Row:
    """Return a 95% Student's t interval for the mean, widened to at least `least` on each side."""
    count = len(values)
    half_width = special.stdtrit(count - 1, 0.975) * values.std(ddof=1) / count**0.5 if count > 1 else math.nan
    low, high = np.clip(values.mean() + np.maximum(half_width, least) * [-1, 1], lowest, highest).tolist()
    return {f"{name}_low": low, f"{name}_high": high}


def _fifth_percentile(cells: list[Row], name: str, drops: int) -> Row:
    """Return the 5th percentile over all users of all drops.

    Its interval is the bootstrap's, which draws whole drops.
    """
    rates = np.reshape([cell[name] for cell in cells], (drops, -1))
    low = high = math.nan
    if len(rates) >= _LEAST_FOR_BOOTSTRAP:
        chosen = np.random.RandomState(0).randint(len(rates), size=(_RESAMPLES, len(rates)))
        low, high = np.quantile([np.quantile(rates[again], 0.05) for again in chosen], [0.025, 0.975])
    return {f"{name}_p5": float(np.quantile(rates, 0.05)), f"{name}_p5_low": float(low), f"{name}_p5_high": float(high)}
