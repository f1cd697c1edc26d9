"""The two families of NR LDPC codes: with uniform PAM, and with probabilistic amplitude shaping too."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from linksim.codes import crc, nr
from linksim.families import thresholds
from linksim.families.family import CodeFamily, Probe, rates_between
from linksim.families.format import Format, block_count, crc_name
from linksim.modulation.names import PAM_NAMES
from linksim.theory.single_link import shannon_limit_db

# The k of each base graph, and the code rates, at which the thresholds are measured.
_LENGTHS = {1: (352, 1408, 4224, 8448), 2: (48, 192, 1040, 3840)}
_CODE_RATES = (0.01, 0.04, 0.1, 0.15, 0.2, 0.25, 0.3, 1 / 3, 0.4, 0.45, 0.5, 0.55, 0.6, 2 / 3, 0.73, 0.8, 0.86, 0.925)
_SHAPED_LENGTHS = 1056, 2816, 8448
# For shaped blocks of each bits per symbol: the parity bits in a symbol, and the range of rates. With less parity
# the constellation is too small for the rate; with more the code loses more, or the parity does not fit on the signs.
_SHAPED = {2: (0.72, (0.45, 1.25)), 3: (0.58, (1.1, 2.3)), 4: (0.64, (1.9, 3.2)), 5: (0.55, (2.9, 4.4))}


class _NrCodes(CodeFamily):
    def code(self, format: Format) -> nr.NrCode:
        return nr.nr_code(format.k, format.n, format.base_graph)

    def may_never_decode(self, format: Format) -> bool:
        return nr.punctures_the_core(format.k, format.n, int(format.base_graph))


class UniformNr(_NrCodes):
    name, is_standard = "nr", True

    def formats(self, symbols: int, bits_per_symbol: int) -> Iterator[Format]:
        return (self.format(rate, symbols, bits_per_symbol) for rate in rates_between(0, bits_per_symbol))

    def format(self, rate: float, symbols: int, bits_per_symbol: int) -> Format:
        """Return the format with the longest blocks that carries `rate` payload bits per channel use."""
        payload = math.ceil(rate * symbols)
        # Graph 1 has no parity below rate 1/3, so graph 2 takes those rates, in shorter blocks.
        graph = 2 if rate / bits_per_symbol < 1 / 3 else nr.choose_base_graph(payload + 16, symbols * bits_per_symbol)
        each = payload // (blocks := block_count(payload, graph))
        return Format(self, symbols, bits_per_symbol, blocks, each + crc.LENGTHS[crc_name(blocks, each + 16)], graph)

    def waterfall(self, format: Format) -> thresholds.Waterfall | None:
        found = thresholds.table("nr-thresholds.csv").interpolated(format, format.k, rate := format.k / format.n)
        return found and found.above(shannon_limit_db(format.bits_per_symbol * rate))

    def probes(self) -> Iterator[Probe]:
        for graph, lengths in _LENGTHS.items():
            for bits, k, rate in itertools.product(PAM_NAMES, lengths, _CODE_RATES):
                if graph == 2 or rate >= 1 / 3:
                    yield self.probe(graph, bits, k, rate)

    def probe(self, graph: int, bits: int, k: int, code_rate: float) -> Probe:
        """A length whose repetitions share their symbols is passed over, since it is unlike those around it."""
        symbols = math.ceil(k / code_rate / bits - 1e-9)
        while nr.repeats_within_symbols(nr.nr_code(k, symbols * bits, graph), bits):
            symbols += 1
        return Probe(Format(self, symbols, bits, 1, k, graph), code_rate, is_bare=True)


NR = UniformNr()


class ShapedNr(_NrCodes):
    name, other_files, includes = "nr-shaped", ("nr-thresholds.csv",), (NR,)
    is_shaped = has_wide_waterfalls = True

    def formats(self, symbols: int, bits_per_symbol: int) -> Iterator[Format]:
        yield from NR.formats(symbols, bits_per_symbol)
        rates = rates_between(*_SHAPED[bits_per_symbol][1]) if bits_per_symbol in _SHAPED else []
        yield from filter(_signs_suffice, (self.format(rate, symbols, bits_per_symbol) for rate in rates))

    def format(self, gross_rate: float, symbols: int, bits_per_symbol: int) -> Format:
        information = bits_per_symbol - _SHAPED[bits_per_symbol][0]
        blocks = math.ceil(symbols * information / nr.MAX_K[1])
        return Format(self, symbols, bits_per_symbol, blocks, int(symbols // blocks * information), 1).shaped(
            gross_rate
        )

    def probes(self) -> Iterator[Probe]:
        for (bits, (parity, rates)), k in itertools.product(_SHAPED.items(), _SHAPED_LENGTHS):
            for rate in np.linspace(*rates, 5):
                if _signs_suffice(format := self.format(rate, int(k / (bits - parity)), bits)):
                    yield Probe(format, rate)


def _signs_suffice(format: Format) -> bool:
    """NR's steps in the lifting size can leave too few information bits for the amplitudes."""
    return nr.punctured_bits(format.k, 1) + format.shaped_bits + crc.LENGTHS[format.crc] <= format.k


SHAPED_NR = ShapedNr()
