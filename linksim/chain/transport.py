"""One layer's chain for a frame: matcher, CRC, LDPC code, scrambling, PAM and a symbol interleaver."""

import functools
from dataclasses import dataclass

import numpy as np

from linksim.base.errors import InputError
from linksim.chain.framing import FramedModem
from linksim.chain.interleaver import Interleaver
from linksim.chain.modem import CodingOptions
from linksim.chain.scrambling import flip_signs, gold_sequence
from linksim.families.format import Format
from linksim.kernels import arrays
from linksim.modulation import pam


@dataclass(frozen=True, eq=False)
class Decoding:
    """The result of decoding one stream."""

    payload: np.ndarray  #: [blocks, payload bits]
    ok: np.ndarray  #: [blocks], whether the CRC holds
    iterations: np.ndarray  #: [blocks]
    extrinsic: np.ndarray | None = None  #: LLR planes, if soft output was asked for and a block failed

    def __post_init__(self) -> None:
        """A plug-in may give `ok` as numbers, on which `~` and indexing mean something else."""
        if getattr(self.ok, "dtype", None) != np.bool_:
            ok = arrays.floats(self.ok, "ok", (None,))
            if np.isnan(ok).any():
                raise InputError("ok: it holds NaN; pass True or False for each block")
            object.__setattr__(self, "ok", ok != 0)

    @functools.cached_property
    def complete(self) -> bool:
        """Every block's CRC holds."""
        return all(self.ok.tolist())

    def completed_by(self, other: "Decoding") -> "Decoding":
        """Return this decoding with its failed blocks taken from `other`."""
        if self.complete:
            return self
        return Decoding(np.where(self.ok[:, None], self.payload, other.payload), self.ok | other.ok, self.iterations)


class Meter:
    """The work of LDPC decoders."""

    def __init__(self) -> None:
        self.decodings = self.edge_updates = 0
        self.iterations = 0  # one after the other, if the blocks of a decoding run side by side

    def add(self, edges: int, iterations: np.ndarray) -> None:
        each = iterations.tolist()
        self.decodings, self.iterations = self.decodings + 1, self.iterations + max(each, default=0)
        self.edge_updates += edges * sum(each)


class Transport:
    """The chain of one stream. `identity` selects its scrambler and its interleaver."""

    def __init__(self, format: Format, identity: int, options: CodingOptions) -> None:
        self.format, self.meter = format, Meter()
        self._edges = len(format.code.graph.column) * format.code.graph.lifting
        self._modem = FramedModem(format, options)
        sequence = gold_sequence((identity + 1) * 0x9E3779B1 % 2**31, format.blocks * format.n)
        self._scrambler = np.ascontiguousarray(
            sequence.reshape(format.blocks, -1, format.bits_per_symbol).transpose(0, 2, 1)
        )
        if format.composition:
            self._scrambler[:, 1:] = 0  # the amplitudes must keep their distribution
        self._interleaver = Interleaver(format.symbols, identity)
        every_label = np.indices((2,) * format.bits_per_symbol, np.uint8).reshape(1, format.bits_per_symbol, -1)
        self._points = self._modem.modulate(every_label)[0]

    @property
    def constellation(self) -> np.ndarray:
        """The amplitude of each label, of unit mean energy. A symbol's first bit is the label's highest."""
        return pam.points(self.format.bits_per_symbol, self.format.composition).copy()

    @property
    def priors(self) -> np.ndarray:
        """The probability of each label."""
        return pam.priors(self.format.bits_per_symbol, self.format.composition)

    def transmit(self, payload: np.ndarray) -> np.ndarray:
        """Encode and modulate a payload, [blocks, payload bits], into [symbols] of unit energy."""
        return self._interleaver.interleave(self._labels(payload), self._points)

    def demap(self, estimate: np.ndarray, noise_variance: float | np.ndarray) -> np.ndarray:
        """Turn symbols in Gaussian noise, [symbols], into the input of `decode`. Each may have its own variance."""
        each = None if isinstance(noise_variance, float) or np.size(noise_variance) == 1 else np.asarray(noise_variance)
        if not (least := noise_variance if each is None else each.min()) > 0:
            raise InputError(f"noise_variance={least} is not positive; pass the variance around the symbols")
        return self._modem.demap(
            self._deinterleave(estimate), float(least) if each is None else self._deinterleave(each)
        )

    def arrange(self, llr: np.ndarray) -> np.ndarray:
        """LLRs in the order of the channel, [symbols, bits per symbol], to the input of `decode`."""
        llr = arrays.floats(llr, "llr", (self.format.symbols, self.format.bits_per_symbol))
        return np.stack([self._deinterleave(plane) for plane in llr.T], axis=1)

    def decode(
        self, llr: np.ndarray, soft: bool = False, earlier: Decoding | None = None, iteration_share: float = 1.0
    ) -> Decoding:
        """Blocks that passed their CRC in `earlier` are kept, and not decoded again."""
        llr = arrays.floats(llr, "llr, from demap or arrange", self._scrambler.shape)
        if earlier is not None:
            self._check(earlier)
        format = self.format
        pending = slice(None) if earlier is None or not earlier.ok.any() else np.flatnonzero(~earlier.ok)
        plain, has_nan = flip_signs(llr[pending], self._scrambler[pending])
        if has_nan:
            raise InputError("decode got NaN; look for 0/0, inf - inf or an overflowing exp")
        decoded = self._modem.decode(plain, iteration_share)
        self.meter.add(self._edges, decoded.iterations)
        result = Decoding(*self._modem.received(decoded), decoded.iterations)
        if earlier is not None and not isinstance(pending, slice):
            payload, ok, iterations = earlier.payload.copy(), earlier.ok.copy(), np.zeros(format.blocks, int)
            payload[pending], ok[pending], iterations[pending] = result.payload, result.ok, result.iterations
            result = Decoding(payload, ok, iterations)
        if not soft or result.complete:
            return result
        extrinsic = np.zeros(llr.shape, np.float32)
        extrinsic[pending] = flip_signs(self._modem.extrinsic(decoded, plain), self._scrambler[pending])[0]
        return Decoding(result.payload, result.ok, result.iterations, extrinsic)

    def rebuild(self, decoding: Decoding) -> tuple[np.ndarray, float]:
        """Re-modulate a decoding.

        Return the symbols to subtract, [symbols], and the share of the stream's power that then remains.

        Blocks whose CRC holds are encoded again. The others stay in the signal, less their soft symbols, if any.
        """
        self._check(decoding)
        if decoding.complete:
            return self.transmit(decoding.payload), 0.0
        failed = ~decoding.ok
        if decoding.extrinsic is None:
            symbols, remaining = np.zeros(self._scrambler[:, 0].shape, np.float32), float(failed.mean())
        else:
            extrinsic = arrays.floats(decoding.extrinsic, "extrinsic", self._scrambler.shape)
            symbols, variance = pam.soft_symbols(extrinsic, self.format.composition)
            remaining = float(variance.mean(axis=1)[failed].sum()) / len(failed)
        if decoding.ok.any():
            symbols[decoding.ok] = self._points.take(self._labels(decoding.payload)[decoding.ok])
        return self._interleaver.interleave(symbols), remaining

    def _check(self, decoding: Decoding) -> None:
        if decoding.ok.shape != (self.format.blocks,):
            raise InputError(f"ok: the shape is {decoding.ok.shape}; pass a decoding of {self.format.blocks} blocks")

    def _labels(self, payload: np.ndarray) -> np.ndarray:
        payload = arrays.bits(payload, "payload", (self.format.blocks, self.format.payload_bits))
        return pam.labels(self._modem.encode(payload), self._scrambler)

    def _deinterleave(self, samples: np.ndarray) -> np.ndarray:
        symbols, blocks = self.format.symbols, self.format.blocks
        ordered = self._interleaver.deinterleave(samples)
        return ordered[: symbols - symbols % blocks].reshape(blocks, -1)
