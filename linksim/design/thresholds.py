"""The measured thresholds, and from them the ladder of formats that link design chooses from.

A waterfall is modelled as BLER = Q((snr_db - middle_db) / spread_db), the shape that the normal approximation gives it.
"""

import csv
import functools
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from linksim.base import installation
from linksim.chain import families
from linksim.chain.format import Format
from linksim.chain.modem import CodingOptions, decodes_without_noise
from linksim.codes import long, nr
from linksim.modulation.shaping import Composition, class_of
from linksim.theory.single_link import shannon_limit_db

TABLE_BLER = 0.01
SHORTFALLS_DB = (0.25, 0.6, 1.2, 2.5, 5.0, 8.0, 12.0)  # below the middle of the waterfall
RESIDUAL_COLUMNS = tuple(f"residual_{shortfall:g}_db_below" for shortfall in SHORTFALLS_DB)
# Under this BLER the curves fall more slowly than Q, the more so the denser the modulation. Each decade then costs
# _TAIL_SPREADS + _TAIL_SPREADS_A_BIT * (bits per symbol) spreads. That line lies above all that
# `experiments/fit_design.py tail` measures.
_END_OF_FIT = 1e-3
_TAIL_SPREADS, _TAIL_SPREADS_A_BIT = 0.8, 0.25


def table_file(family: str) -> str:
    return f"{family}-thresholds.csv"


def table_digest(family: str = "nr") -> str:
    """Of all the shipped files that a family's designs rest on."""
    beside = {"nr": [], "nr-shaped": [table_file("nr")], "long": [long.FILE]}[family]
    return installation.digest("".join(map(installation.shipped_text, [table_file(family), *beside])))


@dataclass(frozen=True)
class Ladder:
    """Formats of rising rate, each the best for its SINR."""

    formats: tuple[Format, ...]
    rate: np.ndarray
    sinr_db: np.ndarray  # rising
    middle_db: np.ndarray  # where half of the blocks fail
    residual: np.ndarray  # [formats, SHORTFALLS_DB]


Rung = tuple[Ladder, int]


class Waterfall(NamedTuple):
    threshold_db: float  # the SINR for TABLE_BLER
    spread_db: float
    residual: np.ndarray  # [SHORTFALLS_DB] the share of the power that soft cancellation leaves


class _Offer(NamedTuple):
    sinr_db: float
    format: Format
    middle_db: float
    residual: np.ndarray


@functools.cache
def _spreads(bler: float, bits_per_symbol: int) -> float:
    """How far above the middle of a waterfall this BLER lies, in units of its spread."""
    decades_beyond = max(np.log10(_END_OF_FIT / bler), 0)
    spreads_a_decade = _TAIL_SPREADS + _TAIL_SPREADS_A_BIT * bits_per_symbol
    return float(-special.ndtri(max(bler, _END_OF_FIT)) + spreads_a_decade * decades_beyond)


@functools.lru_cache(maxsize=40)
def measured_formats(family: str, symbols: int, bits: int) -> dict[Composition, list[tuple[Format, Waterfall]]]:
    """By their class of shaping."""
    found = defaultdict(list)
    for format in dict.fromkeys(families.formats(family, symbols, bits)):
        if measured := waterfall(format):
            found[class_of(format.composition)].append((format, measured))
    return dict(found)


@functools.lru_cache(maxsize=1024)
def ladder(
    symbols: int,
    modulations: tuple[int, ...],
    error_rate: float,
    whole_stream: bool,
    family: str = "nr",
    only: Composition | None = None,
) -> Ladder:
    """`error_rate` is that of a block, or with `whole_stream` that of any block of a stream. `only` is a class."""
    classes = (item for bits in modulations for item in measured_formats(family, symbols, bits).items())
    rungs = []
    for format, measured in (pair for counts, pairs in classes if only in (None, counts) for pair in pairs):
        middle_db = measured.threshold_db - measured.spread_db * _spreads(TABLE_BLER, format.bits_per_symbol)
        needed = _spreads(error_rate / format.blocks if whole_stream else error_rate, format.bits_per_symbol)
        rungs.append(_Offer(middle_db + measured.spread_db * needed, format, middle_db, measured.residual))
    best: list[_Offer] = []
    for rung in sorted(rungs, key=lambda rung: rung.sinr_db):
        if (not best or rung.format.rate > best[-1].format.rate) and can_be_decoded(rung.format):
            best.append(rung)
    sinr_db, chosen, middle, residual = zip(*best, strict=True)
    return Ladder(chosen, *map(np.array, ([format.rate for format in chosen], sinr_db, middle, residual)))


@functools.cache
def can_be_decoded(format: Format) -> bool:
    """The table cannot tell: between two NR codes that it measured may lie one that fails at any SNR."""
    if isinstance(format.base_graph, str) or not nr.punctures_the_core(format.k, format.n, format.base_graph):
        return True
    return decodes_without_noise(format.code, CodingOptions())


@functools.cache
def _table(family: str = "nr") -> dict[tuple[str, int], tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For a base graph and a modulation: the lengths, the rates, and [length, rate, (gap, spread, residuals)].

    NR's table has k and the code rate. The others have a block's symbols and its gross rate.
    """
    groups: dict[tuple[str, int], dict[tuple[int, float], list[float]]] = defaultdict(dict)
    for row in csv.DictReader(installation.shipped_text(table_file(family)).splitlines()):
        bits = int(row["bits_per_symbol"])
        length, rate = (row["k"], row["code_rate"]) if family == "nr" else (row["symbols"], row["rate"])
        gap_db = float(row["threshold_db"]) - shannon_limit_db(float(rate) * (bits if family == "nr" else 1))
        values = [gap_db, *(float(row[column]) for column in ("spread_db", *RESIDUAL_COLUMNS))]
        groups[row["base_graph"], bits][int(length), float(rate)] = values
    table = {}
    for key, rows in groups.items():
        lengths, rates = (sorted(set(axis)) for axis in zip(*rows, strict=True))
        grid = np.array([[rows[k, r] for r in rates] for k in lengths])
        if family == "long":  # only the shortest were run on enough blocks to show the tail, which scales as the root
            grid[:, :, 1] = np.maximum(grid[:, :, 1], grid[0, :, 1] * np.sqrt(lengths[0] / np.array(lengths))[:, None])
        table[key] = np.array(lengths), np.array(rates), grid
    return table


def waterfall(format: Format) -> Waterfall | None:
    """None outside the table, unless only the length is above it.

    The gap to the Shannon limit is interpolated, since it varies slowly: linearly in the rate, and in 1 / sqrt(length),
    as the normal approximation has it.
    """
    family = "long" if isinstance(format.base_graph, str) else "nr-shaped" if format.composition else "nr"
    lengths, rates, values = _table(family)[str(format.base_graph), format.bits_per_symbol]
    length, rate = (format.k, format.k / format.n) if family == "nr" else (format.block_symbols, format.gross_rate)
    if not (lengths[0] <= length and rates[0] <= rate <= rates[-1] and format.payload_bits > 0):
        return None
    found = _between(rates, _between(-(lengths**-0.5), values, -(length**-0.5)), rate)
    gap_db, spread_db = found[:2]
    gross_rate = format.bits_per_symbol * rate if family == "nr" else rate
    return Waterfall(gap_db + shannon_limit_db(gross_rate), spread_db, found[2:])


def _between(axis: np.ndarray, values: np.ndarray, position: float) -> np.ndarray:
    above = min(max(int(axis.searchsorted(position)), 1), len(axis) - 1)
    weight = (position - axis[above - 1]) / (axis[above] - axis[above - 1])
    return values[above - 1] * (1 - weight) + values[above] * weight
