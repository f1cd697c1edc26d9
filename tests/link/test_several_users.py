import numpy as np
import pytest
from scipy import stats

import linksim
from linksim.modulation import pam

SLOT = {"prbs": 4, "antennas": 4, "fading": "tdl-c300", "workers": 1, "figures": False}


def test_each_user_has_its_own_mcs_and_power_and_orthogonal_ones_do_not_meet():
    slot = {"prbs": 3, "antennas": 4, "frames": 1200, "harq": 2, "workers": 1, "figures": False}
    (row,) = linksim.bler(**slot, user_mcs="5,14,14", user_power_db="-7.3,0,-9", snr_db=0.6, out="out").itertuples()
    users = linksim.load("out", "users")
    for user in users.itertuples():
        alone = linksim.bler(**slot, mcs=user.mcs, snr_db=0.6 + user.power_db).iloc[0]
        assert user.tbs == alone.tbs
        assert (user.bler_1, user.bler) == pytest.approx((alone.bler_1, alone.bler), abs=0.05)
        assert user.throughput_mbps == pytest.approx(alone.throughput_mbps, rel=0.05)
    assert users.bler_1[:2].between(0.05, 0.95).all()
    assert (row.blocks, row.throughput_mbps) == pytest.approx((users.blocks.sum(), users.throughput_mbps.sum()))
    assert linksim.run("out/experiment.toml", workers=1).bler[0] == row.bler


def test_at_a_high_snr_lmmse_has_the_closed_form_of_zero_forcing():
    row = linksim.bler(mcs=0, prbs=4, users=3, antennas=3, fading="rayleigh", snr_db=30, frames=500, workers=1).iloc[0]
    zero_forcing = (1 - np.sqrt(500 / 501)) / 2
    assert 0.3 * zero_forcing < row.raw_ber < zero_forcing


@pytest.mark.parametrize("more", [{}, {"streams": 2, "users": 2, "dmrs_data": True, "harq": 2}])
def test_better_receivers_lose_fewer_blocks(more):
    point = SLOT | {"mcs": 14, "users": 4, "csi": "estimated", "snr_db": 10, "frames": 96} | more
    table = linksim.bler(**point, detector="lmmse,ep", idd=[1, 3], receiver="auto,sic")
    bler = table.set_index(["detector", "idd", "receiver"])["bler_1" if more else "bler"]
    assert bler["lmmse", 1, "auto"] > bler["ep", 1, "auto"] > bler["ep", 3, "auto"] >= bler["ep", 3, "sic"] - 0.03
    assert bler["lmmse", 1, "auto"] > bler["lmmse", 1, "sic"] >= bler["lmmse", 3, "sic"]
    assert bler["lmmse", 1, "auto"] > 2 * bler["lmmse", 3, "auto"]
    assert not table.undetected_errors.any()


def test_sic_lets_two_users_share_one_antenna():
    point = {"user_mcs": [4, 4], "user_power_db": [0, -9], "prbs": 4, "snr_db": 11, "frames": 20, "workers": 1}
    table = linksim.bler(**point, receiver="auto,sic", detector="lmmse,k-best").set_index(["receiver", "detector"])
    assert (table.bler["auto", "lmmse"], table.bler["sic"].max()) == (0.5, 0)


@pytest.mark.parametrize("csi", ["perfect", "estimated"])
def test_irc_gains_five_db_on_an_interferer(csi):
    point = SLOT | {"mcs": 12, "prbs": 8, "csi": csi, "interferers": 1, "inr_db": 10, "frames": 200}
    white, rejected = linksim.bler(**point, snr_db=9).iloc[0], linksim.bler(**point, detector="irc", snr_db=4).iloc[0]
    assert rejected.bler_high < white.bler_low


def test_an_interferer_has_its_stated_power_and_the_receiver_finds_it():
    row = linksim.bler(mcs=0, prbs=8, interferers=8, inr_db=-3, fading="rayleigh", snr_db=7, frames=100, workers=1)
    powers = stats.gamma(8, scale=10**-0.3).rvs(10**5, random_state=0)
    expected = np.mean(1 - np.sqrt(1 / (1 + 2 * (1 + powers) / 10**0.7))) / 2
    assert (row.raw_ber[0], row.bler[0]) == (pytest.approx(expected, rel=0.03), 0)


def zero_forcing(grid):
    inverse = np.linalg.pinv(grid.gains.transpose(2, 3, 0, 1))
    symbols, noises = np.einsum("skpa,ask->psk", inverse, grid.samples), (np.abs(inverse) ** 2).sum(axis=3)
    llr = np.zeros((*symbols.shape, max(grid.bits_per_symbol)))
    for port, bits in enumerate(grid.bits_per_symbol):
        for part, values in enumerate((symbols[port].real, symbols[port].imag)):
            llr[port, ..., part:bits:2] = pam.demap(values, noises[..., port], bits // 2).swapaxes(1, 2)
    return llr


def test_a_whole_slot_plug_in_gets_the_slots_of_the_built_in_receiver():
    point = {
        "user_mcs": [5, 14],
        "prbs": 2,
        "antennas": 4,
        "dmrs_data": True,
        "snr_db": 0.6,
        "frames": 64,
        "workers": 1,
    }
    built_in, own = linksim.bler(**point, receiver=["auto", zero_forcing]).itertuples()
    assert own.raw_ber == pytest.approx(built_in.raw_ber, rel=1e-3)  # on orthogonal users the two are one
    assert 0 < own.block_errors == pytest.approx(built_in.block_errors, abs=2)
    with pytest.raises(linksim.PluginError, match=r"return shape \(2, 14, 24, 4\)"):
        linksim.bler(**point, receiver=lambda grid: np.zeros(3))


def test_frames_have_the_grid_and_estimation_hides_the_gains():
    point = {"user_mcs": [5, 20], "prbs": 2, "antennas": 4, "fading": "tdl-c300", "dmrs_data": True, "snr_db": 40}
    frame = next(linksim.frames(**point))
    sent, is_data = frame.grid.dmrs.copy(), frame.grid.is_data
    sent[:, is_data] = [layer.symbols for layer in frame.layers]
    assert np.var(frame.grid.samples - (frame.grid.gains * sent).sum(axis=1)) == pytest.approx(2, rel=0.1)
    assert np.array_equal((zero_forcing(frame.grid) < 0)[:, is_data], frame.grid_bits[:, is_data])
    assert next(linksim.frames(**point, csi="estimated")).grid.gains is None
