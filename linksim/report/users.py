"""A row for each user and site of a point, and the measures of fairness between its users."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

Row = dict[str, Any]
RATES = ("bound", "achievable", "goodput")


def user_rows(facts: Row, measured: Sequence[Row] = (), has_achievable: bool = True) -> Iterator[Row]:
    """`measured` has each user's goodput. Stores of earlier releases have neither powers nor an achievable rate."""
    levels = facts.get("designed_levels") or facts.get("power_levels")
    for user, theory in enumerate(facts.get("cells", [])):
        row = {"user": user} | theory
        if levels and has_achievable:
            row["achievable"] = facts["achievable_rates"][user] if "achievable_rates" in facts else theory["bound"]
        row |= measured[user] if measured else {}
        if levels:
            row["power_db"] = round(10 * math.log10(levels[user]), 6) + 0.0 if levels[user] else -math.inf
        yield row | {"spectral_efficiency": 2 * next(row[name] for name in RATES[::-1] if name in row)}


def cell_rows(users: Sequence[Row]) -> list[Row]:
    """On a lattice, a user is a cell."""
    kept = [{name: x for name, x in row.items() if name not in ("user", "spectral_efficiency")} for row in users]
    return [{"cell": cell} | row for cell, row in enumerate(kept) if "q" in row]


def site_rows(facts: Row) -> list[Row]:
    return [{"site": site} | row for site, row in enumerate(facts.get("sites", []))]


def fairness(users: Sequence[Row]) -> Row:
    """Return the least rate, the 5th percentile and Jain's index, for each kind of rate."""
    found: Row = {}
    for name in (name for name in RATES if users and name in users[0]):
        rates = np.array([user[name] for user in users])
        jain = float(rates.mean() ** 2 / (rates**2).mean()) if rates.any() else math.nan
        found |= {
            f"{name}_min": float(rates.min()),
            f"{name}_p5": float(np.quantile(rates, 0.05)),
            f"{name}_jain": jain,
        }
    return found
