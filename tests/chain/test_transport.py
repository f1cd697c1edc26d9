import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from linksim.chain.interleaver import Interleaver
from linksim.chain.modem import CodingOptions
from linksim.chain.transport import Transport
from linksim.design import mcs_tables
from linksim.families.nr import NR
from linksim.kernels.random_stream import RandomStream
from linksim.modulation import pam


def chain(rate=1.2, bits=2, symbols=16896, identity=0):
    transport = Transport(NR.format(rate, symbols, bits), identity, CodingOptions())
    return transport, RandomStream(rate).bits(transport.format.blocks, transport.format.payload_bits)


@given(st.floats(0.02, 4.5), st.integers(2000, 30_000))
def test_every_rate_round_trips(rate, symbols):
    transport, payload = chain(rate, int(rate / 0.91) + 1, symbols)
    assert transport.format.rate == pytest.approx(rate, abs=transport.format.blocks / symbols)
    decoding = transport.decode(transport.demap(transport.transmit(payload), 1e-4))
    assert decoding.ok.all()
    assert np.array_equal(decoding.payload, payload)


def test_the_ladder_spans_the_promised_rates_in_fine_steps():
    mcs_table = mcs_tables.mcs_table(NR, 16896, (1, 2, 3, 4, 5), 0.01, False)
    assert mcs_table.rate[0] < 0.0201
    assert mcs_table.rate[-1] > 4.5
    assert (np.log2(1 + 10 ** (mcs_table.sinr_db / 10)) / 2 > mcs_table.rate).all()
    assert np.diff(mcs_table.sinr_db).max() < 0.5


def test_silence_does_not_pass_the_crc():
    transport, _ = chain()
    assert not transport.decode(transport.demap(np.zeros(16896, np.float32), 1e9)).ok.any()


def test_a_failed_block_stays_in_the_signal():
    transport, payload = chain()
    sent = transport.transmit(payload)
    llr = transport.demap(sent, 0.01)
    llr[1] = 0
    decoding = transport.decode(llr)
    symbols, remaining = transport.rebuild(decoding)
    assert decoding.ok.tolist() == [True, False, True]
    assert remaining == pytest.approx(1 / 3)
    assert np.mean((sent - symbols) ** 2) == pytest.approx(remaining, rel=0.05)


def test_soft_symbols_leave_the_power_that_they_claim():
    transport, payload = chain(0.08, 1)
    samples = (sent := transport.transmit(payload)).copy()
    RandomStream(1).add_noise(samples, 10**0.5)
    symbols, remaining = transport.rebuild(transport.decode(transport.demap(samples, 10), soft=True))
    assert remaining < 0.95
    assert np.mean((sent - symbols) ** 2) == pytest.approx(remaining, rel=0.02)


@pytest.mark.parametrize("bits", [1, 2, 5])
def test_labels_are_sent_as_their_symbols_and_spare_uses_stay_silent(bits):
    planes, flips = RandomStream(bits).bits(6, bits * 101).reshape(2, 3, bits, 101)
    interleaver, symbols = Interleaver(305, identity=3), pam.modulate(planes ^ flips)
    sent = interleaver.interleave(pam.labels(planes, flips), pam.points(bits))
    assert np.array_equal(sent, interleaver.interleave(symbols))
    assert interleaver.deinterleave(sent).tolist() == [*symbols.flat, 0, 0]


def test_streams_with_one_payload_are_uncorrelated():
    (first, payload), (second, _) = chain(identity=0), chain(identity=1)
    assert abs(np.mean(first.transmit(payload) * second.transmit(payload))) < 0.03


@pytest.mark.parametrize("bits", [1, 2, 3, 4, 5])
def test_demapper_equals_the_definition(bits):
    samples, points = np.linspace(-2, 2, 101, dtype=np.float32)[None], pam.points(bits).astype(float)
    metric = -((samples.T - points) ** 2) / (2 * 0.1)
    for plane, llr in enumerate(pam.demap(samples, 0.1, bits)[0]):
        one = np.arange(2**bits) >> (bits - 1 - plane) & 1 == 1
        expected = special.logsumexp(metric[:, ~one], axis=1) - special.logsumexp(metric[:, one], axis=1)
        np.testing.assert_allclose(llr, expected, atol=1e-4)
