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

_VALUES_A_PASS = 2**16  # every stage's output then stays in L2


def blocks_a_pass(code: Code) -> int:
    """A power of two, and enough to fill the decoder's vectors."""
    graph = code.graph
    wanted = max(_VALUES_A_PASS / max(code.n, graph.variables), 32 / graph.lifting, 1)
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


@kernel
def _wrong_signs(bits: np.ndarray, llr: np.ndarray) -> np.int32:
    wrong = np.int32(0)
    for index in range(len(bits)):
        wrong = np.int32(wrong + np.int32(np.int32(llr[index] <= 0) ^ np.int32(bits[index])))
    return wrong


@kernel
def _compare(sent: np.ndarray, decoded: np.ndarray, accepted: np.ndarray) -> tuple[int, int]:
    if sent.shape != decoded.shape or len(accepted) != len(sent):
        raise ValueError("the decoded bits have another shape than the sent ones")
    blocks = bits = 0
    for block in range(len(sent)):
        ours, theirs, wrong = sent[block], np.ascontiguousarray(decoded[block]), np.int32(0)
        for index in range(len(ours)):
            wrong = np.int32(wrong + (ours[index] ^ theirs[index]))
        blocks += int(wrong > 0 or not accepted[block])
        bits += int(wrong)
    return blocks, bits
