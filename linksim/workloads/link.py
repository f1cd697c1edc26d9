"""The batches of `linksim bler`."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

from linksim.chain.modem import CodingOptions, Modem
from linksim.channel.random_stream import RandomStream
from linksim.codes.code import Code
from linksim.codes.matrix_code import MatrixCode
from linksim.codes.nr import nr_code
from linksim.link import awgn
from linksim.montecarlo.tally import Batch, Counts
from linksim.montecarlo.work import kept, key_of

_BITS_A_BATCH = 2**25  # about a quarter of a second


@dataclass(frozen=True)
class LinkSimulation:
    code: tuple[int, int] | MatrixCode  # NR's (k, n), or a code from a file
    bits_per_symbol: int
    snr_db: float
    seed: int
    coding: CodingOptions
    plugin_digest: str

    @property
    def _frames_identity(self) -> list[object]:
        """It leaves out the decoder and the backend, so that they all see the same frames."""
        code = self.code if isinstance(self.code, tuple) else self.code.digest
        return ["link", self.seed, code, self.bits_per_symbol, self.snr_db]

    @functools.cached_property
    def key(self) -> str:
        coding = self.coding.resolved()
        return key_of(self._frames_identity, dataclasses.replace(coding, decoder=self.plugin_digest or coding.decoder))

    def _code(self) -> Code:
        return nr_code(*self.code) if isinstance(self.code, tuple) else self.code

    def batch_sizes(self) -> tuple[int, int]:
        """The smallest and the largest."""
        code = self._code()
        smallest = awgn.blocks_a_pass(code)
        return smallest, smallest * max(1, _BITS_A_BATCH // (smallest * max(code.n, code.graph.variables)))

    def __call__(self, facts: dict[str, Any], batch: Batch) -> Counts:
        modem = kept(self.key, lambda: Modem(self._code(), self.bits_per_symbol, self.coding))
        random = RandomStream(*self._frames_identity, batch.first)
        errors, bit_errors = awgn.count_errors(modem, self.snr_db, batch.frames, random)
        return {"0/errors": errors, "0/errors^2": errors, "0/bit_errors": bit_errors}
