"""NR's shared channel from a transport block to bit planes and back: TS 38.212, 6.2, and TS 38.211, 6.3.1.1."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import special

from linksim.chain.modem import CodingOptions, graph_decoder
from linksim.chain.scrambling import gold_sequence
from linksim.codes import crc, nr
from linksim.codes.graph import Graph
from linksim.decoders.decoded import GraphDecoder, decisions
from linksim.families.format import block_count
from linksim.kernels.jit import kernel

VERSIONS = 0, 2, 3, 1  # of redundancy, in turn
_LONGEST_WITH_CRC16 = 3824
_SCRAMBLING = 2**15 + 1  # the RNTI and the cell's identity are 1
# The information of a bit whose LLR lies in each step, rounded up. An unknown bit has none.
_STEPS_A_UNIT, _PARTS_OF_A_BIT = 16, 4096
_ERRORS = special.expit(-np.arange(256) / _STEPS_A_UNIT)
_BITS_BY_LLR = np.ceil(
    _PARTS_OF_A_BIT * (1 - (special.entr(_ERRORS) + special.entr(1 - _ERRORS)) / np.log(2)) - 1e-6
).astype(np.int32)
_LUCK = 2  # times the root of a block's bits: over 3 standard deviations of what the signs may tell beyond that


@dataclass(frozen=True)
class TransportFormat:
    size: int  # payload bits
    base_graph: int
    bits_per_symbol: int  # of QAM
    elements: int  # that carry data
    streams: int

    @classmethod
    def of(cls, size: int, rate: Fraction, bits_per_symbol: int, elements: int, streams: int) -> "TransportFormat":
        """`rate` is the MCS's."""
        is_small = size <= 292 or (size <= _LONGEST_WITH_CRC16 and rate <= 0.67)
        return cls(size, 2 if is_small or rate <= 0.25 else 1, bits_per_symbol, elements, streams)

    @property
    def crc(self) -> str:
        return "CRC24A" if self.size > _LONGEST_WITH_CRC16 else "CRC16"

    @functools.cached_property
    def blocks(self) -> int:
        checked = self.size + crc.LENGTHS[self.crc]
        return 1 if checked <= nr.MAX_K[self.base_graph] else block_count(checked, self.base_graph)

    @property
    def k(self) -> int:
        return (self.size + crc.LENGTHS[self.crc]) // self.blocks + crc.LENGTHS["CRC24B"] * (self.blocks > 1)

    @property
    def n(self) -> int:
        """The coded bits of each of the first code blocks. The last may have an element more."""
        return self.elements // self.blocks * self.streams * self.bits_per_symbol

    def groups(self, version: int) -> Iterator[tuple[nr.NrCode, slice, slice]]:
        """Return the code blocks of each length: their code, their numbers, and their symbols."""
        each, longer = divmod(self.elements, self.blocks)
        first = start = 0
        for count, symbols in ((self.blocks - longer, each * self.streams), (longer, (each + 1) * self.streams)):
            if count:
                code = nr.nr_code(self.k, symbols * self.bits_per_symbol, self.base_graph, version)
                yield code, slice(first, first := first + count), slice(start, start := start + count * symbols)

    @functools.cached_property
    def scrambler(self) -> np.ndarray:
        """The scrambling sequence, as [bits per symbol, symbols]."""
        sequence = gold_sequence(_SCRAMBLING, self.elements * self.streams * self.bits_per_symbol)
        return np.ascontiguousarray(sequence.reshape(-1, self.bits_per_symbol).T)

    def segment(self, payload: np.ndarray) -> np.ndarray:
        """Add the CRCs to payloads, [slots, size], and cut them into code blocks, [slots, blocks, k]."""
        blocks = crc.attach(payload, self.crc).reshape(len(payload) * self.blocks, -1)
        return (crc.attach(blocks, "CRC24B") if self.blocks > 1 else blocks).reshape(len(payload), self.blocks, self.k)

    def encode(self, blocks: np.ndarray, version: int) -> np.ndarray:
        """Encode and scramble [slots, blocks, k] into bit planes, [slots, bits per symbol, symbols].

        Even planes are in phase, and odd in quadrature.
        """
        slots, bits = len(blocks), self.bits_per_symbol
        planes = np.empty((slots, *self.scrambler.shape), np.uint8)
        for code, numbers, symbols in self.groups(version):
            coded = code.encode(blocks[:, numbers].reshape(-1, self.k)).reshape(slots, -1, bits, code.n // bits)
            planes[:, :, symbols] = coded.swapaxes(1, 2).reshape(slots, bits, -1)
        planes ^= self.scrambler
        return planes


class TransportCodec:
    """A `Carrier` of transport blocks. For HARQ, it keeps their soft bits, and the code blocks that have passed."""

    def __init__(self, format: TransportFormat, options: CodingOptions) -> None:
        self._format, self._options, self.input_bits = format, options.resolved(), format.size
        self._signs = 1 - 2 * format.scrambler.astype(np.float32)
        self._decoders: dict[Graph, GraphDecoder] = {}
        self.start(0)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        format = self._format
        return format.encode(format.segment(bits), 0).reshape(len(bits), format.bits_per_symbol // 2, -1)

    def receive(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        self.start(len(llr))
        self.combine(llr.reshape(len(llr), *self._signs.shape), 0)
        return *self.decode(), self.iterations

    def start(self, slots: int) -> None:
        """Begin that many new transport blocks. `code` is the widest that has been sent of them."""
        format = self._format
        self.code = next(format.groups(0))[0]
        self._soft = self.code.unknown(slots * format.blocks)
        self.blocks = np.zeros((slots, format.blocks, format.k), np.uint8)
        self._passed = np.zeros((slots, format.blocks), bool)
        self.decodings = self.iterations = 0

    def keep(self, chosen: np.ndarray) -> None:
        """Forgets the transport blocks for which `chosen` is False."""
        self._soft = self._soft[chosen.repeat(self._format.blocks)]
        self.blocks, self._passed = self.blocks[chosen], self._passed[chosen]

    def decode(self, may_wait: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Decode what has been combined. Return the payloads, and whether each is acknowledged.

        With `may_wait`, a code block that holds too little information for any decoder waits for the next
        transmission. It counts as a decoding that ran all its iterations, as it would have.
        """
        format, slots, pending = self._format, len(self.blocks), np.flatnonzero(~self._passed)
        if may_wait:
            needed = self.code.parity_start - _LUCK * np.sqrt(self._soft.shape[1])  # filler bits are on both sides
            has_a_chance = _information(self._soft, pending, _BITS_BY_LLR) >= needed * _PARTS_OF_A_BIT
            self.decodings += (hopeless := int((~has_a_chance).sum()))
            self.iterations += hopeless * (self._options.iterations or 0)
            pending = pending[has_a_chance]
        self._decode(pending)
        checked = self.blocks[:, :, : format.k - crc.LENGTHS["CRC24B"] * (format.blocks > 1)].reshape(slots, -1)
        is_whole = self._passed.all(axis=1)
        acknowledged = is_whole & crc.holds(checked, format.crc)
        self._passed[is_whole & ~acknowledged] = False  # one of them is wrong, but which is unknown
        return checked[:, : format.size], acknowledged

    def combine(self, llr: np.ndarray, version: int) -> None:
        """Adds a transmission, whose LLRs have the shape of `encode`'s planes."""
        (slots, bits, _), llr = llr.shape, llr * self._signs
        rows = np.arange(len(self._soft)).reshape(slots, -1)
        for code, numbers, symbols in self._format.groups(version):
            if (more := code.graph.variables - self.code.graph.variables) > 0:
                self.code, self._soft = code, np.pad(self._soft, ((0, 0), (0, more)))
            each = llr[:, :, symbols].reshape(slots, bits, -1, code.n // bits).swapaxes(1, 2).reshape(-1, code.n)
            code.add(each, self._soft, rows[:, numbers].ravel())

    def _decode(self, rows: np.ndarray) -> None:
        if not len(rows):
            return
        if (graph := self.code.graph) not in self._decoders:
            self._decoders[graph] = graph_decoder(graph, self._options)
        soft = self._soft if len(rows) == len(self._soft) else self._soft[rows]
        decoded = self._decoders[graph](soft, self._options.iterations or 0)
        self.decodings, self.iterations = self.decodings + len(rows), self.iterations + int(decoded.iterations.sum())
        self.blocks.reshape(-1, self._format.k)[rows] = bits = decisions(self.code.information(decoded.beliefs))
        self._passed.flat[rows] = self._format.blocks == 1 or crc.holds(bits, "CRC24B")


@kernel
def _information(soft: np.ndarray, rows: np.ndarray, table: np.ndarray) -> np.ndarray:
    totals, steps = np.zeros(len(rows), np.int64), np.empty(soft.shape[1], np.uint8)
    for index, row in enumerate(rows):
        llr, total = soft[row], 0
        for bit in range(len(steps)):
            steps[bit] = np.int32(min(np.ceil(abs(llr[bit]) * np.float32(_STEPS_A_UNIT)), np.float32(255)))
        for step in steps:
            total += table[step]
        totals[index] = total
    return totals
