from pathlib import Path

import numpy as np
import pytest

import linksim
from linksim.design import calibration
from linksim.families.nr import SHAPED_NR
from linksim.kernels.random_stream import RandomStream
from linksim.options.study import resolve
from linksim.study.points import prepare
from linksim.theory.single_link import shannon_limit_db


def network_at(**options):
    simulation = prepare(resolve("run", None, options))[0][0].simulation
    return simulation.network(simulation.designed.design())


@pytest.mark.parametrize("rate", [0.2, 1.3])
def test_long_codes_work_just_above_the_shannon_limit_and_not_under_it(rate):
    snr_db = shannon_limit_db(rate) + np.array([-0.02, 0.45])
    table = linksim.bler(code="long", bits_per_use=rate, snr_db=snr_db, frames=4, workers=1)
    assert table.bler.tolist() == [1, 0]
    assert table.n.between(10**5, 10**6).all()
    np.testing.assert_allclose(table.bits_per_use, table.payload_bits / table.channel_uses)
    np.testing.assert_allclose(table.gap_db, snr_db - shannon_limit_db(table.bits_per_use[0]), atol=1e-6)
    np.testing.assert_allclose(table.ebn0_db, snr_db - 10 * np.log10(2 * table.bits_per_use), atol=1e-6)


@pytest.mark.parametrize("code", ["nr", "nr-shaped", "long"])
def test_every_rate_is_met_within_one_per_cent(code):
    wanted, symbols = np.geomspace(0.05, 4, 9), 16896
    points = prepare(resolve("bler", None, {"code": code, "bits_per_use": wanted, "symbols": symbols, "snr_db": 0}))[0]
    np.testing.assert_allclose([point.entry.labels["bits_per_use"] for point in points], wanted, rtol=0.01)


def test_a_links_rate_counts_its_pilots():
    faded = {"fading": "rayleigh", "coherence": 20, "csi": "estimated", "pilot_symbols": 2}
    row = linksim.bler(code="nr-shaped", bits_per_use=1.5, snr_db=30, frames=8, workers=1, **faded).iloc[0]
    assert (row.bler, row.modulation) == (0, "64qam")
    assert row.payload_bits / (row.n / 3) * 0.9 == pytest.approx(1.5, rel=0.01)


@pytest.mark.slow
def test_the_shaped_table_is_what_calibration_measures():
    probe = next(SHAPED_NR.probes())
    measured_db = calibration.measure(probe)["threshold_db"]
    assert SHAPED_NR.waterfall(probe.format).threshold_db == pytest.approx(measured_db, abs=0.03)


@pytest.mark.slow
def test_shaping_and_long_codes_carry_more_but_stay_under_capacity():
    Path("brief.toml").write_text('family = "long"\nsymbols = 32768')
    table = linksim.run(scheme="scheduled", alpha=0.2, code="nr,nr-shaped,brief.toml", cells=4, frames=3, workers=1)
    assert table.bler.eq(0).all()
    assert (np.diff(table.goodput) > 0.02).all()
    assert (np.diff(table[["goodput", "pam_rate", "sic_rate", "capacity"]]) > 0).all()
    assert [x.get_text().split(",")[0] for x in linksim.plot_gap(table).get_yticklabels()] == [
        "NR",
        "shaped NR",
        "brief",
    ]


@pytest.mark.slow
def test_sub_layers_come_near_a_joint_bound_with_the_power_p():
    options = {"scheme": "han-kobayashi", "alpha": 0.75, "snr_db": 20, "code": "long", "symbols": 16384, "cells": 4}
    network = network_at(**options)
    payloads, _ = network.transmit(RandomStream(0))
    sent = np.zeros((4, 16384))
    for stream, payload in payloads.items():
        sent[stream.cell] += stream.amplitude * stream.transport.transmit(payload)
    np.testing.assert_allclose((sent**2).mean(axis=1), 100, rtol=0.03)
    assert any("." in stream.layer for stream in payloads)

    row = linksim.run(**options, frames=2, workers=1).iloc[0]
    assert 0.74 * row.bound < row.goodput < row.sic_rate < row.bound
    assert row.backhaul_samples == row.backhaul_bits == 0


@pytest.mark.slow
@pytest.mark.parametrize("code", ["nr-shaped", "long"])
def test_the_families_work_in_fading(code):
    options = {"scheme": "naive", "alpha": 0.1, "fading": "rayleigh", "antennas": 2, "cells": 4, "symbols": 16384}
    linksim.run(code=code, frames=3, workers=1, out="faded", figures=False, **options)
    assert linksim.load("faded").share_of_bound.between(0.87, 1).all()
    assert (linksim.load("faded", "design").entropy % 1).all()


def test_a_detector_gets_the_priors_and_is_warned_if_it_may_ignore_them():
    def detector(seen):
        assert np.isclose(seen.priors @ seen.constellation**2, 1, atol=1e-5)
        assert seen.priors.max() > 2 * seen.priors.min()
        assert [len(x) for x in seen.interferer_priors] == [len(x) for x in seen.interferer_constellations]
        return np.zeros((seen.samples.shape[1], int(np.log2(len(seen.priors)))))

    with pytest.warns(UserWarning, match="uses_priors"):
        table = linksim.run(
            scheme="naive", alpha=0.1, code="nr-shaped", cells=4, detector=detector, frames=1, workers=1
        )
    assert table.bler[0] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("bler --code long --k 100 --n 200 --snr-db 0", "--bits-per-use"),
        ("bler --code tanner-155 --bits-per-use 1 --snr-db 0", "one rate"),
        ("bler --bits-per-use 1 --modulation 4pam --snr-db 0", "contradict"),
        ("bler --k 100 --n 200 --symbols 5000 --snr-db 0", "symbols has no effect"),
        ("bler --code long --bits-per-use 4.5 --symbols 16896 --snr-db 0", "they reach from"),
        ("bler --code nr-shaped --bits-per-use 1 --backend sionna --snr-db 0", "Sionna has no"),
        ("run --code long --scheme time-sharing --symbols 3000", "leaves 1500"),
        ("thresholds --code lng", "long"),
    ],
)
def test_refusals_name_the_cause(arguments, cause, refusal):
    assert cause in refusal(*arguments.split())
