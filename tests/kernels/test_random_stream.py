import numpy as np
import pytest
from scipy import special, stats

from linksim.kernels.jit import lean_kernel
from linksim.kernels.random_stream import RandomStream, box_muller
from linksim.kernels.simd import traced


def normals(count, *identity):
    noise = np.zeros(count, np.float32)
    RandomStream(*identity).add_noise(noise, 1.0)
    return noise


def test_noise_is_white_and_gaussian():
    noise = normals(2**24, 2)
    assert stats.kstest(noise[:500_000], "norm").pvalue > 0.01
    for lag in (1, 16, 32):
        assert abs(np.mean(noise[lag:] * noise[:-lag], dtype=float)) < 4 / 2**12
        assert abs(np.corrcoef(noise[lag:] ** 2, noise[:-lag] ** 2)[0, 1]) < 4 / 2**12
    for sigma in (3, 4, 5):
        assert stats.binomtest(int((abs(noise) > sigma).sum()), noise.size, 2 * special.ndtr(-sigma)).pvalue > 0.003


def test_tails_are_right_out_to_six_sigma():
    """Draws from the 2^-24 of all words that give the longest radii, which hold everything past 5.77 sigma."""

    @traced
    def transform(words, index, first, second):
        for target, value in zip((first, second), box_muller(words.load(index)), strict=True):
            target.store(index, value)

    @lean_kernel()
    def run(words, first, second):
        for index in range(len(words)):
            transform(words, index, first, second)

    words = np.random.default_rng(0).integers(0, 2**40, 2_000_000, dtype=np.uint64)
    pair = np.empty((2, len(words)), np.float32)
    run(words, *pair)
    for sigma in (5.8, 6.0, 6.5):
        for tail in (*pair, *-pair):
            assert np.mean(tail > sigma) * 2.0**-24 == pytest.approx(
                special.ndtr(-sigma), rel=0.08 if sigma > 6 else 0.02
            )


def test_bits_come_from_xoshiro256_plus_plus():
    stream, mask = RandomStream(7), 2**64 - 1
    s = [int(word) for word in stream._state[::16]]
    drawn = np.packbits(stream.bits(5, 1024), axis=1, bitorder="little").view("<u8")[:, 0]
    for word in drawn:
        total = (s[0] + s[3]) & mask
        assert word == ((total << 23 | total >> 41) + s[0]) & mask
        shifted = s[1] << 17 & mask
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = (s[3] << 45 | s[3] >> 19) & mask


# Source: Max, "Quantizing for minimum distortion" (1960), equally spaced levels.
