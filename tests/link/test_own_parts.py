import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

import linksim

LINK = {"k": 120, "n": 240, "modulation": "qpsk", "frames": 600, "workers": 1}
NETWORK = {"scheme": "naive", "cells": 4, "symbols": 3072, "target_bler": 0.1, "frames": 4, "workers": 1}


def test_8psk_has_its_closed_form():
    def beyond(angle, snr):
        """The probability that the phase is off by more than that, to either side (Craig, 1991)."""
        return integrate.quad(lambda x: np.exp(-snr * (np.sin(angle) / np.sin(x)) ** 2), 0, np.pi - angle)[0] / np.pi

    for row in linksim.bler(uncoded=True, modulation="8psk", ebn0_db=[-3, 6], frames=3000, workers=1).itertuples():
        snr = 3 * 10 ** (row.ebn0_db / 10)
        off_by = -np.diff([beyond(np.pi * x / 8, snr) for x in (1, 3, 5, 7)], append=0)
        assert row.esn0_db == pytest.approx(10 * np.log10(snr))
        assert row.ber == pytest.approx(off_by @ [1, 2, 2, 2] / 3, rel=0.015)


@pytest.mark.parametrize("name", ["4pam", "16qam"])
def test_the_points_of_a_built_in_modulation_give_its_llrs_and_its_errors(name):
    theirs = linksim.Modulation(name)
    ours = linksim.Modulation(theirs.points)
    samples = linksim.awgn(ours.modulate(np.random.default_rng(0).integers(0, 2, (3, 40))), 0.2, seed=1)
    assert ours.demap(samples, 0.2) == pytest.approx(theirs.demap(samples, 0.2), abs=1e-3)
    np.savetxt("mine.csv", np.column_stack([theirs.points.real, theirs.points.imag]), delimiter=",", header="I,Q")
    table = linksim.bler(**LINK | {"modulation": f"{name},mine.csv"}, fading="rayleigh", ebn0_db=6, out="out")
    assert table.bler_low[0] < table.bler[1] < table.bler_high[0]
    assert table.esn0_db[0] == table.esn0_db[1]
    assert linksim.run("out/experiment.toml", workers=1).bler.equals(table.bler)


def test_a_constellation_is_checked():
    with pytest.warns(UserWarning, match="mean power of 5, and are scaled"):
        linksim.Modulation([-3, -1, 3, 1])
    for points, cause in (([1, 1j, -1], "3 points"), ([1, 1, 1j, -1j], "same point"), ([1, np.nan], "not finite")):
        with pytest.raises(linksim.InputError, match=cause):
            linksim.bler(**LINK | {"modulation": points}, snr_db=0)


class Repetition:
    k, n = 40, 120

    def encode(self, bits):
        return np.tile(bits, 3)

    def decode(self, llr):
        return llr.reshape(len(llr), 3, -1).sum(axis=1) < 0


@pytest.mark.parametrize("change", [{}, {"modulation": "qpsk", "bit_interleaver": False}])
def test_a_code_plug_in_has_its_closed_form(change):
    row = linksim.bler(code=Repetition(), ebn0_db=4, frames=8000, workers=1, out="out", **change).iloc[0]
    assert (row.code, row.ber) == ("Repetition", pytest.approx(0.0125, rel=0.06))
    assert linksim.write_report("out")


def test_linksims_own_blocks_are_code_plug_ins():
    point = {"modulation": "16qam", "snr_db": 7, "frames": 2000, "workers": 1}
    plain, own = linksim.bler(k=120, n=240, **point).iloc[0], linksim.bler(code=linksim.nr_code(120, 240), **point)
    assert plain.bler_low - 0.02 < own.bler[0] < plain.bler_high + 0.02
    table = linksim.bler(code=linksim.TransportBlock(mcs=2, prbs=2), snr_db=[-9, 3], frames=20, workers=1)
    assert table.bler.tolist() == [1, 0]


def test_a_code_is_named_on_the_command_line_and_not_in_a_file(typed, refusal):
    Path("codes_of_mine.py").write_text("import linksim\nshort = linksim.nr_code(40, 120)\n")
    typed("bler", "--code", "tanner-155,codes_of_mine:short", "--ebn0-db", 1, "--frames", 9, "--out", "out")
    assert linksim.load("out").k.tolist() == [64, 40]
    assert "a file may not load code" in refusal("run", "out/experiment.toml")


def on_off(shape, rng):
    return (rng.random(shape) > 0.25) / 0.75**0.5


def test_a_channel_plug_in_reaches_theory_networks_links_and_slots():
    row = linksim.run(**NETWORK, alpha=0, snr_db=3, fading=on_off).iloc[0]
    assert row.bound == pytest.approx(0.75 * np.log2(1 + 10**0.3 / 0.75) / 2, abs=0.003)
    assert 0.7 < row.share_of_bound < 1
    for link in ({"k": 100, "n": 200}, {"mcs": 5, "prbs": 1}):
        row = linksim.bler(fading=on_off, coherence="frame", snr_db=30, frames=400, workers=1, **link).iloc[0]
        assert row.bler_low < 0.25 < row.bler_high


def turned(samples, rng):
    return samples * np.exp(0.5j)


@pytest.mark.parametrize("side", ["sent_impairment", "received_impairment"])
def test_a_phase_offset_costs_its_closed_form_unless_pilots_see_it_too(side):
    expected = stats.norm.sf(2**0.5 * 10**0.3 * np.cos(np.pi / 4 + np.array([0.5, -0.5]))).mean()
    for link in (LINK, {"mcs": 5, "prbs": 4, "frames": 200, "workers": 1}):
        assert linksim.bler(**link, snr_db=6, **{side: turned}).raw_ber[0] == pytest.approx(expected, rel=0.04)
        estimated = link | {"fading": "rayleigh", "coherence": "frame", "csi": "estimated", "antennas": 4, "snr_db": -3}
        table = linksim.bler(**estimated, **{side: ["none", turned]})
        assert table.raw_ber[1] == pytest.approx(table.raw_ber[0], rel=0.15)


def test_a_slots_impairment_gets_the_whole_grid_with_a_flat_spectrum():
    seen = []
    linksim.bler(mcs=5, prbs=20, snr_db=0, frames=1, workers=1, sent_impairment=lambda x, rng: seen.append(x) or x)
    assert seen[0].shape == (1, 1, 14, 240)
    assert np.abs(seen[0][0, 0, 2, :4]) == pytest.approx([2**0.5, 0, 2**0.5, 0], abs=1e-5)
    assert np.abs(np.fft.ifft(seen[0], norm="ortho")).max() < 4


def test_a_coarse_adc_costs_a_network_its_blocks():
    with pytest.warns(UserWarning, match="above target_bler"):
        table = linksim.run(**NETWORK, alpha=0.1, received_impairment=["none", lambda samples, rng: np.sign(samples)])
    assert table.bler.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("change", "kind", "cause"),
    [
        ({"fading": lambda shape, rng: np.ones(shape[:2])}, linksim.PluginError, "channel .* returned shape"),
        ({"fading": lambda shape, rng: np.full(shape, np.nan * 1j)}, linksim.PluginError, "NaN"),
        ({"fading": lambda shape, rng: rng.normal(size=(*shape, 2)) @ [1, 1j]}, UserWarning, "mean power of 2"),
        ({"sent_impairment": lambda x, rng: x[0]}, linksim.PluginError, "sent impairment .* returned shape"),
        ({"received_impairment": lambda x, rng: x * np.nan}, linksim.PluginError, "NaN"),
        ({"sent_impairment": lambda x, rng: 2 * x}, UserWarning, r"changes the power by \+6.0 dB"),
        ({"k": None, "n": None, "code": Repetition, "iterations": 5}, linksim.InputError, "iterations has no effect"),
        (
            {"k": None, "n": None, "code": type("Soft", (Repetition,), {"decode": lambda self, llr: llr[:, :40]})},
            linksim.PluginError,
            "no LLRs",
        ),
    ],
)
def test_a_faulty_part_is_named(change, kind, cause):
    with warnings.catch_warnings(action="error"), pytest.raises(kind, match=cause):
        linksim.bler(**LINK | change, snr_db=0)


def joint(seen):
    """Exact LLRs over the wanted symbol and both neighbours'."""
    others = np.zeros(1)
    for gain, points in zip(seen.interference[0], seen.interferer_constellations, strict=True):
        others = np.add.outer(others, gain * points).ravel()
    means = np.add.outer(seen.gains[0] * seen.constellation, np.unique(others.round(4), return_counts=True)[0])
    counts = np.unique(others.round(4), return_counts=True)[1][:, None]
    metrics = special.logsumexp(-((seen.samples[0] - means[..., None]) ** 2) / 2, axis=1, b=counts)
    ones = np.arange(len(metrics)) >> np.arange(len(metrics).bit_length() - 1)[::-1, None] & 1 == 1
    return np.column_stack([special.logsumexp(metrics[~x], 0) - special.logsumexp(metrics[x], 0) for x in ones])


def test_an_aimed_design_shows_a_detectors_gain_in_bits():
    point = NETWORK | {"alpha": 0.8, "snr_db": 20, "modulations": "bpsk", "detector": ["mmse", joint], "frames": 30}
    usual, aimed = linksim.run(**point), linksim.run(**point, aim_design=True)
    assert usual.goodput[1] <= usual.designed_rate[0] < 1.1 * usual.goodput[0]
    assert aimed.goodput[0] == pytest.approx(usual.goodput[0], rel=0.1)
    assert aimed.goodput[1] > 1.5 * aimed.goodput[0]
    assert (aimed.bler < 0.1).all()
