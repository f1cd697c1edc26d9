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
from linksim.families.thresholds import TABLE_BLER, Waterfall
from linksim.modulation.shaping import Composition, class_of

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


class _Offer(NamedTuple):
    sinr_db: float
    format: Format
    middle_db: float
    residual: np.ndarray


@functools.cache
def _spreads(bler: float, bits_per_symbol: int) -> float:
    """Return how far above the middle of a waterfall this BLER lies, in units of its spread."""
    decades_beyond = max(np.log10(_END_OF_FIT / bler), 0)
    spreads_a_decade = _TAIL_SPREADS + _TAIL_SPREADS_A_BIT * bits_per_symbol
    return float(-special.ndtri(max(bler, _END_OF_FIT)) + spreads_a_decade * decades_beyond)


@functools.lru_cache(maxsize=40)
def measured_formats(family: CodeFamily, symbols: int, bits: int) -> dict[Composition, list[tuple[Format, Waterfall]]]:
    """Return the formats whose waterfalls are known, grouped by their class of shaping."""
    found = defaultdict(list)
    for format in dict.fromkeys(family.formats(symbols, bits)):
        if measured := format.family.waterfall(format):
            found[class_of(format.composition)].append((format, measured))
    return dict(found)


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
    classes = (item for bits in modulations for item in measured_formats(family, symbols, bits).items())
    offers, best = [], list[_Offer]()
    for format, measured in (pair for counts, pairs in classes if only in (None, counts) for pair in pairs):
        middle_db = measured.threshold_db - measured.spread_db * _spreads(TABLE_BLER, format.bits_per_symbol)
        needed = _spreads(error_rate / format.blocks if whole_stream else error_rate, format.bits_per_symbol)
        offers.append(_Offer(middle_db + measured.spread_db * needed, format, middle_db, measured.residual))
    for offer in sorted(offers, key=lambda offer: offer.sinr_db):
        if (not best or offer.format.rate > best[-1].format.rate) and can_be_decoded(offer.format):
            best.append(offer)
    sinr_db, chosen, middle, residual = zip(*best, strict=True)
    return McsTable(chosen, *map(np.array, ([format.rate for format in chosen], sinr_db, middle, residual)))


@functools.cache
def can_be_decoded(format: Format) -> bool:
    """A threshold table cannot tell this: between two codes that it measured may lie one that fails at any SNR."""
    return not format.family.may_never_decode(format) or decodes_without_noise(format.code, CodingOptions())
