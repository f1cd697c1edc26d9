"""The batches of `linksim bler`, and its outage probability."""

import functools
import math
from dataclasses import dataclass
from typing import Any

from linksim.chain.format import Format
from linksim.chain.framing import FramedModem
from linksim.chain.interleaver import in_plain_order
from linksim.chain.modem import Modem
from linksim.channel.fading import Fading, Timing
from linksim.channel.random_stream import RandomStream
from linksim.codes import long
from linksim.codes.code import Code
from linksim.codes.nr import nr_code
from linksim.link import awgn
from linksim.link.faded import FadedLink
from linksim.modulation.names import MODULATIONS
from linksim.montecarlo.tally import Batch, Counts
from linksim.montecarlo.work import kept, key_of
from linksim.options.settings import Settings
from linksim.standard import nr_tables
from linksim.workloads.channel import estimator_of, fading_of
from linksim.workloads.coding import coding_of

_BITS_A_BATCH = 2**25  # about a quarter of a second


def code_of(settings: Settings) -> Code:
    if isinstance(settings.code, Format):
        return settings.code.code
    return settings.code or nr_code(settings.k, settings.n, settings.base_graph)


@dataclass(frozen=True)
class LinkSimulation:
    settings: Settings  # `code` is a code from a file, a family's format, or None for NR; the SNR is `snr_db`

    @property
    def _bits_per_symbol(self) -> int:
        return MODULATIONS[self.settings.modulation][0]

    @functools.cached_property
    def key(self) -> str:
        # Without fading, QAM is PAM on twice as many real symbols, so they share their counts.
        is_as_pam = self.settings.bit_interleaver and not fading_of(self.settings)
        chosen = self.settings.replace(modulation=self._bits_per_symbol) if is_as_pam else self.settings
        is_long = isinstance(chosen.code, Format) and isinstance(chosen.code.base_graph, str)
        return key_of("link", chosen, long.digest() if is_long else nr_tables.digest(chosen.backend))

    def batch_sizes(self) -> tuple[int, int]:
        """The smallest and the largest."""
        code = code_of(self.settings)
        smallest = awgn.blocks_a_pass(code)
        return smallest, smallest * max(1, _BITS_A_BATCH // (smallest * max(code.n, code.graph.variables)))

    def random(self, first_block: int, purpose: str = "link") -> RandomStream:
        """It leaves out the decoder and the backend, so that they all see the same frames."""
        chosen = self.settings
        code = chosen.code.key if chosen.code else (chosen.k, chosen.n)
        return RandomStream(purpose, chosen.seed, code, self._bits_per_symbol, chosen.snr_db, first_block)

    def modem(self) -> Modem:
        if isinstance(self.settings.code, Format):
            return FramedModem(self.settings.code, coding_of(self.settings))
        code = code_of(self.settings)
        if not self.settings.bit_interleaver:
            code = in_plain_order(code, math.prod(MODULATIONS[self.settings.modulation]))
        return Modem(code, self._bits_per_symbol, coding_of(self.settings))

    def faded(self) -> FadedLink | None:
        chosen, fading = self.settings, fading_of(self.settings)
        return FadedLink(fading, MODULATIONS[chosen.modulation][1], estimator_of(chosen)) if fading else None

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        modem = kept(self.key, self.modem)
        chosen, link, random = self.settings, self.faded(), self.random(batch.first)
        errors, bits, iterations, raw = awgn.count_errors(
            modem, chosen.snr_db, batch.frames, random, link.carry if link else awgn.carry
        )
        counts = {"0/errors": errors, "0/errors^2": errors, "0/bit_errors": bits}
        counts |= {"0/raw_errors": raw, "0/raw_bits": batch.frames * modem.code.n}
        # A plug-in does not tell its iterations, and Sionna stops for a whole batch only.
        return counts | {"0/iterations": iterations} if self.settings.backend == "numba" and iterations else counts


@dataclass(frozen=True)
class OutageCalculation:
    fading: Fading
    timing: Timing
    snr_db: float
    rate: float  # per real use that carries data

    @functools.cached_property
    def key(self) -> str:
        return key_of("outage", self.fading, self.timing, self.snr_db, self.rate)

    def __call__(self) -> dict[str, Any]:
        from linksim.theory.outage import link_outage  # SciPy's distributions are slow to import

        return {"outage": link_outage(self.fading, self.timing, 10 ** (self.snr_db / 10), self.rate)}
