"""One layer's chain for a frame: segmentation, CRC, LDPC code, scrambling, PAM and a symbol interleaver."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from linksim.base.errors import InputError
from linksim.coding import crc, modulation, nr
from linksim.coding.check_rules import CHANNEL_LIMIT
from linksim.coding.modem import CodingOptions, Modem
from linksim.kernels.jit import kernel
from linksim.kernels.simd import copy

_GOLD_WARM_UP = 1600
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Format:
    """How a layer fills `symbols` channel uses: equal code blocks of k bits, CRC included."""

    symbols: int
    bits_per_symbol: int
    blocks: int
    k: int
    base_graph: int

    @classmethod
    def for_rate(cls, rate: float, symbols: int, bits_per_symbol: int) -> "Format":
        """The longest blocks that carry `rate` payload bits per channel use."""
        payload = math.ceil(rate * symbols)
        # Graph 1 has no parity below rate 1/3, so graph 2 takes those rates, in shorter blocks.
        low_rate = rate / bits_per_symbol < 1 / 3
        base_graph = 2 if low_rate else nr.choose_base_graph(payload + 16, symbols * bits_per_symbol)
        blocks = block_count(payload, base_graph)
        each = payload // blocks
        return cls(symbols, bits_per_symbol, blocks, each + crc.LENGTHS[_crc_name(blocks, each + 16)], base_graph)

    @property
    def n(self) -> int:
        return self.symbols // self.blocks * self.bits_per_symbol

    @functools.cached_property
    def crc(self) -> str:
        return _crc_name(self.blocks, self.k)

    @functools.cached_property
    def payload_bits(self) -> int:
        """Of one block."""
        return self.k - crc.LENGTHS[self.crc]

    @property
    def rate(self) -> float:
        return self.blocks * self.payload_bits / self.symbols


def block_count(payload_bits: int, base_graph: int) -> int:
    """TS 38.212, 5.2.2, with a CRC on a lone block too."""
    return -(-payload_bits // (nr.MAX_K[base_graph] - crc.LENGTHS["CRC24B"]))


def _crc_name(blocks: int, k: int) -> str:
    return "CRC16" if blocks == 1 and k <= nr.MAX_K[2] else "CRC24B"


@dataclass(frozen=True, eq=False)
class Decoding:
    """What a decoder made of one stream."""

    payload: np.ndarray  # [blocks, payload bits]
    ok: np.ndarray  # [blocks]: the CRC holds
    iterations: np.ndarray  # [blocks]
    extrinsic: np.ndarray | None = None  # LLR planes, if soft output was asked for and a block failed

    @functools.cached_property
    def complete(self) -> bool:
        """Every block's CRC holds."""
        return all(self.ok.tolist())

    def completed_by(self, other: "Decoding") -> "Decoding":
        """With its failed blocks taken from `other`."""
        if self.complete:
            return self
        return Decoding(np.where(self.ok[:, None], self.payload, other.payload), self.ok | other.ok, self.iterations)


class Transport:
    """The chain of one stream. `identity` selects its scrambler and its interleaver."""

    def __init__(self, format: Format, identity: int, options: CodingOptions) -> None:
        self.format = format
        self._modem = Modem(nr.nr_code(format.k, format.n, format.base_graph), format.bits_per_symbol, options)
        sequence = gold_sequence((identity + 1) * 0x9E3779B1 % 2**31, format.blocks * format.n)
        self._scrambler = np.ascontiguousarray(
            sequence.reshape(format.blocks, -1, format.bits_per_symbol).transpose(0, 2, 1)
        )
        # One shared permutation after a rotation of its own: any two streams then differ by a random-like one.
        self._order, self._inverse = _permutation(format.symbols)
        self._rotation = int(identity * _GOLDEN_RATIO % 1 * format.symbols)

    @property
    def constellation(self) -> np.ndarray:
        """The amplitude of each label, of unit mean energy. A symbol's first bit is the label's highest."""
        return modulation.points(self.format.bits_per_symbol).copy()

    def transmit(self, payload: np.ndarray) -> np.ndarray:
        """[blocks, payload bits] to [symbols] of unit energy."""
        return self._interleave(self._symbols(payload))

    def demap(self, estimate: np.ndarray, noise_variance: float) -> np.ndarray:
        """Symbols in Gaussian noise, [symbols], to the input of `decode`."""
        if not noise_variance > 0:
            raise InputError(f"noise_variance={noise_variance} is not positive; pass the variance around the symbols")
        return self._modem.demap(self._deinterleave(estimate), float(noise_variance))

    def arrange(self, llr: np.ndarray) -> np.ndarray:
        """LLRs in the order of the channel, [symbols, bits per symbol], to the input of `decode`."""
        return np.stack([self._deinterleave(plane) for plane in llr.T], axis=1)

    def decode(
        self, llr: np.ndarray, soft: bool = False, earlier: Decoding | None = None, iteration_share: float = 1.0
    ) -> Decoding:
        """Blocks that passed their CRC in `earlier` are kept, and not decoded again."""
        if llr.shape != self._scrambler.shape:
            raise InputError(f"decode got shape {llr.shape}; pass it what demap or arrange returned")
        code, format = self._modem.code, self.format
        pending = slice(None) if earlier is None or not earlier.ok.any() else np.flatnonzero(~earlier.ok)
        plain, has_nan = _flip_signs(np.ascontiguousarray(llr[pending], np.float32), self._scrambler[pending])
        if has_nan:
            raise InputError("decode got NaN; look for 0/0, inf - inf or an overflowing exp")
        decoded = self._modem.decode(plain, soft, iteration_share)
        bits = code.information(decoded.bits)
        result = Decoding(bits[:, : format.payload_bits].copy(), crc.holds(bits, format.crc), decoded.iterations)
        if earlier is not None and not isinstance(pending, slice):
            payload, ok, iterations = earlier.payload.copy(), earlier.ok.copy(), np.zeros(format.blocks, int)
            payload[pending], ok[pending], iterations[pending] = result.payload, result.ok, result.iterations
            result = Decoding(payload, ok, iterations)
        if not soft or result.complete:
            return result
        extrinsic = np.zeros(llr.shape, np.float32)
        posterior = code.sent(decoded.posterior).reshape(plain.shape)
        gained = posterior - plain.clip(-CHANNEL_LIMIT, CHANNEL_LIMIT)
        extrinsic[pending] = _flip_signs(gained, self._scrambler[pending])[0]
        return Decoding(result.payload, result.ok, result.iterations, extrinsic)

    def rebuild(self, decoding: Decoding) -> tuple[np.ndarray, float]:
        """What to subtract, [symbols], and the share of the stream's power that then remains.

        Blocks whose CRC holds are encoded again. The others stay in the signal, less their soft symbols, if any.
        """
        if decoding.complete:
            return self.transmit(decoding.payload), 0.0
        failed = ~decoding.ok
        if decoding.extrinsic is None:
            symbols, remaining = np.zeros(self._scrambler[:, 0].shape, np.float32), float(failed.mean())
        else:
            symbols, variance = modulation.soft_symbols(decoding.extrinsic)
            remaining = float(variance.mean(axis=1)[failed].sum()) / len(failed)
        if decoding.ok.any():
            symbols[decoding.ok] = self._symbols(decoding.payload)[decoding.ok]
        return self._interleave(symbols), remaining

    def _symbols(self, payload: np.ndarray) -> np.ndarray:
        if payload.shape != (expected := (self.format.blocks, self.format.payload_bits)):
            raise InputError(f"the payload has shape {payload.shape}; this stream carries {expected}")
        coded = self._modem.encode(crc.attach(np.ascontiguousarray(payload, np.uint8), self.format.crc))
        return self._modem.modulate(coded ^ self._scrambler)

    def _interleave(self, symbols: np.ndarray) -> np.ndarray:
        return _gather(symbols.ravel(), self._order, self._rotation)

    def _deinterleave(self, samples: np.ndarray) -> np.ndarray:
        symbols, blocks = self.format.symbols, self.format.blocks
        if samples.shape != (symbols,):
            raise InputError(f"got samples of shape {samples.shape}; this stream has shape ({symbols},)")
        ordered = _scatter(np.ascontiguousarray(samples, np.float32), self._inverse, self._rotation)
        return ordered[: symbols - symbols % blocks].reshape(blocks, -1)


@functools.lru_cache(maxsize=8)
def _permutation(count: int) -> tuple[np.ndarray, np.ndarray]:
    """With its inverse. RandomState's sequence is frozen across NumPy versions."""
    order = np.random.RandomState(count).permutation(count)
    return order.astype(np.uint32), order.argsort().astype(np.uint32)


@kernel
def gold_sequence(seed: int, length: int) -> np.ndarray:
    """The scrambling sequence of TS 38.211, 5.2.1."""
    sequence = np.empty(length, np.uint8)
    first, second = 1, seed
    for index in range(-_GOLD_WARM_UP, length):
        if index >= 0:
            sequence[index] = (first ^ second) & 1
        first = first >> 1 | ((first ^ first >> 3) & 1) << 30
        second = second >> 1 | ((second ^ second >> 1 ^ second >> 2 ^ second >> 3) & 1) << 30
    return sequence


@kernel
def _flip_signs(llr: np.ndarray, bits: np.ndarray) -> tuple[np.ndarray, bool]:
    """Also says whether it met a NaN, which saves a pass."""
    flipped, has_nan = np.empty_like(llr), False
    source, target, flips = llr.ravel(), flipped.ravel(), bits.ravel()
    for index in range(len(source)):
        target[index] = -source[index] if flips[index] else source[index]
        has_nan |= source[index] != source[index]
    return flipped, has_nan


@kernel
def _gather(symbols: np.ndarray, order: np.ndarray, rotation: int) -> np.ndarray:
    """Channel uses that the blocks do not fill stay silent."""
    count, filled = len(order), len(symbols)
    rotated, samples = np.zeros(count, np.float32), np.empty(count, np.float32)
    copy(rotated, 0, symbols, rotation, max(filled - rotation, 0))
    copy(rotated, count - rotation, symbols, 0, min(rotation, filled))
    for index in range(count):
        samples[index] = rotated[order[index]]
    return samples


@kernel
def _scatter(samples: np.ndarray, inverse: np.ndarray, rotation: int) -> np.ndarray:
    count = len(inverse)
    ordered = np.empty(count, np.float32)
    for part, sources in ((ordered[rotation:], inverse), (ordered[:rotation], inverse[count - rotation :])):
        for index in range(len(part)):
            part[index] = samples[sources[index]]
    return ordered
