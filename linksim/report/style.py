"""How curves look. Marker and dashes tell them apart without colour."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from linksim.report.curves import CurveLabels
from linksim.report.labels import differences

# From the palettes for colour blindness of Okabe and Ito, and of Tol.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#332288", "#56b4e9", "#882255")
MANY_COLOURS = (*PALETTE, "#999933", "#44aa99", "#661100", "#888888", "#aa4499", "#117733", "#ee3377")
MARKERS = "os^Dv<>PXph*"
_SOLID, _DASHED, _DOTTED = "-", (0, (4, 1.7)), (0, (1, 1.3))
_DASH_DOT, _DASH_DOTS = (0, (5, 1.3, 1, 1.3)), (0, (3, 1.2, 1, 1.2, 1, 1.2))
DASHES = (_SOLID, _DASHED, _DOTTED, _DASH_DOT, _DASH_DOTS)


class Look(NamedTuple):
    colour: str
    marker: str
    dashes: Any = _SOLID


# A family shares a panel. A scheme that contains another is dashed, since their curves often coincide.
SCHEME_GROUPS = {
    "no backhaul": {
        "naive": Look("#666666", "o"),
        "han-kobayashi": Look("#882255", "x", _DASHED),
        "time-sharing": Look("#e69f00", "p", _DOTTED),
    },
    "clusters": {
        "cluster-naive": Look("#44aa99", "s"),
        "cluster-hk": Look("#661100", "+", _DASHED),
        "wyner": Look("#000000", "*", _DASH_DOT),
    },
    "overlap": {
        "overlap": Look("#56b4e9", "D"),
        "overlap-full": Look("#332288", "1", _DASHED),
        "overlap-full-scheduled": Look("#aa4499", "P", _DASH_DOT),
        "overlap-scheduled-as-printed": Look("#999933", "X", _DOTTED),
    },
    "scheduled": {
        "scheduled": Look("#0072b2", "v"),
        "multilayer": Look("#009e73", "h", _DASH_DOT),
        "overlap-scheduled": Look("#d55e00", "^", _DASHED),
        "overlap-scheduled-3": Look("#cc79a7", "<", _DOTTED),
        "overlap-scheduled-4": Look("#222255", ">", _DASH_DOTS),
    },
    "cell-free baselines": {
        "small-cells": Look("#ee3377", "8"),
        "local-mmse": Look("#e69f00", "2", _DOTTED),
        "lsfd": Look("#882255", "d", _DASH_DOTS),
        "user-centric": Look("#117733", "H"),
        "central-mmse": Look("#332288", "3", _DASH_DOT),
    },
}
_SCHEMES = {scheme: look for family in SCHEME_GROUPS.values() for scheme, look in family.items()}


def _nth(index: int) -> Look:
    return Look(*(choices[index % len(choices)] for choices in (PALETTE, MARKERS, DASHES)))  # type: ignore[arg-type]


def look_of(scheme: str) -> Look:
    """A user's scheme gets its look from its name, so that it is the same in every figure."""
    return _SCHEMES.get(scheme) or _nth(zlib.crc32(scheme.encode()))


def looks(curves: Sequence[CurveLabels], taken: Sequence[Look], have_lines: bool) -> list[Look]:
    """Return the looks of the curves that follow those that have the looks `taken`.

    Without lines, dashes would not show.
    """
    found, schemes = list(taken), {curve.get("scheme") for curve in curves}
    first_choices = _by_two_settings(curves) if have_lines else map(_nth, range(len(curves)))
    for index, (curve, look) in list(enumerate(zip(curves, first_choices, strict=True)))[len(taken) :]:
        is_scheme = "scheme" in curve and "layer" not in curve and (len(schemes) > 1 or not index)
        look = look_of(curve["scheme"]) if is_scheme else look
        used = {(other.marker, other.dashes) for other in found} | {x.marker for x in found if "scheme" in curve}
        options = [look, *(_nth(index + step) for step in range(len(MARKERS) * len(DASHES)))]
        free = next((x for x in options if not {(x.marker, x.dashes), x.marker} & used), _nth(index))
        found.append(free._replace(colour=look.colour) if is_scheme or not taken else free)
    return found[len(taken) :]


def _by_two_settings(curves: Sequence[CurveLabels]) -> list[Look]:
    """In a product of settings, the dashes follow the first, and colour and marker the rest."""
    differing = differences(curves)
    first = next(iter(differing[0]), "") if curves else ""
    outer = [tuple(x.get(name) for name in (("k", "n") if first in ("k", "n") else [first])) for x in differing]
    inner = [repr([x[name] for name in x if name not in (first, *"kn" * (first in ("k", "n")))]) for x in differing]
    rows, columns = list(dict.fromkeys(outer)), list(dict.fromkeys(inner))
    if not (1 < len(rows) <= len(DASHES) and 1 < len(columns) < len(curves)):
        return [_nth(index) for index in range(len(curves))]
    return [
        _nth(columns.index(column))._replace(dashes=DASHES[rows.index(row)])
        for row, column in zip(outer, inner, strict=True)
    ]
