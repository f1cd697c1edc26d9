"""The MCS tables from which link design chooses: of a family's formats, the fastest for each SINR."""

import functools
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from linksim.chain.modem import CodingOptions, decodes_without_noise
from linksim.families.family import CodeFamily
from linksim.families.format import Format
from linksim.families.thresholds import TABLE_BLER
from linksim.modulation.shaping import Composition, class_of
from linksim.montecarlo import known_facts

# Under this BLER the curves fall more slowly than Q, the more so the denser the modulation. Each decade then costs
# _TAIL_SPREADS + _TAIL_SPREADS_A_BIT * (bits per symbol) spreads. That line lies above all that
# `experiments/fit_design.py tail` measures.
_END_OF_FIT = 1e-3
_TAIL_SPREADS, _TAIL_SPREADS_A_BIT = 0.8, 0.25


@dataclass(frozen=True)
class McsTable:
    """Formats of rising rate, each the best for its SINR."""

    formats: tuple[Format, ...]
    rate: np.ndarray
    sinr_db: np.ndarray  # rising
    middle_db: np.ndarray  # where half of the blocks fail
    residual: np.ndarray  # [formats, SHORTFALLS_DB]


McsChoice = tuple[McsTable, int]  # a table, and an index into it


class Measured(NamedTuple):
    """Formats with their waterfalls, as a column for each quantity."""

    formats: np.ndarray
    rate: np.ndarray
    blocks: np.ndarray
    threshold_db: np.ndarray
    spread_db: np.ndarray
    residual: np.ndarray


@functools.cache
def _spreads(bler: float, bits_per_symbol: int) -> float:
    """Return how far above the middle of a waterfall this BLER lies, in units of its spread."""
    decades_beyond = max(np.log10(_END_OF_FIT / bler), 0)
    spreads_a_decade = _TAIL_SPREADS + _TAIL_SPREADS_A_BIT * bits_per_symbol
    return float(-special.ndtri(max(bler, _END_OF_FIT)) + spreads_a_decade * decades_beyond)


@functools.lru_cache(maxsize=40)
def measured_formats(family: CodeFamily, symbols: int, bits: int) -> dict[Composition, Measured]:
    """Return the formats whose waterfalls are known, grouped by their class of shaping."""

    def gathered() -> dict[Composition, Measured]:
        rows = defaultdict(list)
        for format in dict.fromkeys(family.formats(symbols, bits)):
            if waterfall := format.family.waterfall(format):
                rows[class_of(format.composition)].append((format, format.rate, format.blocks, *waterfall))
        return {counts: Measured(*map(np.array, zip(*own, strict=True))) for counts, own in rows.items()}

    return known_facts.tabulated(f"formats {family.name} {family.design_digest()} {symbols} {bits}", gathered)


@functools.lru_cache(maxsize=1024)
def mcs_table(
    family: CodeFamily,
    symbols: int,
    modulations: tuple[int, ...],
    error_rate: float,
    whole_stream: bool,
    only: Composition | None = None,
) -> McsTable:
    """`error_rate` is that of a block, or with `whole_stream` that of any block of a stream.

    `only` keeps to one class of shaping.
    """
    offers, best, fastest = [], [], -np.inf
    for bits in modulations:
        for own in (x for counts, x in measured_formats(family, symbols, bits).items() if only in (None, counts)):
            middle_db = own.threshold_db - own.spread_db * _spreads(TABLE_BLER, bits)
            needed = [
                _spreads(error_rate / blocks if whole_stream else error_rate, bits) for blocks in own.blocks.tolist()
            ]
            offers.append((own.formats, own.rate, middle_db + own.spread_db * needed, middle_db, own.residual))
    formats, rate, sinr_db, middle_db, residual = map(np.concatenate, zip(*offers, strict=True))
    for index in sinr_db.argsort(kind="stable").tolist():
        if rate[index] > fastest and can_be_decoded(formats[index]):
            best.append(index)
            fastest = rate[index]
    return McsTable(tuple(formats[best]), rate[best], sinr_db[best], middle_db[best], residual[best])


@functools.cache
def can_be_decoded(format: Format) -> bool:
    """A threshold table cannot tell this: between two codes that it measured may lie one that fails at any SNR."""
    return not format.family.may_never_decode(format) or decodes_without_noise(format.code, CodingOptions())
