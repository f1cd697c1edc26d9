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
from linksim.chain.format import Format
from linksim.chain.modem import CodingOptions, decodes_without_noise
from linksim.codes import nr
from linksim.theory.single_link import shannon_limit_db

TABLE_FILE = "nr-thresholds.csv"
TABLE_BLER = 0.01
SHORTFALLS_DB = (0.25, 0.6, 1.2, 2.5, 5.0, 8.0, 12.0)  # below the middle of the waterfall
RESIDUAL_COLUMNS = tuple(f"residual_{shortfall:g}_db_below" for shortfall in SHORTFALLS_DB)
MIN_RATE = 0.02
_MAX_RATE = 4.6
_RATE_STEP = 1.002
# Under this BLER the curves fall more slowly than Q, the more so the denser the modulation. Each decade then costs
# _TAIL_SPREADS + _TAIL_SPREADS_A_BIT * (bits per symbol) spreads. That line lies above all that
# `experiments/fit_design.py tail` measures.
_END_OF_FIT = 1e-3
_TAIL_SPREADS, _TAIL_SPREADS_A_BIT = 0.8, 0.25


def table_digest() -> str:
    return installation.digest(installation.shipped_text(TABLE_FILE))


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


@functools.lru_cache(maxsize=20)
def _measured_formats(symbols: int, bits: int) -> list[tuple[Format, Waterfall]]:
    rates = MIN_RATE * _RATE_STEP ** np.arange(np.log(_MAX_RATE / MIN_RATE) / np.log(_RATE_STEP))
    formats = (Format.for_rate(rate, symbols, bits) for rate in rates[rates < bits].tolist())
    return [(format, measured) for format in dict.fromkeys(formats) if (measured := waterfall(format))]


@functools.lru_cache(maxsize=96)
def ladder(symbols: int, modulations: tuple[int, ...], error_rate: float, whole_stream: bool) -> Ladder:
    """`error_rate` is that of a block, or with `whole_stream` that of any block of a stream."""
    rungs = []
    for format, measured in (pair for bits in modulations for pair in _measured_formats(symbols, bits)):
        middle_db = measured.threshold_db - measured.spread_db * _spreads(TABLE_BLER, format.bits_per_symbol)
        needed = _spreads(error_rate / format.blocks if whole_stream else error_rate, format.bits_per_symbol)
        rungs.append(_Offer(middle_db + measured.spread_db * needed, format, middle_db, measured.residual))
    best: list[_Offer] = []
    for rung in sorted(rungs, key=lambda rung: rung.sinr_db):
        if (not best or rung.format.rate > best[-1].format.rate) and _can_be_decoded(rung.format):
            best.append(rung)
    sinr_db, chosen, middle, residual = zip(*best, strict=True)
    return Ladder(chosen, *map(np.array, ([format.rate for format in chosen], sinr_db, middle, residual)))


@functools.cache
def _can_be_decoded(format: Format) -> bool:
    """The table cannot tell: between two codes that it measured may lie one that fails at any SNR."""
    size = format.k, format.n, format.base_graph
    return not nr.punctures_the_core(*size) or decodes_without_noise(nr.nr_code(*size), CodingOptions())


@functools.cache
def _table() -> dict[tuple[int, int], tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For a base graph and a modulation: the k's, the code rates, and [k, rate, (gap, spread, residuals)]."""
    groups: dict[tuple[int, int], dict[tuple[int, float], list[float]]] = defaultdict(dict)
    for row in csv.DictReader(installation.shipped_text(TABLE_FILE).splitlines()):
        bits, rate = int(row["bits_per_symbol"]), float(row["code_rate"])
        gap_db = float(row["threshold_db"]) - shannon_limit_db(bits * rate)
        values = [gap_db, *(float(row[column]) for column in ("spread_db", *RESIDUAL_COLUMNS))]
        groups[int(row["base_graph"]), bits][int(row["k"]), rate] = values
    table = {}
    for key, rows in groups.items():
        lengths, rates = (sorted(set(axis)) for axis in zip(*rows, strict=True))
        table[key] = np.array(lengths), np.array(rates), np.array([[rows[k, r] for r in rates] for k in lengths])
    return table


def waterfall(format: Format) -> Waterfall | None:
    """None outside the table.

    The gap to the Shannon limit is interpolated, since it varies slowly: linearly in the code rate, and in 1 / sqrt(k),
    as the normal approximation has it.
    """
    lengths, rates, values = _table()[format.base_graph, format.bits_per_symbol]
    code_rate = format.k / format.n
    if not (lengths[0] <= format.k and rates[0] <= code_rate <= min(rates[-1], nr.MAX_RATE)):
        return None
    found = _between(rates, _between(-(lengths**-0.5), values, -(format.k**-0.5)), code_rate)
    gap_db, spread_db = found[:2]
    return Waterfall(gap_db + shannon_limit_db(format.bits_per_symbol * code_rate), spread_db, found[2:])


def _between(axis: np.ndarray, values: np.ndarray, position: float) -> np.ndarray:
    above = min(max(int(axis.searchsorted(position)), 1), len(axis) - 1)
    weight = (position - axis[above - 1]) / (axis[above] - axis[above - 1])
    return values[above - 1] * (1 - weight) + values[above] * weight
