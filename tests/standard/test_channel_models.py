import numpy as np
import pytest

import linksim
from linksim.channel.catalogue import model_named
from linksim.channel.correlation import Ends
from linksim.kernels.random_stream import RandomStream
from linksim.standard.sionna_bridge import phy

MODELS = phy.channel.tr38901
DRAWS, SUBCARRIERS, TIMES = 3000, np.array([0, 3, 10, 35]), np.array([0, 2, 4, 6])


def sionnas(profile, antennas=3, ports=2):
    """In its uplink, Sionna takes a CDL's Doppler shifts from the site's angles, so this is its downlink."""
    usual, speed = (profile[4:].upper(), 300e-9, 3.5e9), 1000 * phy.SPEED_OF_LIGHT / 3.5e9
    if profile.startswith("tdl"):
        return MODELS.TDL(*usual, min_speed=speed, num_rx_ant=ports, num_tx_ant=antennas)
    arrays = (MODELS.AntennaArray(1, count, "single", "V", "omni", 3.5e9) for count in (ports, antennas))
    return MODELS.CDL(*usual, *arrays, "downlink", min_speed=speed)


@pytest.mark.parametrize(
    "profile",
    [
        pytest.param(f"{kind}-{letter}", marks=[pytest.mark.slow] * (letter != "d"))
        for kind in ("tdl", "cdl")
        for letter in "abcde"
    ],
)
def test_the_correlations_in_delay_time_and_space_are_sionnas(profile):
    phy.config.seed, model = 1, sionnas(profile)
    paths, delays = (np.concatenate(x) for x in zip(*(model(DRAWS // 6, 4, 7000.0) for _ in range(6)), strict=True))
    turns = np.exp(-2j * np.pi * delays[:, 0, 0, :, None] * 15e3 * SUBCARRIERS)
    theirs = np.einsum("dpact,dcf->dpatf", paths[:, 0, :, 0], turns).reshape(DRAWS, -1)
    model = model_named(profile, {"delay_spread_ns": 300, "doppler_hz": 1000, "prbs": 3, "scs_khz": 15})
    gains_at = model.on(Ends(np.zeros(2, int), np.zeros(2, int), 2)).over_time(
        np.ones(2), (3, DRAWS), 7, RandomStream(1)
    )
    planes = gains_at(slice(None), TIMES[None])[..., SUBCARRIERS]
    ours = (planes[:, 0] + 1j * planes[:, 1]).swapaxes(0, 1).reshape(DRAWS, -1)
    difference = (ours.T @ ours.conj() - theirs.T @ theirs.conj()) / DRAWS
    assert np.abs(difference).max() < 0.1
    assert np.sqrt(np.mean(np.abs(difference) ** 2)) < 0.035
    assert np.mean(np.abs(ours) ** 4) == pytest.approx(np.mean(np.abs(theirs) ** 4), rel=0.1)


def test_a_model_of_sionnas_gives_the_errors_of_ours():
    slot = {"mcs": 9, "prbs": 4, "snr_db": 3, "frames": 3000, "workers": 1}
    model = MODELS.TDL("A", 300e-9, 3.5e9, min_speed=3, num_rx_ant=2)
    table = linksim.bler(**slot, fading=model, realisations=[3000, 30])
    ours = linksim.bler(**slot, fading="tdl-a", delay_spread_ns=300, speed_kmh=10.8, antennas=2).iloc[0]
    assert ours.doppler_hz == pytest.approx(35.02, abs=0.01)
    assert ((table.bler_low < ours.bler_high) & (ours.bler_low < table.bler_high)).all()
    assert np.diff(table.bler_high - table.bler_low) > 0.15


@pytest.mark.slow
def test_umi_has_the_standards_path_loss_and_carries_real_codes():
    """Within 18 m there is a line of sight: 32.4 + 21 log10(d) + 20 log10(f) dB, with 4 dB of shadowing."""
    places = {"sites": [[0, 0]], "users": [[12, 0], [0, 12]], "fading": "umi", "realisations": 20, "power_dbm": -20}
    linksim.bounds(**places, scheme="time-sharing", colours=1, drops=6, workers=1, out="out", figures=False)
    snr_db = -20 + 96 - 32.4 - 21 * np.log10(np.hypot(12, 8.5)) - 20 * np.log10(3.5)
    sums = 2 * linksim.load("out", "users").groupby("drop").bound.sum()
    assert 10 * np.log10(2**sums - 1).mean() == pytest.approx(snr_db + 3.9, abs=3.5)  # two shadowed users add 3.9 dB
    row = linksim.run(**places, antennas=2, scheme="wyner", symbols=3072, target_bler=0.1, frames=10, workers=1).iloc[0]
    assert 0.4 < row.share_of_bound < 1
