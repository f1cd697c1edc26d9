"""The work of `linksim bler` on one code: its batches of blocks, and its outage probability."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.chain.framing import FramedModem
from linksim.chain.interleaver import in_plain_order
from linksim.chain.modem import CodingOptions, Modem
from linksim.channel.fading import Fading, Timing
from linksim.channel.impairments import Impairments
from linksim.channel.model import NO_FADING
from linksim.codes.code import Code
from linksim.codes.nr import nr_code
from linksim.detection.estimation import Estimator
from linksim.families.catalogue import DEFAULT_FAMILY
from linksim.families.format import Format
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn
from linksim.link.faded import FadedLink
from linksim.modulation.names import constellation_of, symbol_of
from linksim.montecarlo.statistics import Counts, Sums, packed
from linksim.montecarlo.tally import Batch
from linksim.montecarlo.work import kept, key_of
from linksim.options.declared.coding import IMPORTANCE
from linksim.options.settings import Settings
from linksim.study.parts import coding_of, estimator_of, fading_of, impairments_of
from linksim.theory.outage import link_outage

_BITS_A_BATCH = 2**25  # about a quarter of a second


def code_of(chosen: Any) -> Code:
    """Return the code that a family's format, or NR's (k, n, base graph), stands for. A code stands for itself."""
    return chosen.code if isinstance(chosen, Format) else nr_code(*chosen) if isinstance(chosen, tuple) else chosen


def _bits_a_plane(modulation: Any) -> int:
    """Return the bit planes of a modem, which takes square QAM for PAM."""
    bits, dimensions = symbol_of(modulation)
    return bits if constellation_of(modulation) else bits // dimensions


def chosen_code(point: Settings) -> Any:
    return point.code or (point.k, point.n, point.base_graph)


@dataclass(frozen=True)
class LinkSimulation:
    """Sends random blocks of one code through noise or fading, and counts the errors."""

    key: str
    code: Any  # in a form that `code_of` takes, since a built code would be slow to send to a worker
    modulation: Any  # a name, or a user's points
    bit_interleaver: bool
    fading: Fading | None
    estimator: Estimator | None
    impairments: Impairments
    coding: CodingOptions
    snr_db: float
    seed: int

    @classmethod
    def of(cls, point: Settings) -> "LinkSimulation":
        fading, impairments = fading_of(point, point.pilot_symbols), impairments_of(point)
        fading = fading or (Fading(NO_FADING, coherence=None) if impairments else None)  # they get complex samples
        # Without fading, QAM is PAM on twice as many real symbols, so they share their counts.
        is_pam = point.bit_interleaver and not (fading or constellation_of(point.modulation))
        keyed = point.replace(modulation=_bits_a_plane(point.modulation)) if is_pam else point
        keyed = keyed if point.sampling == IMPORTANCE else keyed.replace(sampling=None)
        family = point.code.family if isinstance(point.code, Format) else DEFAULT_FAMILY
        sender = chosen_code(point), point.modulation, point.bit_interleaver
        key = key_of("link", keyed, family.code_digest(point.backend))
        return cls(key, *sender, fading, estimator_of(point), impairments, coding_of(point), point.snr_db, point.seed)

    def batch_sizes(self) -> tuple[int, int]:
        """Return the blocks in the smallest and in the largest batch."""
        smallest = awgn.blocks_a_pass(code := code_of(self.code))
        return smallest, smallest * max(1, _BITS_A_BATCH // (smallest * max(code.n, code.graph.variables)))

    def random(self, first_block: int, purpose: str = "link") -> RandomStream:
        """Return a batch's random numbers. They do not depend on the decoder or the backend, which can be compared."""
        code = self.code[:2] if isinstance(self.code, tuple) else self.code.key
        return RandomStream(purpose, self.seed, code, _bits_a_plane(self.modulation), self.snr_db, first_block)

    def modem(self) -> Modem:
        if isinstance(self.code, Format):
            return FramedModem(self.code, self.coding)
        code = code_of(self.code)
        ordered = code if self.bit_interleaver else in_plain_order(code, symbol_of(self.modulation).bits)
        return Modem(ordered, _bits_a_plane(self.modulation), self.coding, points=constellation_of(self.modulation))

    def faded(self, modem: Modem) -> FadedLink | None:
        dimensions = symbol_of(self.modulation).dimensions
        return FadedLink(modem, self.fading, dimensions, self.estimator, self.impairments) if self.fading else None

    def _errors(self, batch: Batch, keep: Callable[[awgn.Failed], object] | None = None) -> awgn.Errors:
        modem = kept(self.key, self.modem)
        return awgn.count_errors(modem, self.snr_db, batch.frames, self.random(batch.first), self.faded(modem), keep)

    def failures(self, facts: dict[str, Any], batch: Batch) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Return the coded bits, the LLRs and the weights of a batch's wrong blocks, in parts."""
        self._errors(batch, (found := list[awgn.Failed]()).append)
        return [(x.planes, x.llr, np.ones(len(x.llr))) for x in found]

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        errors, n = self._errors(batch), kept(self.key, self.modem).code.n
        sums = Sums(bit_errors=errors.bits, raw_errors=errors.raw, raw_bits=batch.frames * n)
        sums.add_failures("errors", errors.blocks)
        sums["iterations"] = errors.iterations * (self.coding.backend == "numba")  # Sionna stops for a whole batch only
        return packed([sums], self.impairments.counts())


@dataclass(frozen=True)
class OutageCalculation:
    """The probability that the fades of a block cannot carry its rate."""

    fading: Fading
    timing: Timing
    snr_db: float
    rate: float  # per real use that carries data

    @property
    def key(self) -> str:
        return key_of("outage", self.fading, self.timing, self.snr_db, self.rate)

    def __call__(self) -> dict[str, Any]:
        return {"outage": link_outage(self.fading, self.timing, 10 ** (self.snr_db / 10), self.rate)}
