"""Estimates as the columns of a row."""

from collections.abc import Iterable
from typing import Any

from linksim.montecarlo.intervals import Estimate

Row = dict[str, Any]


def interval(name: str, values: Iterable[float]) -> Row:
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))


def rest(lost: Estimate, whole: float = 1) -> Estimate:
    """Return what is left of `whole`, from the share that is lost."""
    return Estimate(*(max(1 - share, 0.0) * whole for share in (lost.value, lost.high, lost.low)))
