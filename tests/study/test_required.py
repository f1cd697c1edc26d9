import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import linksim
from linksim.montecarlo.crossing import Bracket, Sample
from linksim.study.link.simulation import LinkSimulation

LINK = {"k": 100, "n": 200, "workers": 1, "figures": False}


def on_a_known_curve(monkeypatch, bler):
    def drawn(self, facts, batch):
        random = np.random.default_rng([self.seed, batch.first, round(1e4 * (200 + self.snr_db))])
        errors = int(random.binomial(batch.frames, bler(self.snr_db)))
        return {"0/errors": errors, "0/errors^2": errors, "0/bit_errors": errors}

    monkeypatch.setattr(LinkSimulation, "__call__", drawn)


def staircase(snr_db):
    return stats.norm.sf(snr_db, [0, 4], 0.15).mean()


@pytest.mark.parametrize(
    ("bler", "target", "tolerance_db"),
    [
        (lambda snr_db: min(1, math.exp(-3 * max(snr_db - 1, 0) ** 1.5) + 1e-3), 0.01, 0.05),  # with a floor
        (lambda snr_db: 1 - math.exp(-(10 ** ((0.9 - snr_db) / 10))), 0.1, 0.3),  # one Rayleigh fade
        (staircase, 0.3, 0.05),
        (staircase, 0.45, 0.3),
    ],
)
@pytest.mark.slow
def test_the_interval_covers_a_known_crossing(monkeypatch, bler, target, tolerance_db):
    on_a_known_curve(monkeypatch, bler)
    truth = optimize.brentq(lambda snr_db: bler(snr_db) - target, 1, 20)
    table = linksim.bler(**LINK, at_bler=target, tolerance_db=tolerance_db, seed=range(30))
    assert ((table.snr_db_low < truth) & (truth < table.snr_db_high)).mean() >= 0.9
    assert np.maximum(table.snr_db - table.snr_db_low, table.snr_db_high - table.snr_db).max() <= tolerance_db


def test_a_curve_that_rises_across_the_target_has_no_answer():
    samples = [Sample(1.0, 1000, 0.01, 0.005, 0.02), Sample(2.0, 1000, 0.5, 0.46, 0.54)]
    assert Bracket(samples, 0.1, 0.05).crossing((-100, 100)).outcome == "not falling"


@pytest.mark.parametrize("tolerance_db", [0.05, 0.3])
@pytest.mark.slow
def test_the_steps_of_harq_are_found_and_its_plateau_is_reported(tolerance_db):
    slot = {"mcs": 16, "prbs": 6, "harq": 4, "workers": 1}
    step, plateau = linksim.bler(**slot, at_throughput=[0.7, 0.5], tolerance_db=tolerance_db).itertuples()
    assert (step.outcome, plateau.outcome, math.isnan(plateau.snr_db)) == ("found", "flat", True)
    inside = [plateau.snr_db_low + 0.5, plateau.snr_db_high - 0.5]
    shares = linksim.bler(**slot, snr_db=[step.snr_db_low, step.snr_db_high, *inside], frames=1000, seed=1)
    assert shares.throughput_share[0] < 0.7 < shares.throughput_share[1]
    assert shares.throughput_share[2:].tolist() == pytest.approx([0.5, 0.5], abs=0.005)
    assert inside[1] - inside[0] > 3


def test_an_uncoded_link_requires_the_snr_of_the_closed_form():
    def slicer(parity_check):
        return lambda llr, _: llr

    row = linksim.bler(code="tanner-155", decoder=slicer, at_bler=0.1, workers=1).iloc[0]
    exact = 20 * math.log10(stats.norm.isf(1 - 0.9 ** (1 / 64)))
    assert row.snr_db_low < exact < row.snr_db_high
    assert row.ebn0_db == pytest.approx(row.snr_db - 10 * math.log10(2 * 64 / 155))


@pytest.mark.slow
def test_a_search_resumes_and_is_the_same_on_any_workers(monkeypatch):
    alone = linksim.bler(**LINK, at_bler=[0.1, 0.03])
    linksim.bler(**LINK, at_bler=[0.1, 0.03], max_frames=600, out="out")
    pd.testing.assert_frame_equal(linksim.bler(**LINK | {"workers": 2}, at_bler=[0.1, 0.03], out="out"), alone)
    assert linksim.load("out").blocks.sum() == alone.frames[0]
    assert pd.read_csv("out/required.csv").ebn0_db.tolist() == pytest.approx(alone.ebn0_db)
    monkeypatch.delattr(LinkSimulation, "__call__")
    pd.testing.assert_frame_equal(linksim.bler(**LINK, at_bler=[0.1, 0.03], out="out"), alone)


def test_a_search_that_fails_says_why(typed):
    printed = typed("bler", "--k", 20, "--n", 22, "--at-bler", 0.1, "--workers", 1, "--no-figures")
    assert "SNR limit" in printed.out
    assert pd.read_csv("results/bler/required.csv").snr_db.isna().all()
    beyond = linksim.bler(mcs=27, prbs=2, fading="rayleigh", coherence="frame", at_bler=1e-4, workers=1).iloc[0]
    assert (beyond.outcome, math.floor(beyond.snr_db_low)) == ("SNR limit", 49)
    assert linksim.bler(**LINK, at_bler=0.01, max_frames=300).outcome[0] == "out of frames"


@pytest.mark.slow
def test_a_network_with_a_fixed_design_has_its_target_where_the_search_says():
    network = {"scheme": "naive", "symbols": 768, "design_snr_db": 10, "workers": 1}
    row = linksim.run(**network, at_bler=0.2, tolerance_db=0.15).iloc[0]
    worse, better = linksim.run(**network, snr_db=[row.snr_db_low - 0.1, row.snr_db_high + 0.1], frames=200).bler
    assert worse > 0.2 > better


def test_a_silent_cell_spends_no_energy():
    gains = [[1, 0.5, 0.1, 0.3], [0.2, 0.1, 0.6, 0], [0, 0.4, 1.2, 0.3], [0.5, 0.1, 0.2, 1]]
    network = {"scheme": "naive", "gains": gains, "symbols": 768, "design_snr_db": 10, "workers": 1}
    row = linksim.run(**network, at_bler=0.2, tolerance_db=1).iloc[0]
    assert row.silent_cells == 1
    assert row.ebn0_db == pytest.approx(row.snr_db + 10 * math.log10(3 / 4 / (2 * row.designed_rate)))
