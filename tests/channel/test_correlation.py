import numpy as np
import pytest
from scipy import linalg, special, stats

import linksim
from linksim.channel.catalogue import model_named
from linksim.channel.correlation import Ends, LocalScattering
from linksim.kernels.complex_lanes import as_complex
from linksim.kernels.random_stream import RandomStream
from linksim.topology.matrix import Deployment

GRID = {"prbs": 1, "scs_khz": 15}
ESTIMATED = {"fading": "rayleigh", "antennas": 4, "coherence": 24, "csi": "estimated", "workers": 1}
PLACED = ESTIMATED | {"sites": [[0, 0], [60, 0]], "users": [[10, 30], [45, 25], [30, -40]], "pilot_symbols": 2}


@pytest.mark.parametrize("fading", ["rayleigh", "tdl-a30", "tdl-d", "cdl-b", "cdl-e"])
def test_frames_and_theory_draw_with_the_covariance_that_estimators_are_told(fading):
    model = model_named(fading, GRID | ({} if "cdl" in fading else {"correlation": 0.7}))
    drawn = as_complex(model.draw(np.ones(6000), (3, 1), 1, RandomStream(fading))).reshape(-1, 3).T
    for gains in (drawn, as_complex(model.sample(np.ones(1), (3, 6000), 0))):
        assert np.abs(gains @ gains.conj().T / 6000 - model.covariance(3)[0]).max() < 0.04
    assert stats.ks_2samp(*(np.sum(abs(x) ** 2, axis=0) for x in (drawn, gains))).pvalue > 0.001


@pytest.mark.parametrize("fading", ["rayleigh", "tdl-c"])
def test_the_standards_medium_correlation_is_its_kronecker_product(fading):
    model = model_named(fading, GRID | {"correlation": "medium"})
    model = model.on(Ends(np.zeros(16000, int), np.arange(16000) // 2, 2))
    gains = as_complex(model.draw(np.ones(16000), (4, 1), 1, RandomStream(0))).reshape(-1, 8)
    expected = np.kron([[1, 0.3], [0.3, 1]], linalg.toeplitz([1, 0.9884, 0.9543, 0.9]))  # TS 38.104, G.2.3.1.2-3
    assert np.abs(gains.T @ gains.conj() / 8000 - expected).max() < 0.04


def test_local_scattering_is_the_mean_over_its_angles_the_short_way_round():
    angles = np.arctan2(30, -20) + np.radians(15) * np.random.default_rng(0).normal(size=200_000)
    steering = np.exp(1j * np.pi * np.outer(np.arange(8), np.sin(angles)))
    model = LocalScattering(15, Deployment(None, ((10, 10),), ((90, 40),), 100))
    found = model.at_the_site(Ends(np.zeros(1, int), np.zeros(1, int)), 8)[0]
    assert np.abs(found - steering @ steering.conj().T / len(angles)).max() < 0.01


def test_fully_correlated_antennas_only_add_up_the_power():
    row = linksim.bounds(scheme="naive", alpha=0, fading="rayleigh", antennas=4, correlation=1, workers=1).iloc[0]
    assert row.bound == pytest.approx(np.exp(1 / 40) * special.exp1(1 / 40) / np.log(4), abs=2e-3)


def test_achievable_has_the_estimates_and_the_coloured_errors_of_a_plain_simulation():
    gains, rng, root = np.array([1, 0.6]), np.random.default_rng(0), linalg.sqrtm(linalg.toeplitz(0.9 ** np.arange(4)))
    true = rng.normal(size=(50_000, 2, 4, 2)) @ [1, 1j] / 2**0.5 @ root * gains[:, None]
    pilots = true.sum(axis=1) + rng.normal(size=(50_000, 4, 2)) @ [1, 1j] / 20**0.5
    known = (pilots @ np.linalg.lstsq(pilots, true.reshape(-1, 8))[0]).reshape(true.shape)
    missed = (true - known).reshape(-1, 4)
    noise = np.eye(4) + 10 * missed.T @ missed.conj() / len(true)
    rate = np.linalg.slogdet(np.eye(2) + 10 * known.conj() @ np.linalg.inv(noise) @ known.swapaxes(1, 2))[1].mean()
    row = linksim.bounds(**ESTIMATED, deployment=[gains], correlation=0.9, pilot_symbols=1, scheme="wyner").iloc[0]
    assert row.achievable == pytest.approx(rate / np.log(4) / 2 * 23 / 24, rel=0.01)


@pytest.mark.parametrize("change", [{}, {"fronthaul_rate": 3}, {"fading": "rician", "fronthaul_bits": 4}])
@pytest.mark.slow
def test_with_local_scattering_a_receiver_has_the_sinr_that_it_predicts(change):
    point = PLACED | {"angular_spread_deg": 5, "symbols": 24576, "target_bler": 0.1, "scheme": "central-mmse"} | change
    trace = linksim.trace(**point)
    assert abs((trace.measured_sinr_db - trace.predicted_sinr_db).mean()) < 0.3
    assert 0.72 < linksim.run(**point, frames=5).share_of_achievable[0] < 1


@pytest.mark.parametrize(
    "link", [{"k": 100, "n": 400, "coherence": 20, "pilot_symbols": 1}, {"mcs": 1, "prbs": 1, "coherence": "frame"}]
)
def test_an_estimator_gains_from_the_covariance(link):
    def alike(shape, rng):
        """The same channel, with a phase that no covariance shows."""
        gains = rng.normal(size=(shape[0], 1, shape[2], 2)) @ [1, 1j] / 2**0.5
        return gains * np.exp(2j * np.pi * rng.random((*shape[:2], 1)))

    point = ESTIMATED | link | {"antennas": 8, "snr_db": -9, "frames": 1500}
    told, untold = linksim.bler(**point, correlation=1), linksim.bler(**point | {"fading": alike})
    assert told.raw_ber[0] < 0.93 * untold.raw_ber[0]
