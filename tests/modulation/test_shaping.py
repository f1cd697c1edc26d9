import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from linksim.chain.framing import FramedModem
from linksim.chain.modem import CodingOptions
from linksim.chain.transport import Transport
from linksim.decoders.decoded import Decoded
from linksim.families.long import LONG
from linksim.families.nr import SHAPED_NR
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn
from linksim.modulation import information, matcher, pam, shaping

COMPOSITIONS = st.lists(st.integers(0, 700), min_size=2, max_size=16).map(tuple).filter(any)
FORMATS = [SHAPED_NR.format(1.5, 6000, 3), LONG.format("4pam-a", 0.5, 5000)]


@given(COMPOSITIONS, st.sampled_from([0, 0.01, 0.5, 0.99, 1]), st.integers(0, 99))
def test_the_matcher_round_trips_any_payload(counts, ones, seed):
    bits = np.random.RandomState(seed).random((3, matcher.input_bits(counts))) < ones
    amplitudes = matcher.match(bits, counts)
    assert [tuple(np.bincount(block, minlength=len(counts))) for block in amplitudes] == [counts] * 3
    found, valid = matcher.unmatch(amplitudes, counts)
    assert valid.all()
    assert np.array_equal(found, bits)


def test_the_matcher_round_trips_the_longest_block():
    counts = shaping.composition(2, 0.4, 2**19)
    bits = np.vstack([RandomStream(0).bits(1, size := matcher.input_bits(counts)), np.ones((1, size), np.uint8)])
    assert 0.4 - 5e-5 < size / 2**19 < 0.4 + 1e-5
    assert np.array_equal(matcher.unmatch(matcher.match(bits, counts), counts)[0], bits)


def test_every_input_of_a_small_matcher_gets_its_own_order():
    counts = 5, 3, 1, 1
    size = int(math.log2(math.factorial(10) / math.prod(map(math.factorial, counts))))
    inputs = np.array(list(itertools.product((0, 1), repeat=size)))
    assert len(np.unique(matcher.match(inputs, counts), axis=0)) == 2**size


@given(COMPOSITIONS, st.integers(0, 99), st.sampled_from([2, 16, 256]))
def test_the_inverse_takes_any_amplitudes_and_accepts_only_the_composition(counts, seed, highest):
    random = np.random.RandomState(seed)
    shuffled = random.permutation(np.repeat(np.arange(len(counts)), counts))
    amplitudes = np.array([shuffled, np.sort(shuffled)[::-1], random.randint(highest, size=sum(counts))], np.uint8)
    expected = [np.array_equal(np.sort(block), np.sort(shuffled)) for block in amplitudes]
    assert matcher.unmatch(amplitudes, counts)[1].tolist() == expected


@pytest.mark.parametrize("format", FORMATS, ids=lambda format: str(format.base_graph))
@pytest.mark.parametrize("ones", [0, 0.5, 1])
def test_any_payload_is_sent_with_unit_power_and_returns(format, ones):
    transport = Transport(format, 3, CodingOptions())
    payload = np.random.RandomState(0).random((format.blocks, format.payload_bits)) < ones
    sent = transport.transmit(payload)
    assert np.mean(sent.astype(float) ** 2) == pytest.approx(1, abs=1e-6)
    assert abs(sent.mean()) < 0.05
    seen = (sent[:, None] == transport.constellation).mean(axis=0)
    np.testing.assert_allclose(seen, transport.priors, atol=0.02)
    assert np.array_equal(transport.decode(transport.demap(sent, 0.01)).payload, payload)


@pytest.mark.parametrize("format", FORMATS, ids=lambda format: str(format.base_graph))
def test_a_wrong_block_counts_as_an_error(format):
    modem = FramedModem(format, CodingOptions(iterations=5))
    assert awgn.count_errors(modem, -10, 8, RandomStream(0))[0] == 8
    # The zero word passes every check and the CRC, but has another composition.
    zeros = np.ones((1, modem.code.graph.variables), np.float32)
    assert not modem.received(Decoded.from_posterior(modem.code.graph, zeros, 0))[1].any()


@pytest.mark.parametrize(("bits", "entropy"), [(2, 0.3), (3, 1.2), (5, 3.1)])
def test_demapper_and_soft_symbols_use_the_priors(bits, entropy):
    counts = shaping.composition(bits, entropy)
    points, priors = pam.points(bits, counts).astype(float), pam.priors(bits, counts)
    ones = np.arange(2**bits) >> np.arange(bits)[::-1, None] & 1 == 1
    samples = np.linspace(-2, 2, 101, dtype=np.float32)[None]
    metric = np.log(priors) - (samples.T - points) ** 2 / (2 * 0.1)
    expected = [special.logsumexp(metric[:, ~x], axis=1) - special.logsumexp(metric[:, x], axis=1) for x in ones]
    np.testing.assert_allclose(pam.demap(samples, 0.1, bits, counts)[0], expected, atol=1e-3)

    llr = np.random.RandomState(0).normal(0, 2, (1, bits, 50))
    weights = special.softmax(np.log(priors) - llr[0].T @ ones, axis=1)
    mean, variance = pam.soft_symbols(llr, counts)
    np.testing.assert_allclose(mean[0], weights @ points, atol=1e-3)
    np.testing.assert_allclose(variance[0], weights @ points**2 - (weights @ points) ** 2, atol=1e-3)


def test_shaping_closes_most_of_the_gap_of_uniform_pam():
    sinr = np.array([4.0**2.5 - 1])
    uniform, shaped = (information.carried(sinr, 4, counts) for counts in ((), shaping.composition(4, 2.2)))
    assert uniform < 2.35 < 2.47 < shaped < 2.5
