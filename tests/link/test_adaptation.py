import numpy as np
import pytest

import linksim
from linksim.link import ofdm
from linksim.link.adaptation import outer_loop

SLOT = {"mcs": "adaptive", "prbs": 2, "antennas": 2, "workers": 1}


@pytest.mark.parametrize(
    "point",
    [
        {"fading": "tdl-a30", "first_bler": 0.2},
        pytest.param({"fading": "tdl-c300", "csi": "estimated", "harq": 4}, marks=pytest.mark.slow),
        pytest.param({"fading": "tdl-a30", "users": 2, "detector": "ep", "idd": 2}, marks=pytest.mark.slow),
    ],
)
def test_the_outer_loop_holds_its_target(point):
    row = linksim.bler(**SLOT, **point, snr_db=8, frames=1000).iloc[0]
    assert row.bler_1 == pytest.approx(row.first_bler, rel=0.2)


@pytest.mark.slow
def test_in_gaussian_noise_it_follows_the_envelope(tmp_path):
    point = SLOT | {"mcs": "adaptive,12:18:1", "harq": 4, "snr_db": 4.5, "frames": 400, "out": "out"}
    adapted, *fixed = linksim.bler(**point).throughput_mbps
    assert 0.9 * max(fixed) < adapted < max(fixed)
    assert (tmp_path / "out/throughput.png").exists()


@pytest.mark.parametrize("network", [{}, {"scheme": "scheduled", "cells": 4}])
def test_no_choice_depends_on_a_channel_that_is_still_to_come(monkeypatch, network):
    def choices(loss):
        def channel(*arguments):
            gains_at = original(*arguments)

            def gains(runs, starts):
                now.append(int(starts[0]) // (14 * 8))
                return [x * np.float32(loss if now[-1] >= 6 else 1) for x in gains_at(runs, starts)]

            return gains

        def policy(feedback, state):
            seen.append((now[-1] + 1, len(feedback.sinr_db), outer_loop(feedback, state)))
            return seen[-1][2]

        monkeypatch.setattr(ofdm, "slot_channel", channel)
        now, seen = [], []
        options = SLOT | network | {"fading": "tdl-a30", "first_bler": 0.5, "mcs_policy": policy}
        (linksim.run if network else linksim.bler)(**options, snr_db=10, frames=1)
        return np.array(seen)

    original = ofdm.slot_channel
    same, faded = choices(1), choices(0.1)
    assert np.array_equal(same[:, 0], same[:, 1])  # each slot has the reports of those before it
    assert np.array_equal(same[same[:, 0] <= 6], faded[faded[:, 0] <= 6])
    assert same[same[:, 0] == 7, 2].sum() > faded[faded[:, 0] == 7, 2].sum()


@pytest.mark.slow
def test_a_policy_that_never_moves_gives_its_fixed_mcs():
    point = SLOT | {"fading": "rayleigh", "coherence": "frame", "harq": 2, "snr_db": 3, "frames": 1600}
    adapted = linksim.bler(**point, mcs_policy=lambda feedback, state: 12).iloc[0]
    assert adapted.mean_mcs == 12
    fixed = linksim.bler(**point | {"mcs": 12, "frames": 4000}).iloc[0]
    assert adapted.throughput_mbps == pytest.approx(fixed.throughput_mbps, rel=0.06)
    with pytest.raises(linksim.PluginError, match="returned 29; return a whole number from 0 to 28"):
        linksim.bler(**point, mcs_policy=lambda feedback, state: 29)


@pytest.mark.long
def test_the_interval_of_few_runs_in_slow_fading_covers():
    point = SLOT | {"prbs": 1, "antennas": 1, "fading": "tdl-a30", "doppler_hz": 2, "first_bler": 0.5}
    table = linksim.bler(**point, snr_db=8, frames=160, seed="0:59:1")
    truth = table.throughput_mbps.mean()
    assert (table.throughput_mbps_low.lt(truth) & table.throughput_mbps_high.gt(truth)).mean() > 0.85
