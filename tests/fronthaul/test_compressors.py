import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from linksim.fronthaul import entropy, trellis
from linksim.fronthaul.binning import Binning
from linksim.fronthaul.compressors import BlockFloatingPoint, TrellisCompressor
from linksim.fronthaul.fronthaul import Fronthaul

NORMALS = np.random.default_rng(0).standard_normal((2, 16896), np.float32)
ANY_SAMPLES = arrays.arrays(np.float32, st.integers(1, 700), elements=st.floats(-(2.0**100), 2.0**100, width=32))


@pytest.mark.parametrize("rate", [1, 1.37, 2, 3.5, 6])
def test_the_trellis_quantiser_is_near_the_rate_distortion_function(rate):
    samples, compressor = 3 * NORMALS[0], TrellisCompressor()
    data = compressor.compress(samples, ones := np.ones(len(samples), np.float32), rate)
    unexplained = 1 - np.corrcoef(compressor.decompress(data, ones), samples)[0, 1] ** 2
    assert 0 < 8 * len(data) / len(samples) + np.log2(unexplained) / 2 < 0.13
    assert 0.98 < 8 * len(data) / len(samples) / rate < 1.01


@pytest.mark.parametrize("rate", [0.3, 0.8, 1, 1.5])
@pytest.mark.parametrize("levels", [(-1, 1), (-3, -1, 1, 3)])
@pytest.mark.parametrize("spread", [1, 3])
def test_discrete_samples_arrive_no_worse_than_gaussian_ones(rate, levels, spread):
    deviations, fronthaul = np.resize(np.float32([1, spread]), NORMALS.shape[1]), Fronthaul(rate=rate)
    discrete = np.random.default_rng(0).choice(np.float32(levels), len(deviations)) + 0.05 * NORMALS[1]
    ours, gaussian = (fronthaul.carry(x * deviations / x.std(), deviations) for x in (discrete, NORMALS[0]))
    assert ours.noise < 1.1 * gaussian.noise
    assert ours.bits < 1.01 * rate * len(deviations)


def test_what_arrives_has_the_noise_that_is_told():
    arrived = Fronthaul(rate=1.5).carry(samples := 3 * NORMALS[0])
    assert np.var(arrived.values - samples) == pytest.approx(arrived.noise, rel=0.01)
    assert abs(np.corrcoef(arrived.values - samples, samples)[0, 1]) < 0.01
    assert arrived.noise == pytest.approx(9 * Fronthaul(rate=1.5).share(len(samples)), rel=0.05)


@given(ANY_SAMPLES, st.floats(0.05, 16), st.sampled_from([TrellisCompressor(), BlockFloatingPoint()]))
def test_any_input_comes_back_within_its_rate(samples, rate, compressor):
    data = compressor.compress(samples, ones := np.ones(len(samples), np.float32), rate)
    assert 8 * len(data) <= 1.01 * rate * len(samples)
    if data:
        arrived = compressor.decompress(data, ones)
        assert arrived.shape == samples.shape
        assert np.isfinite(arrived).all()


@given(st.integers(1, 3000), st.floats(1e-3, 3), st.integers(1, 4), st.sampled_from([0, 1, 3]))
def test_the_entropy_coder_loses_nothing(count, step, kinds, power):
    levels, classes = trellis.quantise(NORMALS[0, :count] ** power, step), (np.arange(count) % kinds).astype(np.uint8)
    assert np.array_equal(entropy.decode(entropy.encode(levels, classes), classes), levels)


def test_block_floating_point_has_48_db_at_9_bits():
    arrived = Fronthaul(rate=9.34, compression="oran").carry(NORMALS[0])
    assert -10 * np.log10(arrived.noise) == pytest.approx(48.1, abs=0.2)
    assert arrived.bits / NORMALS.shape[1] == pytest.approx(9 + 8 / 24, abs=0.01)


@pytest.mark.parametrize(
    ("errors", "spreads"),
    [
        (NORMALS[1], np.array([0.7])),
        (np.sign(NORMALS[1]), np.array([9.0])),  # one user's BPSK, which is far from Gaussian
        (NORMALS[1], np.random.default_rng(1).rayleigh(20, 88).repeat(192)),  # a few long fades
    ],
)
def test_binning_needs_only_the_bits_that_the_prediction_lacks(errors, spreads):
    predicted, code = 300 * NORMALS[0], Binning(1, spreads, len(errors), 0)
    data = code.compress(samples := (predicted + spreads * errors).astype(np.float32))
    assert np.var(code.decompress(data, predicted)[0] - samples) == pytest.approx(1 / 12, rel=0.05)
    assert (
        0 < 8 * len(data) / len(errors) - np.log2(1 + 12 * spreads**2).mean() / 2 < (0.55 if len(spreads) == 1 else 0.8)
    )
    assert 8 * len(data) <= code.bits
    assert code.decompress(data, predicted + (spreads * errors[::-1]).astype(np.float32))[0] is None
