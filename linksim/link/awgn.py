"""One coded link in Gaussian noise: the chain behind `linksim bler` and the threshold tables."""

import math
from collections.abc import Callable

import numpy as np

from linksim.chain.modem import Modem
from linksim.channel.random_stream import RandomStream
from linksim.codes.code import Code
from linksim.kernels.jit import kernel

_VALUES_A_PASS = 2**16  # every stage's output then stays in L2


def blocks_a_pass(code: Code) -> int:
    """A power of two, and enough to fill the decoder's vectors."""
    graph = code.graph
    wanted = max(_VALUES_A_PASS / max(code.n, graph.variables), 32 / graph.lifting, 1)
    return 2 ** math.ceil(math.log2(wanted))


def send(modem: Modem, snr_db: float, blocks: int, random: RandomStream) -> tuple[np.ndarray, np.ndarray]:
    """Random bits, [blocks, k], and the LLR planes that arrive."""
    noise_variance = 10 ** (-snr_db / 10)
    bits = random.bits(blocks, modem.input_bits)
    samples = modem.modulate(modem.encode(bits))
    random.add_noise(samples, math.sqrt(noise_variance))
    return bits, modem.demap(samples, noise_variance)


def count_errors(
    modem: Modem, snr_db: float, blocks: int, random: RandomStream, send: Callable[..., tuple] = send
) -> tuple[int, int, int]:
    """Wrong blocks, wrong information bits, and the iterations of all blocks."""
    block_errors = bit_errors = iterations = 0
    step = blocks_a_pass(modem.code)
    for done in range(0, blocks, step):
        bits, llr = send(modem, snr_db, min(step, blocks - done), random)
        decoded = modem.decode(llr)
        wrong_blocks, wrong_bits = _compare(bits, *modem.received(decoded))
        iterations += int(decoded.iterations.sum())
        block_errors, bit_errors = block_errors + wrong_blocks, bit_errors + wrong_bits
    return block_errors, bit_errors, iterations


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
