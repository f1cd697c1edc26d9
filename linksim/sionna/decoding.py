"""Decodes as Sionna does, and takes shortcuts only on blocks whose decisions they leave as they are."""

import functools
import math
from typing import NamedTuple

import numpy as np

from linksim.codes.graph import Graph
from linksim.decoders.vector import VectorDecoder
from linksim.kernels.jit import kernel

LEAST_BITS_TO_HURRY = 100  # of information and of parity; with fewer, further iterations may leave a codeword again
_SATURATION = 16.6  # of Sionna's box-plus
_SAFELY_OUTVOTED = 0.7  # of the largest message
_CONFIDENT, _WRONG_SHARE = 4.0, 0.005  # true LLRs in Gaussian noise are seldom above the first and wrong
_SPARE_ITERATIONS = 0.1  # of all: a block that needs these in fixed point may just fail in Sionna


@functools.lru_cache(maxsize=64)
def _vector_decoder(graph: Graph, rule: str, is_flooding: bool, early_stop: bool) -> VectorDecoder:
    return VectorDecoder(graph, rule, "flooding" if is_flooding else "layered-in-order", early_stop)


class SionnasDecoder(NamedTuple):
    graph: Graph
    rule: str
    llr_max: float
    is_flooding: bool

    def beliefs(self, llr: np.ndarray, iterations: int) -> np.ndarray:
        """Return the posterior LLRs after all iterations, in float32."""
        return _vector_decoder(self.graph, self.rule, self.is_flooding, False)(llr, iterations).beliefs

    def decisions(self, llr: np.ndarray, iterations: int) -> np.ndarray:
        """Return numbers with the signs of `beliefs`.

        A first pass stops early, and for the box-plus runs in fixed point.

        It counts if the block converged with iterations to spare, and outvoted no LLR so large that the limit on
        Sionna's messages might have prevented it. Nor may the LLRs be overconfident, which makes decoding chaotic.
        """
        largest = min(self.llr_max, _SATURATION)
        is_fixed = self.rule.startswith("sum-product") and largest == _SATURATION
        allowed = iterations - math.ceil(_SPARE_ITERATIONS * iterations) * is_fixed
        if not allowed:
            return self.beliefs(llr, iterations)
        quick = _vector_decoder(self.graph, "fine" if is_fixed else self.rule, self.is_flooding, True)(llr, allowed)
        is_doubtful = _defies(quick.beliefs, llr, np.float32(_SAFELY_OUTVOTED * largest))
        # The exact rule has run all iterations on a block that did not converge.
        again = is_doubtful | ~quick.converged if is_fixed else is_doubtful & quick.converged
        if again.any():
            quick.beliefs[again] = np.sign(self.beliefs(llr[again], iterations))
        return quick.beliefs


@kernel
def _defies(beliefs: np.ndarray, llr: np.ndarray, large: float) -> np.ndarray:
    """Tell for each block whether its beliefs contradict a `large` LLR, or too many confident ones."""
    found = np.zeros(len(llr), np.bool_)
    for block in range(len(llr)):
        ours, theirs, any_large, confident = beliefs[block], llr[block], False, np.int32(0)
        for bit in range(len(theirs)):
            against = -theirs[bit] if ours[bit] > 0 else theirs[bit]
            any_large |= against > large
            confident = np.int32(confident + (against > np.float32(_CONFIDENT)))
        found[block] = any_large or confident > 1 + _WRONG_SHARE * len(theirs)
    return found
