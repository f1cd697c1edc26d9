"""Sionna's 5G polar code against linksim's NR LDPC code, at (128, 256). Run it from the folder that holds it."""

import functools
from typing import Any

import numpy as np

import linksim

K, N = 128, 256
QPSK = linksim.Modulation("qpsk")


def through_noise(coded: Any, ebn0_db: float, rng: np.random.Generator) -> np.ndarray:
    variance = QPSK.noise_variance(ebn0_db, K / N)
    return QPSK.demap(linksim.awgn(QPSK.modulate(coded), variance, seed=rng), variance)


@functools.cache
def polar_blocks() -> tuple[Any, Any]:
    """Each worker builds its own, since TensorFlow's objects cannot be sent."""
    from sionna.phy.fec import polar

    encoder = polar.Polar5GEncoder(K, N)
    return encoder, polar.Polar5GDecoder(encoder, "hybSCL", list_size=8)


def polar(ebn0_db: float, blocks: int, rng: np.random.Generator) -> tuple[Any, Any]:
    (encode, decode), bits = polar_blocks(), rng.integers(0, 2, (blocks, K)).astype(np.float32)
    return bits, decode(-through_noise(encode(bits), ebn0_db, rng))  # Sionna's LLRs have the opposite sign


def ldpc(ebn0_db: float, blocks: int, rng: np.random.Generator) -> tuple[Any, Any]:
    code, bits = linksim.nr_code(K, N), rng.integers(0, 2, (blocks, K))
    return bits, code.decode(through_noise(code.encode(bits), ebn0_db, rng)).bits


if __name__ == "__main__":
    table = linksim.simulate(
        [polar, ldpc], ebn0_db="1:2.5:0.5", batch_size=500, min_errors=50, max_frames=10_000, out="results/polar"
    )
    print(table[["link", "ebn0_db", "bler", "blocks"]])
