import numpy as np
import pytest
from scipy import sparse, special, stats

from linksim.channel.array import CellArray
from linksim.channel.quantiser import quantiser
from linksim.channel.random_stream import RandomStream, box_muller
from linksim.channel.uplink import propagate
from linksim.kernels.jit import lean_kernel
from linksim.kernels.simd import traced
from linksim.modulation import pam
from linksim.schemes.timetable import fitting_array


def normals(count, *identity):
    noise = np.zeros(count, np.float32)
    RandomStream(*identity).add_noise(noise, 1.0)
    return noise


@pytest.mark.parametrize("name", ["line", "hex", "unequal"])
def test_sample_covariance_is_p_h_h_plus_i(name):
    power, symbols = 10.0, 200_000
    if name == "unequal":
        gains = sparse.csr_array(np.random.default_rng(0).normal(size=(5, 7)) / 2)
    else:
        gains = fitting_array(None, name).gains(0.4)
    random = RandomStream(name)
    sent = pam.modulate(random.bits(gains.shape[1], 2 * symbols).reshape(-1, 2, symbols)) * power**0.5
    expected = power * (gains @ gains.T).toarray() + np.eye(gains.shape[0])
    deviation = np.sqrt((np.outer(expected.diagonal(), expected.diagonal()) + expected**2) / symbols)
    assert (abs(np.cov(propagate(gains, sent, random)) - expected) < 4.5 * deviation).all()


@pytest.mark.parametrize("cells", [21, 84, 336])
def test_hex_torus(cells):
    array = next(found for found in CellArray.of_size("hex", cells) if found.is_tiled_by(7))
    gains, colours = array.gains(0.5).toarray(), np.array(array.colouring(3))
    assert np.array_equal(gains, gains.T)
    assert ((gains == 0.5).sum(axis=1) == 6).all()
    for cell in range(cells):
        assert len(set(array.around(cell, 2))) == 19
        assert len({array.colouring(7)[near] for near in array.around(cell, 1)}) == 7
        assert colours[cell] not in colours[array.around(cell, 1)[1:]]


@pytest.mark.parametrize("name", ["line", "hex"])
def test_has_room_means_no_cell_twice(name):
    for array in (array for cells in range(1, 80) for array in CellArray.of_size(name, cells)):
        for radius in (1, 2, 3):
            around = array.around(0, radius)
            assert array.has_room(radius) == (len(set(around)) == len(around)), array


def test_uncoded_ber_is_the_closed_form():
    power = 2 * 10**0.4  # Eb/N0 = 4 dB
    assert np.mean(normals(2_000_001, 1) > power**0.5) == pytest.approx(0.0125, rel=0.02)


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
@pytest.mark.parametrize(
    ("bits", "step", "distortion"), [(1, 1.596, 0.3634), (2, 0.9957, 0.1188), (4, 0.3352, 0.01154)]
)
def test_quantiser(bits, step, distortion):
    found, signal = quantiser(bits), 3 * normals(400_000, bits)
    assert (found.step, found.distortion) == pytest.approx((step, distortion), rel=1e-3)
    output = found(signal, 3.0)
    assert len(np.unique(output)) == 2**bits
    assert np.var(output - signal) == pytest.approx(9 * found.noise_share, rel=0.02)
    assert abs(np.corrcoef(output - signal, signal)[0, 1]) < 0.01
