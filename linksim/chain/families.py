"""The formats that each code family offers."""

import math
from collections.abc import Iterator

import numpy as np

from linksim.base import limits
from linksim.chain.format import Format
from linksim.codes import crc, nr
from linksim.codes.long import protographs
from linksim.modulation import shaping

MIN_RATE = 0.02
_MAX_RATE = 4.6
_RATE_STEP = 1.002
_RATES = MIN_RATE * _RATE_STEP ** np.arange(np.log(_MAX_RATE / MIN_RATE) / np.log(_RATE_STEP))
# For shaped NR blocks of each bits per symbol: the parity bits in a symbol, and the range of rates. With less parity
# the constellation is too small for the rate; with more the code loses more, or the parity does not fit on the signs.
SHAPED_NR = {2: (0.72, (0.45, 1.25)), 3: (0.58, (1.1, 2.3)), 4: (0.64, (1.9, 3.2)), 5: (0.55, (2.9, 4.4))}
_OVERLAP = 0.05  # bit per use: a shaped protograph is offered this far beyond the rates that it is made for


def formats(family: str, symbols: int, bits: int) -> Iterator[Format]:
    """In steps of 0.2% of the rate."""
    if family == "long":
        for name in (name for name, graph in protographs().items() if graph.bits_per_symbol == bits):
            yield from (long_format(name, rate, symbols) for rate in _rates(*long_range(name)))
        return
    yield from (Format.for_rate(rate, symbols, bits) for rate in _rates(0, bits))
    if family == "nr-shaped" and bits in SHAPED_NR:
        yield from filter(signs_suffice, (shaped_nr_format(bits, x, symbols) for x in _rates(*SHAPED_NR[bits][1])))


def _rates(lowest: float, highest: float) -> list[float]:
    return _RATES[(lowest <= _RATES) & (highest > _RATES)].tolist()


def long_range(name: str) -> tuple[float, float]:
    """The first protograph reaches down to the lowest rate by repeating its bits."""
    lowest, highest = protographs()[name].rates
    overlap = _OVERLAP if protographs()[name].bits_per_symbol > 1 else 0
    return MIN_RATE if name == next(iter(protographs())) else lowest - overlap, highest + overlap


def long_format(name: str, gross_rate: float, symbols: int) -> Format:
    graph = protographs()[name]
    bits, blocks = graph.bits_per_symbol, math.ceil(symbols * graph.bits_per_symbol / limits.CODE_LENGTH)
    if bits == 1:
        return Format(symbols, bits, blocks, round(gross_rate * (symbols // blocks)), name)
    k = graph.information * math.ceil(symbols // blocks / graph.plane_columns)
    return _shaped(Format(symbols, bits, blocks, k, name), gross_rate)


def shaped_nr_format(bits: int, gross_rate: float, symbols: int) -> Format:
    information = bits - SHAPED_NR[bits][0]
    blocks = math.ceil(symbols * information / nr.MAX_K[1])
    return _shaped(Format(symbols, bits, blocks, int(symbols // blocks * information), 1), gross_rate)


def _shaped(uniform: Format, gross_rate: float) -> Format:
    """Shaping takes from the amplitudes' entropy what the rate is too high by."""
    bits, entropy = uniform.bits_per_symbol, uniform.bits_per_symbol - 1 - (uniform.gross_rate - gross_rate)
    counts = shaping.composition(bits, entropy, uniform.block_symbols)
    return Format(uniform.symbols, bits, uniform.blocks, uniform.k, uniform.base_graph, counts)


def signs_suffice(format: Format) -> bool:
    """NR's steps in the lifting size can leave too few information bits for the amplitudes."""
    return nr.punctured_bits(format.k, 1) + format.shaped_bits + crc.LENGTHS[format.crc] <= format.k
