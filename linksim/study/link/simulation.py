"""The work of `linksim bler` on one code: its batches of blocks, and its outage probability."""

import math
from dataclasses import dataclass
from typing import Any

from linksim.chain.framing import FramedModem
from linksim.chain.interleaver import in_plain_order
from linksim.chain.modem import CodingOptions, Modem
from linksim.channel.fading import Fading, Timing
from linksim.codes.code import Code
from linksim.codes.nr import nr_code
from linksim.detection.estimation import Estimator
from linksim.families.catalogue import DEFAULT_FAMILY
from linksim.families.format import Format
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn
from linksim.link.faded import FadedLink
from linksim.modulation.names import MODULATIONS
from linksim.montecarlo.statistics import Counts, Sums, packed
from linksim.montecarlo.tally import Batch
from linksim.montecarlo.work import kept, key_of
from linksim.options.settings import Settings
from linksim.study.parts import coding_of, estimator_of, fading_of

_BITS_A_BATCH = 2**25  # about a quarter of a second


def code_of(chosen: Any) -> Code:
    """Return the code that a family's format, or NR's (k, n, base graph), stands for. A code stands for itself."""
    return chosen.code if isinstance(chosen, Format) else nr_code(*chosen) if isinstance(chosen, tuple) else chosen


def chosen_code(point: Settings) -> Any:
    return point.code or (point.k, point.n, point.base_graph)


@dataclass(frozen=True)
class LinkSimulation:
    """Sends random blocks of one code through noise or fading, and counts the errors."""

    key: str
    code: Any  # in a form that `code_of` takes, since a built code would be slow to send to a worker
    modulation: tuple[int, int]  # the bits in a real dimension, and the dimensions of a symbol
    bit_interleaver: bool
    fading: Fading | None
    estimator: Estimator | None
    coding: CodingOptions
    snr_db: float
    seed: int

    @classmethod
    def of(cls, point: Settings) -> "LinkSimulation":
        fading, modulation = fading_of(point, point.pilot_symbols), MODULATIONS[point.modulation]
        # Without fading, QAM is PAM on twice as many real symbols, so they share their counts.
        keyed = point.replace(modulation=modulation[0]) if point.bit_interleaver and not fading else point
        family = point.code.family if isinstance(point.code, Format) else DEFAULT_FAMILY
        sender = chosen_code(point), modulation, point.bit_interleaver
        key = key_of("link", keyed, family.code_digest(point.backend))
        return cls(key, *sender, fading, estimator_of(point), coding_of(point), point.snr_db, point.seed)

    def batch_sizes(self) -> tuple[int, int]:
        """Return the blocks in the smallest and in the largest batch."""
        smallest = awgn.blocks_a_pass(code := code_of(self.code))
        return smallest, smallest * max(1, _BITS_A_BATCH // (smallest * max(code.n, code.graph.variables)))

    def random(self, first_block: int, purpose: str = "link") -> RandomStream:
        """Return a batch's random numbers. They do not depend on the decoder or the backend, which can be compared."""
        code = self.code[:2] if isinstance(self.code, tuple) else self.code.key
        return RandomStream(purpose, self.seed, code, self.modulation[0], self.snr_db, first_block)

    def modem(self) -> Modem:
        if isinstance(self.code, Format):
            return FramedModem(self.code, self.coding)
        code = code_of(self.code)
        ordered = code if self.bit_interleaver else in_plain_order(code, math.prod(self.modulation))
        return Modem(ordered, self.modulation[0], self.coding)

    def faded(self, modem: Modem) -> FadedLink | None:
        return FadedLink(modem, self.fading, self.modulation[1], self.estimator) if self.fading else None

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        modem = kept(self.key, self.modem)
        errors = awgn.count_errors(modem, self.snr_db, batch.frames, self.random(batch.first), self.faded(modem))
        sums = Sums(bit_errors=errors.bits, raw_errors=errors.raw, raw_bits=batch.frames * modem.code.n)
        sums.add_failures("errors", errors.blocks)
        sums["iterations"] = errors.iterations * (self.coding.backend == "numba")  # Sionna stops for a whole batch only
        return packed([sums])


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
        from linksim.theory.outage import link_outage  # SciPy's distributions are slow to import

        return {"outage": link_outage(self.fading, self.timing, 10 ** (self.snr_db / 10), self.rate)}
