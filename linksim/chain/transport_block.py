"""NR's shared channel from a transport block to bit planes and back: TS 38.212, 6.2, and TS 38.211, 6.3.1.1."""

import copy
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import special

from linksim.chain.modem import CodingOptions, graph_decoder
from linksim.chain.scrambling import gold_sequence
from linksim.codes import crc, nr
from linksim.codes.graph import Graph
from linksim.decoders.decoded import Decoded, GraphDecoder, decisions
from linksim.families.format import block_count
from linksim.kernels.jit import kernel
from linksim.modulation.soft_input import CERTAIN

VERSIONS = 0, 2, 3, 1  # of redundancy, in turn
_LONGEST_WITH_CRC16 = 3824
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
    rnti: int = 1  # it selects the scrambling, with the cell's identity, which is 1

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
        sequence = gold_sequence(self.rnti << 15 | 1, self.elements * self.streams * self.bits_per_symbol)
        return np.ascontiguousarray(sequence.reshape(-1, self.bits_per_symbol).T)

    @functools.cached_property
    def signs(self) -> np.ndarray:
        """What descrambles LLR planes."""
        return 1 - 2 * self.scrambler.astype(np.float32)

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
        self.format, self._options, self.input_bits = format, options.resolved(), format.size
        self._decoders: Callable[[Graph], GraphDecoder] = functools.cache(lambda x: graph_decoder(x, self._options))
        self.start(0)

    def begun(self, format: TransportFormat, slots: int) -> "TransportCodec":
        """Return another, for that many new transport blocks, which shares this one's decoders."""
        other = copy.copy(self)
        other.format, other.input_bits = format, format.size
        other.start(slots)
        return other

    def encode(self, bits: np.ndarray) -> np.ndarray:
        format = self.format
        return format.encode(format.segment(bits), 0).reshape(len(bits), format.bits_per_symbol // 2, -1)

    def receive(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        self.start(len(llr))
        self.combine(llr.reshape(len(llr), *self.format.signs.shape), 0)
        return *self.decode(), self.iterations

    def start(self, slots: int) -> None:
        """Begin that many new transport blocks. `code` is the widest that has been sent of them."""
        format = self.format
        self.code = next(format.groups(0))[0]
        self._soft = self.code.unknown(slots * format.blocks)
        self.blocks = np.zeros((slots, format.blocks, format.k), np.uint8)
        self.passed = np.zeros((slots, format.blocks), bool)
        self.decodings = self.iterations = self.edge_updates = 0
        self._latest: tuple[np.ndarray, Decoded] | None = None

    def keep(self, chosen: np.ndarray) -> None:
        """Forgets the transport blocks for which `chosen` is False."""
        self._soft = self._soft[chosen.repeat(self.format.blocks)]
        self.blocks, self.passed = self.blocks[chosen], self.passed[chosen]

    def decode(self, may_wait: bool = False, only: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Decode what has been combined, of all transport blocks or `only` some. Return the payloads and their acks.

        With `may_wait`, a code block that holds too little information for any decoder waits for the next
        transmission. It counts as a decoding that ran all its iterations, as it would have.
        """
        format, slots = self.format, len(self.blocks)
        pending = np.flatnonzero(~self.passed if only is None else ~self.passed & only[:, None])
        if may_wait:
            needed = self.code.parity_start - _LUCK * np.sqrt(self._soft.shape[1])  # filler bits are on both sides
            has_a_chance = _information(self._soft, pending, _BITS_BY_LLR) >= needed * _PARTS_OF_A_BIT
            self.decodings += (hopeless := int((~has_a_chance).sum()))
            self.iterations += hopeless * (self._options.iterations or 0)
            pending = pending[has_a_chance]
        self._decode(pending)
        checked = self.blocks[:, :, : format.k - crc.LENGTHS["CRC24B"] * (format.blocks > 1)].reshape(slots, -1)
        is_whole = self.passed.all(axis=1)
        acknowledged = is_whole & crc.holds(checked, format.crc)
        self.passed[is_whole & ~acknowledged] = False  # one of them is wrong, but which is unknown
        return checked[:, : format.size], acknowledged

    def combine(self, llr: np.ndarray, version: int) -> None:
        """Adds a transmission, whose LLRs have the shape of `encode`'s planes."""
        (slots, bits, _), signs = llr.shape, self.format.signs[None]
        rows = np.arange(len(self._soft)).reshape(slots, -1)
        for code, numbers, symbols in self.format.groups(version):
            if (more := code.graph.variables - self.code.graph.variables) > 0:
                self.code, self._soft = code, np.pad(self._soft, ((0, 0), (0, more)))
            each = (x[:, :, symbols].reshape(len(x), bits, -1, code.n // bits).swapaxes(1, 2) for x in (llr, signs))
            code.add(np.multiply(*each, order="C").reshape(-1, code.n), self._soft, rows[:, numbers].ravel())

    def beliefs(self, version: int, is_soft: bool, is_extrinsic: bool = False) -> np.ndarray:
        """Return what is known of a transmission's bits, as LLR planes.

        Code blocks that have passed are certain. If it `is_soft`, the others have the last decoding's posteriors.
        """
        format, (slots, blocks), bits = self.format, self.passed.shape, self.format.bits_per_symbol
        is_sure = self.passed.astype(np.float32) * np.float32(CERTAIN)
        planes, found = format.encode(self.blocks, version), np.empty((slots, *format.signs.shape), np.float32)
        posteriors = np.zeros_like(self._soft) if is_soft and self._latest else None
        if posteriors is not None and self._latest:
            rows, decoded = self._latest
            own = self._soft[rows].clip(-decoded.channel_limit, decoded.channel_limit) if is_extrinsic else 0
            posteriors[rows] = (decoded.posterior - own) * ~self.passed.flat[rows][:, None]
        for code, numbers, symbols in format.groups(version):
            sure = is_sure[:, None, numbers].repeat(code.n // bits, axis=2)
            found[:, :, symbols] = np.where(planes[:, :, symbols], -sure, sure)
            if posteriors is not None:
                sent = code.sent(posteriors).reshape(slots, blocks, bits, -1)[:, numbers].swapaxes(1, 2)
                found[:, :, symbols] += sent.reshape(slots, bits, -1) * format.signs[:, symbols]
        return found

    def _decode(self, rows: np.ndarray) -> None:
        self._latest, graph = None, self.code.graph
        if not len(rows):
            return
        soft = self._soft if len(rows) == len(self._soft) else self._soft[rows]
        decoded = self._decoders(graph)(soft, self._options.iterations or 0)
        self._latest = rows, decoded
        self.edge_updates += len(graph.column) * graph.lifting * int(decoded.iterations.sum())
        self.decodings, self.iterations = self.decodings + len(rows), self.iterations + int(decoded.iterations.sum())
        self.blocks.reshape(-1, self.format.k)[rows] = bits = decisions(self.code.information(decoded.beliefs))
        self.passed.flat[rows] = self.format.blocks == 1 or crc.holds(bits, "CRC24B")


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
