import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from plain_decoder import PlainDecoder
from scipy import sparse, special, stats

import linksim
from linksim.modulation.names import MODULATIONS

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
REAL = hnp.integer_dtypes() | hnp.floating_dtypes() | st.just(np.dtype(np.longdouble))
ANY = REAL | hnp.unsigned_integer_dtypes() | hnp.boolean_dtypes()
LEADING = hnp.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=3)


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


def unaligned(x):
    return np.frombuffer(bytearray(b"\0" + x.tobytes()), x.dtype, offset=1).reshape(x.shape)


LAYOUTS = st.sampled_from(
    [
        np.asfortranarray,
        read_only,
        unaligned,
        lambda x: x.repeat(2, axis=-1)[..., ::2],
        lambda x: np.flip(np.flip(x).copy()),
        lambda x: x.tolist() if x.size else x,
    ]
)
CODES = st.sampled_from(
    [
        lambda: linksim.nr_code(40, 120, bits_per_symbol=4),
        lambda: linksim.matrix_code(HAMMING),
        lambda: linksim.TransportBlock(4, prbs=1),
    ]
)


@given(CODES, LEADING, ANY, REAL, LAYOUTS)
def test_any_type_shape_and_order_gives_the_same_bits(make, leading, bit_type, llr_type, layout):
    code, random = make(), np.random.default_rng(0)
    bits = random.integers(0, 2, (*leading, k := getattr(code, "k", None) or code.size))
    coded = code.encode(layout(bits.astype(bit_type)))
    assert coded.shape == (*leading, code.n)
    assert coded.reshape(-1, code.n).tolist() == [code.encode(block).tolist() for block in bits.reshape(-1, k)]
    assert np.array_equal(code.decode(layout((5 - 10 * coded.astype(int)).astype(llr_type))).bits, bits)


@given(st.sampled_from(list(MODULATIONS)), LEADING, ANY, LAYOUTS)
def test_demapping_undoes_modulation(name, leading, bit_type, layout):
    modulation = linksim.Modulation(name)
    bits = np.random.default_rng(0).integers(0, 2, (*leading, 5 * modulation.bits_per_symbol))
    symbols = modulation.modulate(layout(bits.astype(bit_type)))
    received = linksim.awgn(layout(symbols), 1e-6, seed=0)
    assert np.array_equal(modulation.demap(layout(received), layout(np.full(5, 1e-4))) < 0, bits)


@given(st.sampled_from([2, -1, 256, 257, 0.5, 1.5, np.nan, np.inf]), st.integers(0, 7), LAYOUTS)
def test_a_value_that_is_no_bit_is_refused(value, place, layout):
    bits = np.zeros(8, np.min_scalar_type(value))
    bits[place] = value
    for block in (linksim.matrix_code(HAMMING).encode, linksim.Modulation("qpsk").modulate):
        with pytest.raises(linksim.InputError, match="only 0 and 1"):
            block(layout(bits.reshape(2, 4)))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda code: code.encode(np.zeros((4, 2))), r"shape is \(4, 2\)"),
        (lambda code: code.encode(0), "shape is"),
        (lambda code: code.encode([[0, 1, 0, 1], [0]]), "one length"),
        (lambda code: code.encode("0101"), "type is"),
        (lambda code: code.encode(np.ma.array([0, 1, 0, 1], mask=[0, 0, 1, 0])), "masked"),
        (lambda code: code.decode(np.ones(7) * 1j), "real numbers"),
        (lambda code: code.decode(np.r_[np.ones(700_006), np.nan].reshape(-1, 7)), "NaN"),
        (lambda code: code.decode(np.ones(7), iterations=0), "iterations"),
        (lambda code: code.decode(np.ones(7), min_sum_offset=1), "no effect"),
        (lambda _: linksim.nr_code(100, 202, bits_per_symbol=4), "n=204"),
        (lambda _: linksim.matrix_code(2 * HAMMING), "row 1, column 1 is 2"),
        (lambda _: linksim.Modulation("qpsk").demap(np.ones(4), 1), "complex"),
        (lambda _: linksim.Modulation("bpsk").demap([np.nan], 1), "NaN"),
        (lambda _: linksim.Modulation("bpsk").demap(np.ones((3, 4)), np.ones(3)), "broadcasts"),
        (lambda _: linksim.awgn(np.ones(4), -3), "negative"),
        (lambda _: linksim.fades(4, k_factor_db=3), "no effect"),
        (lambda _: linksim.TransportBlock([1, 2]), "one value"),
        (lambda _: linksim.TransportBlock(4, prbs=1).decode(np.ones((3, 288)), [0, 2]), "a row a version"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises(linksim.InputError, match=words):
        call(linksim.matrix_code(HAMMING))


@pytest.mark.parametrize(
    "form", [np.ndarray.tolist, np.asfortranarray, sparse.csc_matrix, sparse.dok_array, sparse.dia_array]
)
def test_a_matrix_in_any_form(form):
    assert np.array_equal(linksim.matrix_code(form(HAMMING.astype(bool))).parity_check.toarray(), HAMMING)


def test_posteriors_are_those_of_the_plain_decoder():
    code = linksim.matrix_code(HAMMING)
    llr = np.random.default_rng(0).normal(1, 2, (5, 10, 7))
    ours = code.decode(llr, decoder="sum-product", iterations=4)
    plain = PlainDecoder(code._code.graph)(llr.reshape(-1, 7), 4)
    np.testing.assert_allclose(ours.coded_posterior.reshape(-1, 7), plain.posterior, atol=1e-3)
    assert np.array_equal(ours.posterior, ours.coded_posterior[..., code.information_positions])
    assert ours.iterations.ravel().tolist() == plain.iterations.tolist()
    assert ours.converged.ravel().tolist() == plain.converged.tolist()


@pytest.mark.parametrize("name", ["bpsk", "8pam", "qpsk", "64qam"])
def test_llrs_follow_their_formula(name):
    modulation = linksim.Modulation(name)
    points, size, variance = modulation.points, modulation.bits_per_symbol, np.array([[0.2], [1.5]])
    samples = linksim.awgn(points[np.zeros((2, 9), int)], 1, seed=0)
    metrics = -(abs(samples[..., None] - points) ** 2) / (variance[..., None] * (1 if np.iscomplexobj(points) else 2))
    ones = np.arange(2**size) >> np.arange(size)[::-1, None] & 1 == 1
    expected = [special.logsumexp(metrics[..., ~x], -1) - special.logsumexp(metrics[..., x], -1) for x in ones]
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    np.testing.assert_allclose(modulation.demap(samples, variance), np.stack(expected, -1).reshape(2, -1), atol=1e-3)


@pytest.mark.parametrize("name", ["bpsk", "qpsk"])
def test_uncoded_error_rates_in_noise_and_fading(name):
    modulation, random = linksim.Modulation(name), np.random.default_rng(0)
    bits, variance = random.integers(0, 2, 400_000), modulation.noise_variance(3)
    symbols, snr = modulation.modulate(bits), 10**0.3
    errors = (modulation.demap(linksim.awgn(symbols, variance, seed=random), variance) < 0) != bits
    assert errors.mean() == pytest.approx(stats.norm.sf((2 * snr) ** 0.5), rel=0.04)
    gains = abs(linksim.fades(symbols.shape, seed=random))
    llr = modulation.demap(linksim.awgn(gains * symbols, variance, seed=random) / gains, variance / gains**2)
    assert ((llr < 0) != bits).mean() == pytest.approx((1 - (snr / (1 + snr)) ** 0.5) / 2, rel=0.03)


def test_fades_and_seeds():
    assert np.mean(linksim.fades((100, 1000), "rician", k_factor_db=0, seed=0)) == pytest.approx(0.5**0.5, abs=0.01)
    grid = linksim.fades((2000, 24), "tdl-a30", prbs=1, seed=0)
    assert np.mean(abs(grid) ** 2) == pytest.approx(1, abs=0.08)
    assert np.mean(abs(grid[:, 0] - grid[:, 13]) ** 2) < 0.01
    assert np.array_equal(linksim.fades(5, seed=1), linksim.fades(5, seed=1))
    assert not np.array_equal(linksim.fades(5), linksim.fades(5))
    assert linksim.wyner_gains("hex", 0.5).sum(axis=1).tolist() == [4] * 21


def test_transmissions_of_a_transport_block_combine():
    block = linksim.TransportBlock(16, prbs=30)
    payload = np.random.default_rng(0).integers(0, 2, (2, block.size))
    sent = block.modulation.modulate(np.stack([block.encode(payload, version) for version in (0, 2)], axis=1))
    llr = block.modulation.demap(linksim.awgn(sent, 0.3, seed=0), 0.3)
    assert block.code_blocks == 2
    assert not block.decode(llr[:, 0]).ok.any()
    assert (decoded := block.decode(llr, [0, 2])).ok.all()
    assert np.array_equal(decoded.bits, payload)


def test_the_textbook_mapping_does_not_wrap_around():
    code, bits = linksim.matrix_code(HAMMING), [1, 0, 1, 1]
    assert (1 - 2 * code.decode(1 - 2 * code.encode(bits)).bits).tolist() == [-1, 1, -1, -1]
    with pytest.warns(UserWarning, match="never negative"):
        code.decode(1 - 2 * code.encode(bits).astype(np.uint8))


def test_slips_do_not_pass_silently():
    with pytest.warns(UserWarning, match="even without noise"):
        linksim.nr_code(20, 22)
    with pytest.warns(UserWarning, match="read rows first"):
        code = linksim.matrix_code(np.transpose(HAMMING))
    with pytest.raises(linksim.InputError, match="use its bits"):
        np.mean(code.decode(np.ones(7)) != np.zeros(4))
