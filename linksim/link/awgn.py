"""One coded link in Gaussian noise: the chain behind `linksim bler` and the threshold tables."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksim.chain.modem import Modem
from linksim.channel.random_stream import RandomStream
from linksim.codes.code import Code
from linksim.kernels import arrays
from linksim.kernels.jit import kernel
from linksim.kernels.simd import Buffer, Variable, Vector, each_chunk, traced

_VALUES_A_PASS, _MOST_VALUES = 2**16, 2**21  # every stage's output then stays in L2, or else in L3
_WIDEST_VECTOR = 64  # of any processor, since the passes decide which random numbers a block gets


def blocks_a_pass(code: Code) -> int:
    """A power of two. It fills the decoder's vectors, and several times if blocks share them, to regroup slow ones."""
    size, group = max(code.n, code.graph.variables), _WIDEST_VECTOR / code.graph.lifting
    wanted = max(_VALUES_A_PASS / size, min(8 * group, _MOST_VALUES / size) if group > 1 else 1, group)
    return 2 ** math.ceil(math.log2(wanted))


class Errors(NamedTuple):
    blocks: int
    bits: int  # of the information
    iterations: int  # of all blocks
    raw: int  # coded bits whose LLR has the wrong sign


# From real symbols, [blocks, symbols], and the SNR, to their estimates and the noise variance of those.
Carry = Callable[[np.ndarray, float, RandomStream], tuple[np.ndarray, float | np.ndarray]]


def carry(symbols: np.ndarray, snr_db: float, random: RandomStream) -> tuple[np.ndarray, float]:
    noise_variance = 10 ** (-snr_db / 10)
    random.add_noise(symbols, math.sqrt(noise_variance))
    return symbols, noise_variance


def send(modem: Modem, snr_db: float, blocks: int, random: RandomStream) -> tuple[np.ndarray, np.ndarray]:
    """Random bits, [blocks, k], and the LLR planes that arrive."""
    bits = random.bits(blocks, modem.input_bits)
    return bits, modem.demap(*carry(modem.modulate(modem.encode(bits)), snr_db, random))


def count_errors(modem: Modem, snr_db: float, blocks: int, random: RandomStream, carry: Carry = carry) -> Errors:
    totals, step = np.zeros(len(Errors._fields), int), blocks_a_pass(modem.code)
    for done in range(0, blocks, step):
        bits = random.bits(min(step, blocks - done), modem.input_bits)
        planes = modem.encode(bits)
        llr = modem.demap(*carry(modem.modulate(planes), snr_db, random))
        raw, decoded = raw_errors(planes, llr), modem.decode(llr)
        totals += *_compare(bits, *modem.received(decoded)), decoded.iterations.sum(), raw
    return Errors(*totals.tolist())


def raw_errors(planes: np.ndarray, llr: np.ndarray) -> int:
    return int(_wrong_signs(planes.ravel(), arrays.floats(llr, "llr", planes.shape).ravel()))


@traced
def _count_differences(bits: Buffer, start: Vector, others: Buffer, count: Vector) -> Vector:
    """`others` are bits too, or their LLRs."""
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
