"""LDPC codes."""

import functools
import os
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from linksim.base.errors import InputError
from linksim.blocks import inputs
from linksim.chain.interleaver import in_symbol_order
from linksim.chain.modem import CodingOptions, decodes_without_noise, vector_decoder
from linksim.codes import nr
from linksim.codes.code import Code
from linksim.codes.import_options import ImportOptions, read_matrix_code
from linksim.codes.matrix_files import SavedMatrix
from linksim.decoders.check_rules import FixedPoint
from linksim.decoders.decoded import Decoded, decisions
from linksim.files.text import locate
from linksim.link.awgn import blocks_a_pass
from linksim.options import values


class DecodedBlocks:
    """The result of `LdpcCode.decode`. The leading axes are those of its input.

    Attributes:
        bits: int8 [..., k], the information bits. One whose posterior is 0 counts as a 1.
        posterior: float32 [..., k], their LLRs when the decoder stopped.
        coded_posterior: float32 [..., n], those of the bits that were sent.
        iterations: int [...], how many each block took.
        converged: bool [...], whether every parity check holds. A block can converge to the wrong codeword.
    """

    def __init__(self, code: Code, decoded: Decoded, bits: np.ndarray, shape: tuple[int, ...]) -> None:
        self._code, self._decoded, self._shape = code, decoded, shape
        self.bits = inputs.signed(bits).reshape(*shape, code.k)
        self.iterations, self.converged = decoded.iterations.reshape(shape), decoded.converged.reshape(shape)

    @functools.cached_property
    def posterior(self) -> np.ndarray:
        return self._decoded.as_llr(self._code.information(self._decoded.beliefs)).reshape(self.bits.shape)

    @functools.cached_property
    def coded_posterior(self) -> np.ndarray:
        return self._decoded.as_llr(self._code.sent(self._decoded.beliefs)).reshape(*self._shape, self._code.n)

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise InputError("this is the whole result of decode; use its bits, or its posterior")

    def __repr__(self) -> str:
        return f"<{self.converged.size} decoded blocks of {self._code.k} bits; {self.converged.sum()} converged>"


class LdpcCode:
    """An LDPC code with its encoder and decoder, as `nr_code` and `matrix_code` return it.

    Attributes:
        k: the information bits of a block.
        n: the bits that are sent.
    """

    def __init__(self, code: Code) -> None:
        self._code, self.k, self.n = code, code.k, code.n

    def __repr__(self) -> str:
        return f"<LDPC code, k={self.k}, n={self.n}>"

    @property
    def parity_check(self) -> sparse.csr_array:
        """The matrix that the decoder works on, [checks, variables], with any punctured and filler bits."""
        return sparse.csr_array(self._code.graph.parity_check, copy=True)

    @property
    def information_positions(self) -> np.ndarray:
        """The k columns of `parity_check` that hold the information bits, in order."""
        return self._code.information(np.arange(self._code.graph.variables)[None])[0]

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Encode information bits, [..., k], to the bits that are sent, int8 [..., n].

        >>> matrix_code([[1, 1, 0], [0, 1, 1]]).encode([[0], [1]]).tolist()
        [[0, 0, 0], [1, 1, 1]]
        """
        blocks, shape = inputs.rows(bits, "bits", self.k)
        return inputs.signed(self._code.encode(inputs.bits(blocks, "bits"))).reshape(*shape, self.n)

    def decode(
        self,
        llr: ArrayLike,
        *,
        decoder: str = "fast",
        schedule: str = "layered",
        iterations: int | None = None,
        min_sum_factor: float | None = None,
        min_sum_offset: float | None = None,
        llr_bits: int | None = None,
        message_bits: int | None = None,
        llr_max: float | None = None,
    ) -> DecodedBlocks:
        """Run belief propagation on LLRs, log p(0) / p(1), of shape [..., n]. Sionna's LLRs have the opposite sign.

        The options are those of `bler`. A block stops once its checks hold, by default after 50 layered or 100
        flooding iterations at most. Inputs are clipped to 24, or to 22 for `fast` on a long NR code. Word lengths
        need `decoder="min-sum"`, and make the posterior a whole number of steps.

        >>> decoded = matrix_code([[1, 1, 0], [0, 1, 1]]).decode([1.0, -2.0, -2.0], decoder="sum-product")
        >>> decoded.bits.tolist(), decoded.posterior.round(3).tolist(), bool(decoded.converged)
        ([1], [-1.0], True)
        """
        options = coding_options(
            decoder, schedule, iterations, min_sum_factor, min_sum_offset, llr_bits, message_bits, llr_max
        )
        code, (blocks, shape) = self._code, inputs.llr_rows(llr, self.n)
        run, step = vector_decoder(code.graph, options), blocks_a_pass(code)
        decoded, bits = run.empty(len(blocks)), np.empty((len(blocks), self.k), np.uint8)
        for part in (slice(start, start + step) for start in range(0, len(blocks), step)):
            run.fill(decoded.part(part), code.recover_rate(inputs.llrs(blocks[part], "llr")), options.iterations or 0)
            decisions(code.information(decoded.beliefs[part]), out=bits[part])
        return DecodedBlocks(code, decoded, bits, shape)


def coding_options(*given: Any) -> CodingOptions:
    """Check the decoder, the schedule, the iterations, and min-sum's factor, offset and any word lengths."""
    keys = ("decoder", "schedule", "iterations", "min_sum_factor", "min_sum_offset", *FixedPoint._fields)[: len(given)]
    parsed = [None if x is None else inputs.one_value(key, x) for key, x in zip(keys, given, strict=True)]
    if callable(parsed[0]):
        raise InputError("decoder: a block runs the built-in rules; call your own on the code's parity_check")
    return _checked_options(**dict(zip(keys, parsed, strict=True)))


@functools.lru_cache(maxsize=64)
def _checked_options(**options: Any) -> CodingOptions:
    return CodingOptions(**vars(inputs.one_point(**options))).resolved()


def nr_code(k: int, n: int, *, base_graph: int | None = None, bits_per_symbol: int = 1) -> LdpcCode:
    """Return the NR LDPC code from k to n bits, with its rate matching (TS 38.212, 5.3.2 and 5.4.2).

    k is 12 to 8448, and includes any CRC; the code adds none. The rate is at most 0.95, and low ones repeat bits.
    `base_graph` is 1 or 2, by default the standard's choice. With `bits_per_symbol`, the sent bits pass the bit
    interleaver for that modulation, as they do in `bler`.

    >>> code = nr_code(100, 200)
    >>> bits = np.random.default_rng(0).integers(0, 2, (8, code.k))
    >>> llr = 4 * (1 - 2.0 * code.encode(bits))
    >>> bool((code.decode(llr).bits == bits).all())
    True
    """
    k, n = inputs.one_value("k", k), inputs.one_value("n", n)
    code = nr.nr_code(k, n, None if base_graph is None else inputs.one_value("base_graph", base_graph))
    if n % (bits := values.parsed("bits_per_symbol", values.whole(1, 16), bits_per_symbol)):
        raise InputError(f"n={n} is not a multiple of the {bits} bits in a symbol; use n={n + -n % bits}")
    if nr.punctures_the_core(k, n, code.base_graph) and not decodes_without_noise(code, CodingOptions()):
        warnings.warn(f"the ({k}, {n}) code loses blocks even without noise; use a larger n", stacklevel=2)
    return LdpcCode(in_symbol_order(code, bits))


def matrix_code(
    H: Any,
    *,
    lifting: int | None = None,
    rows_first: bool | None = None,
    generator: bool | None = None,
    puncture: Any = None,
) -> LdpcCode:
    """Return the code whose words c have H c = 0 modulo 2. H is dense or sparse, [checks, n], and k is n less its rank.

    H may also name a file that `bler` reads as `code`, and the options are those of `bler`.

    >>> hamming = matrix_code([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
    >>> hamming.k, hamming.n, hamming.encode([1, 0, 0, 0]).tolist()
    (4, 7, [1, 0, 0, 0, 1, 1, 0])
    """
    is_file = isinstance(H, str | os.PathLike)
    usual = ImportOptions() if is_file else ImportOptions(generator=False, puncture="none")  # an array is H
    given = ImportOptions(lifting, rows_first, generator, puncture)._asdict()
    reading = usual._replace(**{key: inputs.one_value(key, x) for key, x in given.items() if x is not None})
    return LdpcCode(read_matrix_code(locate(H, "codes") if is_file else SavedMatrix.of(H, "H"), reading))
