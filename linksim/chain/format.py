"""How a layer's payload is cut into code blocks."""

import functools
import math
from dataclasses import dataclass

from linksim.codes import crc, nr
from linksim.codes.long import long_code
from linksim.codes.raptor_like import RaptorLikeCode
from linksim.modulation import matcher, shaping


@dataclass(frozen=True)
class Format:
    """How a layer fills `symbols` channel uses: equal code blocks of k bits, CRC included."""

    symbols: int
    bits_per_symbol: int
    blocks: int
    k: int
    base_graph: int | str  # NR's 1 or 2, or the name of a long code's protograph
    composition: shaping.Composition = ()  # of a block's amplitudes, if they are shaped

    def __post_init__(self) -> None:
        object.__setattr__(self, "composition", tuple(self.composition))  # JSON gives a list

    @classmethod
    def for_rate(cls, rate: float, symbols: int, bits_per_symbol: int) -> "Format":
        """The longest NR blocks of uniform PAM that carry `rate` payload bits per channel use."""
        payload = math.ceil(rate * symbols)
        # Graph 1 has no parity below rate 1/3, so graph 2 takes those rates, in shorter blocks.
        low_rate = rate / bits_per_symbol < 1 / 3
        base_graph = 2 if low_rate else nr.choose_base_graph(payload + 16, symbols * bits_per_symbol)
        blocks = block_count(payload, base_graph)
        each = payload // blocks
        return cls(symbols, bits_per_symbol, blocks, each + crc.LENGTHS[_crc_name(blocks, each + 16)], base_graph)

    @property
    def key(self) -> list[object]:
        """What tells its blocks from those of another format."""
        return [self.k, self.n, self.bits_per_symbol, self.base_graph, self.crc, *self.composition]

    @property
    def n(self) -> int:
        return self.block_symbols * self.bits_per_symbol

    @property
    def block_symbols(self) -> int:
        return self.symbols // self.blocks

    @property
    def code(self) -> RaptorLikeCode:
        if isinstance(self.base_graph, str):
            return long_code(self.k, self.n, self.base_graph)
        return nr.nr_code(self.k, self.n, self.base_graph)

    @property
    def shaped_bits(self) -> int:
        """Those of the k that the matcher makes."""
        return sum(self.composition) * (self.bits_per_symbol - 1)

    @functools.cached_property
    def crc(self) -> str:
        return _crc_name(self.blocks, self.k)

    @functools.cached_property
    def payload_bits(self) -> int:
        """Of one block."""
        return self.k - crc.LENGTHS[self.crc] - self.shaped_bits + matcher.input_bits(self.composition)

    @property
    def entropy(self) -> float:
        """Of a symbol, in bits."""
        return 1 + shaping.entropy_of(self.composition) if self.composition else float(self.bits_per_symbol)

    @property
    def gross_rate(self) -> float:
        """Without the CRC and the matcher's loss."""
        return (self.k - self.shaped_bits) / self.block_symbols + shaping.entropy_of(self.composition)

    @property
    def rate(self) -> float:
        return self.blocks * self.payload_bits / self.symbols


def block_count(payload_bits: int, base_graph: int) -> int:
    """TS 38.212, 5.2.2, with a CRC on a lone block too."""
    if payload_bits + crc.LENGTHS["CRC16"] <= nr.MAX_K[2]:
        return 1
    return -(-payload_bits // (nr.MAX_K[base_graph] - crc.LENGTHS["CRC24B"]))


def _crc_name(blocks: int, k: int) -> str:
    return "CRC16" if blocks == 1 and k <= nr.MAX_K[2] else "CRC24B"
