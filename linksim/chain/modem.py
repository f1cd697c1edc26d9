"""A code, a modulation and a decoder, on either backend."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from linksim.codes.code import Code
from linksim.codes.graph import Graph
from linksim.codes.nr import NrCode
from linksim.codes.uncoded import Uncoded
from linksim.decoders.check_rules import CHANNEL_LIMIT, MIN_SUMS, FixedPoint, min_sum_name
from linksim.decoders.decoded import Decoded, GraphDecoder, decisions
from linksim.decoders.vector import VectorDecoder
from linksim.modulation import pam
from linksim.modulation.constellation import Constellation
from linksim.modulation.shaping import Composition
from linksim.plugins import calls

LAYERED_ITERATIONS = 50
FLOODING_ITERATIONS = 100  # it converges half as fast
_NEXT_TO_NONE = 1e-4
_USUAL_BITS = 6


class Decoder(Protocol):
    """An LDPC decoder plug-in: set up once for a code, then fed batches. A class with such an `__init__` is one."""

    def __call__(self, parity_check: sparse.csr_matrix, /) -> Callable[[np.ndarray, int], np.ndarray]:
        """Returns `decode(llr, iterations)`, from channel LLRs to posterior LLRs, both [blocks, variables]."""


@dataclass(frozen=True)
class CodingOptions:
    """The backend and the decoder that the user chose. None stands for the backend's default."""

    backend: str = "numba"
    decoder: str | Decoder | None = None
    schedule: str | None = None
    iterations: int | None = None
    min_sum_factor: float | None = None
    min_sum_offset: float | None = None
    llr_bits: int | None = None
    message_bits: int | None = None
    llr_max: float | None = None

    @property
    def fixed_point(self) -> FixedPoint | None:
        """The word lengths, if any was given. By default the step is 1/2, or as much finer as leaves a range of 16."""
        if not (self.llr_bits or self.message_bits or self.llr_max):
            return None
        bits = self.llr_bits or self.message_bits or _USUAL_BITS
        usual_max = (2 ** (bits - 1) - 1) * min(0.5, 2.0 ** (5 - bits))
        return FixedPoint(bits, self.message_bits or bits, self.llr_max or usual_max)

    @property
    def min_sum(self) -> tuple[float, float] | None:
        """The factor and the offset, if the rule has them."""
        if not isinstance(self.decoder, str) or self.decoder not in MIN_SUMS:
            return None
        factor, offset = MIN_SUMS[self.decoder]
        return self.min_sum_factor or factor, offset if self.min_sum_offset is None else self.min_sum_offset

    def resolved(self) -> "CodingOptions":
        # Sionna has no fixed-point rule, and its layered schedule updates every variable after each row.
        decoder, schedule = ("sum-product", "flooding") if self.backend == "sionna" else ("fast", "layered")
        schedule = self.schedule or schedule
        iterations = self.iterations or (LAYERED_ITERATIONS if schedule != "flooding" else FLOODING_ITERATIONS)
        rule = self.decoder if self.decoder is not None else "min-sum" if self.fixed_point else decoder
        words = self.fixed_point._asdict() if self.fixed_point else {}
        return replace(self, decoder=rule, schedule=schedule, iterations=iterations, **words)

    def for_validation(self) -> "CodingOptions":
        """Return the options for link design.

        Link design runs on the fast backend, and never on a plug-in, which is to be measured against it.
        """
        is_built_in = self.decoder is None or isinstance(self.decoder, str)
        return replace(self, backend="numba") if is_built_in else CodingOptions()


def _sionna() -> ModuleType:
    from linksim.standard import sionna_bridge

    return sionna_bridge


class Modem:
    """A `Carrier` of plain code blocks, with their modulation. Bit planes are [blocks, bits per symbol, symbols].

    With a composition, the codeword fills the planes from the last, so that its parity lies on the signs. With
    `points`, a symbol is one of those, and not a real one.
    """

    def __init__(
        self,
        code: Code,
        bits_per_symbol: int,
        options: CodingOptions,
        counts: Composition = (),
        points: Constellation | None = None,
    ) -> None:
        self.code, self.bits_per_symbol, self._is_shaped = code, bits_per_symbol, bool(counts)
        self.input_bits, self._options = code.k, options.resolved()
        self._on_sionna = options.backend == "sionna"
        mapper: Any = points or (_sionna() if self._on_sionna else pam)
        self.modulate: Callable[[np.ndarray], np.ndarray] = mapper.modulate
        self._demap = mapper.demap
        if counts:
            self.modulate, self._demap = (functools.partial(x, counts=counts) for x in (pam.modulate, pam.demap))

    def encode(self, bits: np.ndarray) -> np.ndarray:
        code = self.code
        if self._on_sionna and isinstance(code, NrCode):
            buffer = _sionna().nr_encoder(code.k, code.base_graph, code.distinct_bits)(bits)
            coded = buffer.take(np.arange(code.n), axis=1, mode="wrap")
        else:
            coded = code.encode(bits)
        return self._planes(coded)

    def received(self, decoded: Decoded) -> tuple[np.ndarray, np.ndarray]:
        """Return what went into `encode`, as the receiver has it, and whether it accepts each block."""
        return decisions(self.code.information(decoded.beliefs)), np.ones(len(decoded.beliefs), np.bool_)

    def receive(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        return *self.received(decoded := self.decode(llr)), decoded.iterations.sum()

    def _planes(self, sent: np.ndarray) -> np.ndarray:
        planes = sent.reshape(len(sent), self.bits_per_symbol, -1)
        return planes[:, ::-1] if self._is_shaped else planes

    def extrinsic(self, decoded: Decoded, llr: np.ndarray) -> np.ndarray:
        """Return what a soft decoding has added to its LLR planes."""
        limit = decoded.channel_limit
        return self._planes(decoded.as_llr(self.code.sent(decoded.beliefs))) - llr.clip(-limit, limit)

    def demap(self, samples: np.ndarray, noise_variance: float | np.ndarray) -> np.ndarray:
        if isinstance(self.code, Uncoded):  # the nearest symbol decides, as in the textbook's error rates
            noise_variance = noise_variance * _NEXT_TO_NONE
        return self._demap(samples, noise_variance, self.bits_per_symbol)

    def decode(self, llr: np.ndarray, iteration_share: float = 1.0) -> Decoded:
        iterations = max(1, round(iteration_share * (self._options.iterations or 0)))
        return self._decoder(self.code.recover_rate(self.in_code_order(llr)), iterations)

    def in_code_order(self, planes: np.ndarray) -> np.ndarray:
        return self._planes(planes).reshape(len(planes), -1)

    @functools.cached_property
    def _decoder(self) -> GraphDecoder:
        return graph_decoder(self.code.graph, self._options)


def graph_decoder(graph: Graph, options: CodingOptions) -> GraphDecoder:
    """The options are resolved."""
    rule, schedule, min_sum = options.decoder, str(options.schedule), options.min_sum
    if not len(graph.column):
        return lambda llr, iterations: Decoded.from_posterior(graph, llr, 0)
    if not isinstance(rule, str):
        assert rule is not None
        return _plugged_in(graph, rule)
    if options.backend == "sionna":
        return _sionna_decoder(graph, min_sum, schedule)
    return vector_decoder(graph, options)


def vector_decoder(graph: Graph, options: CodingOptions) -> VectorDecoder:
    rule = min_sum_name(*options.min_sum, options.fixed_point) if options.min_sum else str(options.decoder)
    return _vector_decoder(graph, rule, options.schedule)


_vector_decoder = functools.lru_cache(maxsize=512)(VectorDecoder)


@functools.lru_cache(maxsize=32)
def _sionna_decoder(graph: Graph, min_sum: tuple[float, float] | None, schedule: str) -> GraphDecoder:
    run = _sionna().BeliefPropagation(graph.in_order_of(schedule).parity_check, graph.lifting, min_sum, schedule)

    def decode(llr: np.ndarray, iterations: int) -> Decoded:
        return Decoded.from_posterior(graph, *run(llr, iterations))

    return decode


def _plugged_in(graph: Graph, plugin: Decoder) -> GraphDecoder:
    with calls.blaming("decoder", plugin):
        run = plugin(graph.parity_check.copy())

    def decode(llr: np.ndarray, iterations: int) -> Decoded:
        with calls.blaming("decoder", plugin):
            posterior = run(llr, iterations)
        return Decoded.from_posterior(graph, calls.checked("decoder", plugin, posterior, llr.shape), 0)

    return decode


def decodes_without_noise(code: Code, options: CodingOptions) -> bool:
    """Tell whether the decoder learns all punctured information bits. If not, no SNR is high enough."""
    certain = np.full((1, code.n), CHANNEL_LIMIT, np.float32)  # of the zero word; the decoders treat all words alike
    return bool((code.information(Modem(code, 1, options).decode(certain).beliefs) > 0).all())
