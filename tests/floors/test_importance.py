import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import linksim
from linksim.chain.modem import CodingOptions, Modem
from linksim.codes.nr import nr_code
from linksim.floors.mixture import Member, Mixture
from linksim.floors.trials import Trials

QUICK = {"sampling": "importance", "search_blocks": 100_000, "min_errors": 100, "max_frames": 10**6, "workers": 1}


class Repetition:
    k, n = 4, 12

    def encode(self, bits):
        return bits.repeat(3, axis=1)

    def decode(self, llr):
        return llr.reshape(-1, 4, 3).sum(axis=2) < 0


def test_the_weights_are_the_ratio_of_the_densities():
    """This code repeats some bits and not others, so the shifts of a set differ in their samples."""
    trials, random = Trials(Modem(nr_code(40, 420), 1, CodingOptions())), np.random.default_rng(0)
    sent, z = np.flatnonzero(trials.copies), trials.lifting
    assert set(trials.copies) == {0, 1, 2}
    members = {tuple(sorted(random.choice(sent, size, replace=False))): Member(size, size / 3) for size in (1, 3, 4, 6)}
    variable = trials.modem.code.sent(np.arange(trials.variables)[None])[0]
    means, shares = [np.zeros(420)], [0.3]
    for bits, (share, push) in members.items():
        for turn in range(z):
            means.append(push * np.isin(variable, [x - x % z + (x + turn) % z for x in bits]))
            shares.append(0.7 / z * share**0.5 / sum(x.share**0.5 for x in members.values()))
    noise = random.normal(0, 0.5**0.5, (70, 420)) + np.array(means)[random.integers(len(means), size=70)]
    densities = np.array([stats.norm.logpdf(noise, mean, 0.5**0.5).sum(axis=1) for mean in means])
    drops = np.array([np.bincount(variable, x, trials.variables) for x in noise])
    ours = Mixture(trials, members).weights(drops, 10 * np.log10(2), 0.3)
    np.testing.assert_allclose(ours, 1 / (shares @ np.exp(densities - densities[0])), rtol=1e-4)


@pytest.mark.parametrize(
    ("link", "k"),
    [
        ({"uncoded": True, "n": 24}, 24),
        ({"uncoded": True, "n": 24, "modulation": "qpsk"}, 24),
        ({"code": Repetition()}, 4),
    ],
)
def test_closed_forms_are_met_down_to_1e_22(link, k):
    table = linksim.bler(**link, ebn0_db=[4, 13, 17], **QUICK | {"min_errors": 200})
    ber = stats.norm.sf(np.sqrt(2 * 10 ** (table.ebn0_db / 10)))
    bler = -np.expm1(k * np.log1p(-ber))
    assert table.method.tolist() == ["counted", "importance", "importance"]
    assert (table.bler_low < bler).all()
    assert (bler < table.bler_high).all()
    assert (table.bler_high < 1.6 * table.bler_low).all()
    np.testing.assert_allclose(table.ber, ber, rtol=0.25)
    assert table.raw_ber[0] == pytest.approx(stats.norm.sf(10 ** (table.snr_db[0] / 20)), rel=0.2)


@pytest.mark.slow
def test_an_ldpc_codes_floor_agrees_with_counting_and_is_told_apart(typed):
    point = {"code": "tanner-155", "llr_bits": 4, "ebn0_db": 5.5}
    counted = linksim.bler(**point, min_errors=50, max_frames=10**7, workers=1).iloc[0]
    table = linksim.bler(**point | {"ebn0_db": [3, 5.5]}, **QUICK, out="out")
    sampled = table.iloc[1]
    assert table.method.tolist() == ["counted", "importance"]
    assert counted.bler_low < sampled.bler < counted.bler_high
    assert sampled.blocks < counted.blocks
    assert sampled.check_sampled == pytest.approx(sampled.check_counted * (1 - sampled.check_missed), rel=0.3)
    assert "filled: importance sampling" in linksim.plot_bler(table).get_legend_handles_labels()[1]
    typed("report", "out")
    assert "At 1 of 2 points the error rate was estimated by importance sampling" in Path("out/report.html").read_text()
    with pytest.raises(linksim.InputError, match="has importance sampling"):
        linksim.merge("out", out="merged")


def test_a_waterfall_is_a_lower_bound_whose_upper_limit_holds():
    point = {"k": 200, "n": 400, "iterations": 8, "ebn0_db": 3.5, "workers": 1}
    counted = linksim.bler(**point, min_errors=20, max_frames=10**7).iloc[0]
    table = linksim.bler(**point, sampling="importance", search_blocks=10_000, frames=10_000)
    row = table.iloc[0]
    assert row.method == "lower bound"
    assert "only a lower bound" in row.remark
    assert row.check_missed > 0.3
    assert row.bler < counted.bler < row.bler_high
    assert "sampled: only a lower bound" in linksim.plot_bler(table).get_legend_handles_labels()[1]


def test_a_run_resumes_with_the_counts_of_an_unbroken_one():
    point = QUICK | {"uncoded": True, "n": 24, "ebn0_db": 14, "figures": False, "min_errors": 300}
    assert linksim.bler(**point | {"min_errors": 100}, out="out").effective_errors[0] < 200
    pd.testing.assert_frame_equal(linksim.bler(**point, out="out"), linksim.bler(**point))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"modulation": "16qam"}, "this --modulation"),
        ({"fading": "rayleigh"}, "fading"),
        ({"antennas": 2}, "several antennas"),
        ({"k": None, "n": None, "mcs": 3}, "--mcs"),
        ({"k": None, "n": None, "bits_per_use": 0.5}, "--bits-per-use"),
        ({"ebn0_db": None, "at_bler": 1e-8}, "at_bler counts errors"),
        ({"sampling": None, "search_blocks": 10**5}, "search_blocks has no effect"),
    ],
)
def test_what_it_does_not_compose_with_is_refused_by_name(options, cause):
    with pytest.raises(linksim.InputError, match=cause):
        linksim.bler(**{"k": 100, "n": 200, "ebn0_db": 5, "sampling": "importance"} | options)


@pytest.mark.parametrize("llr_max", [4, 15.5])
@pytest.mark.slow
def test_a_decoder_that_clips_its_input_meets_its_exact_floor(llr_max):
    """It adds five quantised LLRs, so far down it fails when only three bits are pushed, though all five end wrong."""
    chain = {"code": np.eye(4, 5, dtype=int) + np.eye(4, 5, 1, dtype=int), "generator": False, "rows_first": False}
    words = {"llr_bits": 6, "message_bits": 10, "min_sum_offset": 0, "llr_max": llr_max}
    for row in linksim.bler(**chain, **words, ebn0_db=[12, 18], **QUICK).itertuples():
        mean = 2 * 10 ** (row.snr_db / 10)
        levels = np.diff([0, *stats.norm.cdf(np.arange(-30.5, 31) * llr_max / 31, mean, np.sqrt(2 * mean)), 1])
        sums = functools.reduce(np.convolve, [levels] * 5)
        assert row.method == "importance"
        assert row.bler_low < sums[:155].sum() + sums[155] / 2 < row.bler_high
