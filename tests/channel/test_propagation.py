import numpy as np
import pytest
from scipy import sparse

from linksim.channel.propagation import propagate
from linksim.kernels.random_stream import RandomStream
from linksim.modulation import pam
from linksim.schemes.fitting import fitting_array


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


def test_uncoded_ber_is_the_closed_form():
    power = 2 * 10**0.4  # Eb/N0 = 4 dB
    assert np.mean(normals(2_000_001, 1) > power**0.5) == pytest.approx(0.0125, rel=0.02)
