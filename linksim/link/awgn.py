"""One coded link in Gaussian noise: the chain behind `linksim bler` and the threshold tables.

A `Carrier` is what carries information bits: a code with its modulation. It gives the coded bits as planes, one for
each bit of a symbol's label, and takes their LLRs back in the same form.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from linksim.chain.carrier import Carrier
from linksim.chain.modem import Modem
from linksim.codes.code import Code
from linksim.kernels import arrays
from linksim.kernels.jit import kernel
from linksim.kernels.random_stream import RandomStream
from linksim.kernels.simd import Buffer, Variable, Vector, each_chunk, traced
from linksim.link.link import Link

_VALUES_A_PASS, _MOST_VALUES = 2**16, 2**21  # every stage's output then stays in L2, or else in L3
_WIDEST_VECTOR = 64  # of any processor, since the passes decide which random numbers a block gets


def blocks_a_pass(code: Code) -> int:
    """Return how many blocks to simulate at once: a power of two that fills the decoder's vectors.

    If blocks share a vector, it fills them several times, so that the decoder can regroup the slow ones.
    """
    size, group = max(code.n, code.graph.variables), _WIDEST_VECTOR / code.graph.lifting
    to_regroup = min(8 * group, _MOST_VALUES / size) if group > 1 else 1
    wanted = max(_VALUES_A_PASS / size, to_regroup, group)
    return 2 ** math.ceil(math.log2(wanted))


class Errors(NamedTuple):
    blocks: int  # that are wrong
    bits: int  # that are wrong, of the information
    iterations: int  # of all blocks
    raw: int  # coded bits whose LLR has the wrong sign


class Failed(NamedTuple):
    """The wrong blocks of one pass."""

    rows: np.ndarray  # their places in it
    wrong_bits: np.ndarray  # of the information
    planes: np.ndarray  # the coded bits
    llr: np.ndarray


class AwgnLink(NamedTuple):
    modem: Modem

    def llr_of(self, planes: np.ndarray, snr_db: float, random: RandomStream) -> np.ndarray:
        symbols, noise_variance = self.modem.modulate(planes), 10 ** (-snr_db / 10)
        random.add_noise(symbols, math.sqrt(noise_variance))
        return self.modem.demap(symbols, noise_variance)


def send(modem: Modem, snr_db: float, blocks: int, random: RandomStream) -> tuple[np.ndarray, np.ndarray]:
    """Return random bits, [blocks, k], and the LLR planes that arrive through Gaussian noise."""
    bits = random.bits(blocks, modem.input_bits)
    return bits, AwgnLink(modem).llr_of(modem.encode(bits), snr_db, random)


def count_errors(
    carrier: Carrier, snr_db: float, blocks: int, random: RandomStream, link: Link | None = None,
    keep: Callable[[Failed], object] | None = None,
) -> Errors:  # fmt: skip
    """Send random blocks over a link and decode them. A `Modem` needs no link, and then has Gaussian noise."""
    totals, step = np.zeros(len(Errors._fields), int), blocks_a_pass(carrier.code)
    link = link or AwgnLink(cast(Modem, carrier))
    for done in range(0, blocks, step):
        bits = random.bits(min(step, blocks - done), carrier.input_bits)
        llr = link.llr_of(planes := carrier.encode(bits), snr_db, random)
        raw, (decoded, accepted, iterations) = raw_errors(planes, llr), carrier.receive(llr)
        totals += *(wrong := _compare(bits, decoded, accepted)), iterations, raw
        if keep and wrong[0]:
            wrong_bits = np.count_nonzero(bits != decoded, axis=1)
            rows = np.flatnonzero((wrong_bits > 0) | ~accepted)
            keep(Failed(rows, wrong_bits[rows], planes[rows], llr[rows]))
    return Errors(*totals.tolist())


def raw_errors(planes: np.ndarray, llr: np.ndarray) -> int:
    return int(_wrong_signs(planes.ravel(), arrays.floats(llr, "llr", planes.shape).ravel()))


@traced
def _count_differences(bits: Buffer, start: Vector, others: Buffer, count: Vector) -> Vector:
    """Count where `bits` differ from `others`, which are bits too, or LLRs."""
    total = Variable(count.like(0))
    for index, lanes in each_chunk(count, 32):
        theirs = others.load(start + index, lanes)
        ones = (theirs <= 0 if theirs.is_float else theirs > 0).bitmask()
        total.set(total.get() + (ones ^ (bits.load(start + index, lanes) > 0).bitmask()).ones())
    return total.get()


@kernel
def _wrong_signs(bits: np.ndarray, llr: np.ndarray) -> int:
    return _count_differences(bits, 0, llr, len(bits))


@kernel
def _compare(sent: np.ndarray, decoded: np.ndarray, accepted: np.ndarray) -> tuple[int, int]:
    if sent.shape != decoded.shape or len(accepted) != len(sent):
        raise ValueError("the decoded bits have another shape than the sent ones")
    blocks, bits, ours, theirs = 0, 0, np.ascontiguousarray(sent), np.ascontiguousarray(decoded)
    for block in range(len(sent)):
        wrong = _count_differences(ours, block * sent.shape[1], theirs, sent.shape[1])
        blocks, bits = blocks + int(wrong > 0 or not accepted[block]), bits + wrong
    return blocks, bits
