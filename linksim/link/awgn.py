"""One coded link in Gaussian noise: the chain behind `linksim bler` and the threshold tables."""

import math
from typing import NamedTuple

import numpy as np

from linksim.chain.modem import Modem
from linksim.codes.code import Code
from linksim.kernels import arrays
from linksim.kernels.jit import kernel
from linksim.kernels.random_stream import RandomStream
from linksim.kernels.simd import Buffer, Variable, Vector, each_chunk, traced
from linksim.link.link import Connection, Link

_VALUES_A_PASS, _MOST_VALUES = 2**16, 2**21  # every stage's output then stays in L2, or else in L3
_WIDEST_VECTOR = 64  # of any processor, since the passes decide which random numbers a block gets
_ONE_RUN = np.zeros(1, int)


def blocks_a_pass(code: Code) -> int:
    """Return how many blocks to simulate at once: a power of two that fills the decoder's vectors.

    If blocks share a vector, it fills them several times, so that the decoder can regroup the slow ones.
    """
    size, group = max(code.n, code.graph.variables), _WIDEST_VECTOR / code.graph.lifting
    wanted = max(_VALUES_A_PASS / size, min(8 * group, _MOST_VALUES / size) if group > 1 else 1, group)
    return 2 ** math.ceil(math.log2(wanted))


class Errors(NamedTuple):
    blocks: int
    bits: int  # of the information
    iterations: int  # of all blocks
    raw: int  # coded bits whose LLR has the wrong sign


class AwgnLink(NamedTuple):
    modem: Modem

    def connect(self, runs: int, span: int, snr_db: float, random: RandomStream) -> Connection:
        def carry(planes: np.ndarray, *_: np.ndarray) -> np.ndarray:
            symbols, noise_variance = self.modem.modulate(planes), 10 ** (-snr_db / 10)
            random.add_noise(symbols, math.sqrt(noise_variance))
            return self.modem.demap(symbols, noise_variance)

        return carry


def send(modem: Modem, snr_db: float, blocks: int, random: RandomStream) -> tuple[np.ndarray, np.ndarray]:
    """Return random bits, [blocks, k], and the LLR planes that arrive through Gaussian noise."""
    bits = random.bits(blocks, modem.input_bits)
    return bits, AwgnLink(modem).connect(1, 0, snr_db, random)(modem.encode(bits), _ONE_RUN, _ONE_RUN)


def count_errors(modem: Modem, snr_db: float, blocks: int, random: RandomStream, link: Link | None = None) -> Errors:
    """Send and decode random blocks. The link has no memory, and by default only noise."""
    totals, step = np.zeros(len(Errors._fields), int), blocks_a_pass(modem.code)
    connection = (link or AwgnLink(modem)).connect(1, 0, snr_db, random)
    for done in range(0, blocks, step):
        bits = random.bits(min(step, blocks - done), modem.input_bits)
        llr = connection(planes := modem.encode(bits), _ONE_RUN, _ONE_RUN)
        raw, decoded = raw_errors(planes, llr), modem.decode(llr)
        totals += *_compare(bits, *modem.received(decoded)), decoded.iterations.sum(), raw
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
