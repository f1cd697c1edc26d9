"""How a layer's payload is cut into code blocks."""

import dataclasses
import functools
from typing import TYPE_CHECKING

from linksim.codes import crc, nr
from linksim.codes.code import Code
from linksim.modulation import matcher, shaping

if TYPE_CHECKING:
    from linksim.families.family import CodeFamily


@dataclasses.dataclass(frozen=True)
class Format:
    """A modulation and coding scheme that fills `symbols` channel uses with equal code blocks of k bits and a CRC."""

    family: "CodeFamily"
    symbols: int
    bits_per_symbol: int
    blocks: int
    k: int  # with the CRC
    base_graph: int | str  # as its family names it: NR's 1 or 2, or a long code's protograph
    composition: shaping.Composition = ()  # the count of each amplitude in a block, if they are shaped

    def shaped(self, gross_rate: float) -> "Format":
        """Return this uniform format with its amplitudes shaped, until their entropy gives that rate."""
        entropy = self.bits_per_symbol - 1 - (self.gross_rate - gross_rate)
        counts = shaping.composition(self.bits_per_symbol, entropy, self.block_symbols)
        return dataclasses.replace(self, composition=tuple(counts))

    @property
    def key(self) -> list[object]:
        """The numbers that tell its blocks from those of another format."""
        return [self.k, self.n, self.bits_per_symbol, self.base_graph, self.crc, *self.composition]

    @property
    def n(self) -> int:
        return self.block_symbols * self.bits_per_symbol

    @property
    def block_symbols(self) -> int:
        return self.symbols // self.blocks

    @property
    def code(self) -> Code:
        return self.family.code(self)

    @property
    def shaped_bits(self) -> int:
        """How many of the k bits are the labels of shaped amplitudes."""
        return sum(self.composition) * (self.bits_per_symbol - 1)

    @functools.cached_property
    def crc(self) -> str:
        return crc_name(self.blocks, self.k)

    @functools.cached_property
    def payload_bits(self) -> int:
        """The payload of one block."""
        return self.k - crc.LENGTHS[self.crc] - self.shaped_bits + matcher.input_bits(self.composition)

    @property
    def entropy(self) -> float:
        """The entropy of a symbol, in bits."""
        return 1 + shaping.entropy_of(self.composition) if self.composition else float(self.bits_per_symbol)

    @property
    def gross_rate(self) -> float:
        """The bits per channel use, before the CRC and the matcher take their part."""
        return (self.k - self.shaped_bits) / self.block_symbols + shaping.entropy_of(self.composition)

    @property
    def rate(self) -> float:
        return self.blocks * self.payload_bits / self.symbols


def block_count(payload_bits: int, base_graph: int) -> int:
    """Return the code blocks of a payload by TS 38.212, 5.2.2, with a CRC on a lone block too."""
    if payload_bits + crc.LENGTHS["CRC16"] <= nr.MAX_K[2]:
        return 1
    return -(-payload_bits // (nr.MAX_K[base_graph] - crc.LENGTHS["CRC24B"]))


def crc_name(blocks: int, k: int) -> str:
    return "CRC16" if blocks == 1 and k <= nr.MAX_K[2] else "CRC24B"
