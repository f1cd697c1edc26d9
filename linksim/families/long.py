"""The family of long codes: linksim's own protographs, each for one modulation and a band of rates."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from linksim.base import limits
from linksim.codes import long
from linksim.codes.raptor_like import RaptorLikeCode
from linksim.families.family import MIN_RATE, CodeFamily, Probe, rates_between
from linksim.families.format import Format

_OVERLAP = 0.05  # bit per use: a shaped protograph is offered this far beyond the rates that it is made for
_MEASURED_SYMBOLS, _SYMBOLS_AN_SNR = (2**11, 2**14, 2**17), 2**23


class LongCodes(CodeFamily):
    name, other_files, least_symbols = "long", (long.FILE,), limits.MIN_LONG_SYMBOLS
    is_shaped = is_near_capacity = True

    def formats(self, symbols: int, bits_per_symbol: int) -> Iterator[Format]:
        for name, graph in long.protographs().items():
            if graph.bits_per_symbol == bits_per_symbol:
                yield from (self.format(name, rate, symbols) for rate in rates_between(*_rates_of(name)))

    def format(self, name: str, gross_rate: float, symbols: int) -> Format:
        """BPSK gets its rate from the rows that are sent, and larger PAM from shaping."""
        graph = long.protographs()[name]
        bits, blocks = graph.bits_per_symbol, math.ceil(symbols * graph.bits_per_symbol / limits.CODE_LENGTH)
        if bits == 1:
            return Format(self, symbols, bits, blocks, round(gross_rate * (symbols // blocks)), name)
        k = graph.information * math.ceil(symbols // blocks / graph.plane_columns)
        return Format(self, symbols, bits, blocks, k, name).shaped(gross_rate)

    def code(self, format: Format) -> RaptorLikeCode:
        return long.long_code(format.k, format.n, format.base_graph)

    def code_digest(self, backend: str) -> str:
        return long.digest()

    def probes(self) -> Iterator[Probe]:
        for name, symbols in itertools.product(long.protographs(), _MEASURED_SYMBOLS):
            lowest, highest = _rates_of(name)
            for rate in np.geomspace(lowest, highest, 6 if highest > 3 * lowest else 4):
                yield Probe(self.format(name, rate, symbols), rate, _SYMBOLS_AN_SNR // symbols)


def _rates_of(name: str) -> tuple[float, float]:
    """Return the range in which a protograph is offered. The first reaches the lowest rate by repeating its bits."""
    graph = long.protographs()[name]
    (lowest, highest), overlap = graph.rates, _OVERLAP if graph.bits_per_symbol > 1 else 0
    return MIN_RATE if name == next(iter(long.protographs())) else lowest - overlap, highest + overlap


LONG = LongCodes()
