import numpy as np
import pytest
from scipy import sparse, special, stats

import linksim
from linksim.channel.fading import Fading, Timing
from linksim.channel.links import links_at
from linksim.channel.model import RAYLEIGH, Rician
from linksim.channel.propagation import propagate_faded
from linksim.detection import estimation
from linksim.detection.signals import Combiner, Signals
from linksim.kernels.complex_lanes import as_complex
from linksim.kernels.random_stream import RandomStream
from linksim.link.faded import FadedLink
from linksim.modulation import pam
from linksim.schemes.fitting import fitting_array
from linksim.topology.drops import dropped

MEAN = sparse.csr_array([[1, 0.5, 0, 0.2], [0, 1, 0.7, 0], [0.3, 0, 0, 2]])


@pytest.mark.parametrize("scattered", [1, 0.2])
def test_gains_are_rician_and_independent(scattered):
    fading = Fading(Rician(scattered=scattered), antennas=2)
    for planes in (fading.draw(np.array([1, 3]), 4096, RandomStream(0)), fading.sample(np.array([1, 3]), 4096, 0)):
        gains, deviation = as_complex(planes) / [[1], [1], [3], [3]], (scattered / 2) ** 0.5
        assert (
            stats.kstest(abs(gains).ravel(), stats.rice(fading.model.mean / deviation, scale=deviation).cdf).pvalue
            > 0.001
        )
        assert abs(np.cov(gains) / scattered - np.eye(4)).max() < 0.06


@pytest.mark.parametrize("coherence", [1, 7, 40, None])
def test_filters_and_cancellation_follow_plain_linear_algebra(coherence):
    fading, random, powers = Fading(RAYLEIGH, 2, coherence), RandomStream(1), np.array([2, 0, 0.5, 3])
    timing, links = fading.within(100), links_at(MEAN, range(3), 2)
    gains, sent = fading.draw(MEAN.data, timing.fades, random), np.random.default_rng(0).normal(size=(4, 2, 100)) * 30
    arrival = propagate_faded(MEAN, fading, timing, gains, sent, None, random)
    signals = Signals(arrival.data, np.arange(1.0, 7), links, gains, timing)
    h = np.stack([signals.gains_of(cell) for cell in range(4)]).T  # [symbols, signals, transmitters]
    assert len(np.unique(h[:, 0, 0])) == -(-100 // (coherence or 100))
    assert np.array_equal(h[0] != 0, np.repeat(MEAN.toarray() != 0, 2, axis=0))
    noise = signals.samples.T - np.einsum("ust,tu->us", h, as_complex(sent))
    assert np.mean(abs(noise) ** 2) == pytest.approx(2, rel=0.15)

    combiner, before = Combiner(signals), signals.samples
    combiner.add(3, -sent[3].ravel())
    assert np.allclose(signals.samples, before - h[:, :, 3].T * as_complex(sent[3]), atol=1e-3)
    solved = np.linalg.solve(np.diag(signals.noise_variance) + (h * powers) @ h.conj().swapaxes(1, 2), h[:, :, 1:2])
    expected = np.einsum("us,us->u", h[:, :, 1].conj(), solved[..., 0]).real
    weights, sinr = combiner.mmse(1, powers)
    assert np.allclose(timing.repeated(sinr), expected, rtol=1e-3)
    filtered = np.einsum("us,su->u", solved[..., 0].conj(), signals.samples) / expected
    assert np.allclose(as_complex(combiner.filtered(weights).reshape(2, -1)), filtered, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize(("antennas", "dimensions"), [(1, 1), (1, 2), (2, 1), (4, 2)])
def test_ber_with_maximum_ratio_combining_is_the_closed_form(antennas, dimensions):
    random, snr = RandomStream(2), 2.0
    symbols = pam.modulate(random.bits(100, 4000)[:, None])
    estimate, variance = FadedLink(None, Fading(RAYLEIGH, antennas), dimensions).carry(
        symbols, 10 * np.log10(snr), random
    )
    one = (1 - np.sqrt(snr / (2 + snr))) / 2
    exact = one**antennas * sum(special.comb(antennas - 1 + i, i) * (1 - one) ** i for i in range(antennas))
    assert np.mean(estimate * symbols < 0) == pytest.approx(exact, abs=4 * (exact / symbols.size) ** 0.5)
    assert np.mean((estimate - symbols) ** 2 / variance) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("dimensions", [1, 2])
def test_a_links_llrs_count_the_error_of_its_estimates(dimensions):
    symbols, link = (
        pam.modulate(RandomStream(3).bits(400, 1000)[:, None]),
        FadedLink(None, Fading(RAYLEIGH, 2, 12, 1), dimensions),
    )
    estimate, variance = link.carry(symbols, 5, RandomStream(4))
    assert np.mean((estimate - symbols) ** 2 / variance) == pytest.approx(1, abs=0.02)


def test_estimates_have_the_stated_error_and_shared_pilots_contaminate():
    fading, mean, random = (
        Fading(Rician(scattered=0.8), 1, pilots=4),
        sparse.csr_array([[1, 0.5, 0.5]]),
        RandomStream(5),
    )
    sent, gains = estimation.sequences(fading, np.array([0, 1, 0]), 20), fading.draw(mean.data, 8000, random)
    pilots = propagate_faded(mean, fading, Timing(8000, 0, 0), gains, np.zeros((3, 2, 0)), sent, random).pilots
    each = [
        estimation.estimate(fading, estimation.Senders(mean.data, sent, x, None), pilots, np.ones(1)) for x in np.eye(3)
    ]
    found, errors = each[0].gains, np.array([x.errors for x in each])
    assert np.mean(abs(as_complex(found - gains)) ** 2, axis=1) == pytest.approx(errors[:, 0], rel=0.05)
    noise = 2 / (4 * 20)
    assert errors[:2, 0] == pytest.approx([1 / (1 / 0.8 + 1 / (0.2 + noise)), 1 / (1 / 0.2 + 1 / noise)])


def test_a_links_outage_is_the_closed_form_and_under_its_bler():
    link = {"k": 200, "n": 400, "modulation": "qpsk", "fading": "rayleigh", "snr_db": 5, "frames": 2000, "workers": 1}
    table = linksim.bler(**link, antennas=[1, 2], coherence="frame")
    assert table.outage.tolist() == pytest.approx(stats.gamma([1, 2]).cdf(10**-0.5), rel=1e-3)
    assert (table.bler > table.outage).all()
    assert (table.bler < 2 * table.outage).all()
    powers = np.random.default_rng(0).exponential(size=(400_000, 3))
    short = np.mean(np.log2(1 + 10**0.5 * powers) @ [0.4, 0.4, 0.2] < 1)
    assert linksim.bler(**link, coherence=80).outage[0] == pytest.approx(short, rel=0.03)


def test_pilots_count_in_the_energy_of_a_bit():
    link = {"k": 100, "n": 200, "modulation": "qpsk", "fading": "rayleigh", "frames": 10, "workers": 1}
    row = linksim.bler(**link, csi="estimated", coherence=30, pilot_symbols=5, esn0_db=3).iloc[0]
    assert row.ebn0_db == pytest.approx(3 + 10 * np.log10(120 / 100))


def test_a_huge_k_factor_gives_the_unfaded_link():
    link = {"k": 100, "n": 200, "ebn0_db": 1.5, "frames": 8000, "workers": 1}
    table = linksim.bler(**link, fading="none,rician", k_factor_db=80)
    assert table.bler[1] == pytest.approx(table.bler[0], rel=0.1)


def test_dropped_users_join_their_best_site():
    array = fitting_array(None, "line")
    gains = np.array([dropped(array, 4.0, 0.0, 0, number).values for number in range(100)])
    assert (gains.argmax(axis=1) == np.arange(12)).all()
    assert (gains.diagonal(axis1=1, axis2=2) == 1).all()
    # A user at x in (-1/2, 1/2) has the amplitude (|x| / (1 - x))^2 at the next site, but for the mast.
    x = np.linspace(-0.5, 0.5, 1001)
    expected = np.mean((x**2 + 0.05**2) / ((1 - x) ** 2 + 0.05**2))
    assert np.mean(np.roll(gains, 1, axis=1).diagonal(axis1=1, axis2=2)) == pytest.approx(expected, rel=0.15)
