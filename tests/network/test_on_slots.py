from pathlib import Path

import numpy as np
import pytest

import linksim

SLOT = {"prbs": 2, "workers": 1}
LINE = SLOT | {"cells": 4}


@pytest.mark.parametrize("csi", ["perfect", "estimated"])
def test_cells_that_do_not_hear_each_other_are_single_links(csi):
    point = {"mcs": 12, "harq": 2, "antennas": 2, "fading": "tdl-c300", "csi": csi, "snr_db": 3}
    cells = linksim.run(**LINE, **point, scheme="naive", alpha=0, frames=250).iloc[0]
    link = linksim.bler(**SLOT, **point, frames=3000).iloc[0]
    assert (cells.bler_1, cells.bler) == pytest.approx((link.bler_1, link.bler), abs=0.05)
    assert cells.goodput == pytest.approx(link.throughput_share * link.spectral_efficiency / 2, rel=0.06)
    assert cells.throughput_mbps == pytest.approx(link.throughput_mbps, rel=0.06)
    assert cells.delay_slots == pytest.approx(1 + 8 * (cells.bler_1 - cells.bler) / (1 - cells.bler))


def test_a_block_that_is_decoded_late_is_cancelled_in_the_stored_slot():
    """The first colour needs two slots. The second needs two clean ones, and without its first would need a third."""
    gains = np.eye(4) + 2 * np.array([[0, 0, 0, 0], [1, 0, 1, 0]] * 2)
    linksim.run(**SLOT, scheme="scheduled", gains=gains, mcs=14, snr_db=4, harq=2, frames=50, figures=False, out="out")
    layers = linksim.load("out", "layers")
    assert (layers.bler_1.tolist(), layers.bler.tolist()) == ([1, 1], [0, 0])


def test_the_backhaul_counts_what_crosses():
    table = linksim.run(
        **SLOT, scheme="scheduled,overlap,time-sharing", alpha=0.2, snr_db=20, mcs=0, antennas=2, frames=25
    )
    size, uses = linksim.TransportBlock(0, prbs=2).size, 2 * 14 * 24
    assert table.goodput[[0, 2]].tolist() == pytest.approx([size / uses, size / uses / 2])
    assert table.backhaul_bits.tolist() == pytest.approx([(size + 16) / uses, 0, 0])  # half the cells tell two others
    assert table.backhaul_samples.tolist() == pytest.approx([0, 2 * 2 * 12 / 14, 0])


@pytest.mark.slow
def test_every_plan_runs_and_stays_under_its_bound():
    point = SLOT | {"mcs": "adaptive", "first_bler": 0.3, "harq": 2, "frames": 17, "csi": "estimated"}
    line = linksim.run(**point | {"frames": 34}, fading="tdl-a30", alpha=0.6)
    assert line.share_of_bound.between(0.25, 0.75).all()
    placed = {"sites": 4, "users": 5, "area_m": 400, "antennas": 2, "fading": "tdl-c", "pilot_reuse": 4, "out": "out"}
    table = linksim.run(**point, **placed, scheme="small-cells,lsfd,overlap-scheduled,central-mmse")
    assert table.share_of_bound.between(0.1, 0.8).all()
    np.testing.assert_allclose(linksim.load("out", "users").groupby("scheme", sort=False).goodput.mean(), table.goodput)
    assert linksim.write_report("out")


@pytest.mark.slow
def test_the_papers_schemes_keep_over_half_of_their_bound():
    point = {"scheme": "naive,overlap-scheduled", "mcs": "adaptive", "harq": 4, "fading": "tdl-a30", "antennas": 2}
    table = linksim.run(**point, alpha=0.3, prbs=12, frames=200, workers=1)
    assert table.share_of_bound.gt(0.55).all()
    assert table.bler_1.tolist() == pytest.approx([0.1, 0.1], rel=0.2)


@pytest.mark.slow
def test_counts_are_the_same_on_any_workers_and_with_a_joint_detector_better():
    point = LINE | {"scheme": "naive", "alpha": 0.9, "mcs": 6, "snr_db": 20, "fading": "tdl-a30", "frames": 50}
    table = linksim.run(**point, detector="mmse,k-best")
    assert table.goodput[1] > table.goodput[0]
    assert linksim.run(**point | {"workers": 2}).block_errors[0] == table.block_errors[0]


def test_a_file_with_an_mcs_is_a_link_unless_it_needs_a_network():
    Path("link.toml").write_text("mcs = 3\nprbs = 2\nsnr-db = 0\nframes = 2")
    Path("network.toml").write_text(Path("link.toml").read_text() + "\nscheme = 'naive'")
    assert ["goodput" in linksim.run(f"{x}.toml", workers=1) for x in ("link", "network")] == [False, True]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--fronthaul-rate 2", "fronthaul_rate does not apply"),
        ("--target-bler 0.1", "--first-bler"),
        ("--code long", "MCS fixes the code"),
        ("--receiver iterative", "cancels only what it has decoded"),
        ("--at-bler 0.1", "leave it or mcs out"),
        ("--csi estimated --pilot-reuse 12", "12 DMRS ports are needed"),
        ("--cells 1200 --prbs 200", "the sites would store"),
    ],
)
def test_refusals_name_the_cause(arguments, cause, refusal):
    assert cause in refusal("run", "--scheme", "naive", "--mcs", 5, *arguments.split())


def test_stored_channels_follow_the_snr_as_a_deployment_does():
    gains, point = 1e-4 * np.array([[1, 0.3], [0.2, 0.7]]), {"scheme": "scheduled", "mcs": 9, "frames": 50}
    point |= {"snr_db": [80, 100], "csi": "estimated", **SLOT}
    stored = linksim.run(responses=gains[None, :, None, :, None] * np.ones(24, complex), **point)
    assert stored.bler.tolist() == [1, 0]
    assert stored.goodput.tolist() == linksim.run(deployment=gains, **point | {"csi": None}).goodput.tolist()


def test_drops_of_a_single_run_have_an_interval_and_equal_runs_an_open_one():
    point = LINE | {"scheme": "naive", "mcs": 4}
    assert linksim.run(**point, drops=2, frames=25).goodput_high.notna().all()
    row = linksim.run(**point, alpha=0, frames=50).iloc[0]
    assert row.goodput_low < row.goodput == row.goodput_high
