import dataclasses
import functools
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse, special, stats

import linksim
from linksim.chain.modem import CodingOptions
from linksim.chain.transport_block import TransportCodec, TransportFormat
from linksim.channel.fading import Fading
from linksim.channel.tdl import PROFILES, Tdl
from linksim.codes.nr import NrCode
from linksim.detection import dmrs
from linksim.kernels.complex_lanes import as_complex
from linksim.kernels.random_stream import RandomStream
from linksim.link.ofdm import Uplink
from linksim.link.site_receiver import SiteReceiver
from linksim.montecarlo.intervals import Mean, Ratio
from linksim.options.study import resolve
from linksim.standard import mcs
from linksim.study.points import prepare

SLOT = {"mcs": 12, "prbs": 6, "fading": "tdl-c300", "antennas": 2, "workers": 1}


# Source: TS 38.521-4 and TS 38.104's reference channels.
@pytest.mark.parametrize(
    ("index", "prbs", "elements", "streams", "size"),
    [(19, 52, 132, 1, 21000), (19, 270, 132, 1, 108552), (2, 25, 144, 1, 1352), (2, 273, 144, 2, 29736)],
)
def test_published_transport_block_sizes(index, prbs, elements, streams, size):
    assert mcs.transport_block_size(*mcs.modulation_and_rate(1, index), prbs, elements, streams) == size


def test_the_base_graph_follows_the_rate_of_the_mcs():
    """TS 38.212, 6.2.2. With the CRC this block's rate is over 0.67, and Sionna takes graph 1."""
    assert TransportFormat.of(704, Fraction(679, 1024), 2, 528, 1).base_graph == 2


@pytest.mark.parametrize(("k", "n", "base_graph"), [(100, 700, 2), (1000, 1200, 1), (3000, 12000, 1), (3840, 5000, 2)])
def test_redundancy_versions_follow_the_clause(k, n, base_graph):
    """TS 38.212, 5.4.2.1, read literally."""
    z, bits = NrCode(k, n, base_graph).graph.lifting, RandomStream(k).bits(1, k)
    size, systematic = (66 * z, 22 * z) if base_graph == 1 else (50 * z, 10 * z)
    buffer = list(NrCode(k, size - (systematic - k), base_graph).encode(bits)[0])
    buffer[k - 2 * z : k - 2 * z] = [None] * (systematic - k)
    for version, part in enumerate((0, 17, 33, 56) if base_graph == 1 else (0, 13, 25, 43)):
        start = part * size // (size // z * z) * z
        expected = [x for x in (buffer[(start + j) % size] for j in range(2 * n)) if x is not None][:n]
        code = NrCode(k, n, base_graph, version=version)
        assert code.encode(bits)[0].tolist() == expected
        assert np.array_equal(code.sent(code.recover_rate(1 - 2.0 * code.encode(bits)))[0] < 0, expected)


def test_soft_combining_keeps_the_blocks_that_passed():
    format = TransportFormat.of(19464, Fraction(658, 1024), 4, 7487, 1)
    payload, decoder = RandomStream(0).bits(2, format.size), TransportCodec(format, CodingOptions())
    first, second = (9 - 18 * format.encode(format.segment(payload), version).astype(np.float32) for version in (0, 2))
    first[1, :2, :2000] = second[1, :, 2500:] = 0  # too little of the first block, and then nothing of the others
    decoder.start(2)
    decoder.combine(first, 0)
    assert decoder.decode()[1].tolist() == [True, False]
    decoder.keep(np.array([False, True]))
    decoder.combine(second[1:], 2)
    decoded, acknowledged = decoder.decode()
    assert acknowledged.all()
    assert np.array_equal(decoded, payload[1:])
    assert decoder.decodings == 7


@pytest.mark.parametrize(("profile", "rms_ns"), [("tdl-a30", 30), ("tdl-b100", 100), ("tdl-c300", 300)])
def test_the_channel_has_its_delay_profile_and_jakes_correlation(profile, rms_ns):
    delays, powers = np.array(PROFILES[profile][0]) * 1e-9, 10 ** (np.array(PROFILES[profile][1]) / 10)
    powers /= powers.sum()
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(rms_ns * 1e-9, rel=0.01)
    tdl, times = Tdl(profile, 400, 30, 240), np.array([0, 5, 13, 28, 60, 224])
    gains = tdl.over_time(np.ones(1), (1, 4000), 238, RandomStream(profile))(slice(None), times[None])[0]
    gains = gains[0] + 1j * gains[1]
    correlation = np.mean(gains * gains[:, :1, :1].conj(), axis=0)
    across = np.exp(-2j * np.pi * np.outer(30e3 * np.arange(240), delays)) @ powers
    assert np.abs(correlation - np.outer(special.j0(2 * np.pi * 400 * times * 0.5e-3 / 14), across)).max() < 0.05
    assert stats.kstest(np.abs(gains[:, -1, -1]) ** 2, "expon").pvalue > 0.01


def test_a_networks_symbols_fill_the_grid_frequency_first():
    tdl = Tdl("tdl-c300", 0, 15, 120)
    gains = as_complex(Fading(tdl, 2).draw(np.array([1, 0.1] * 500), 300, RandomStream(0)))
    np.testing.assert_allclose(gains[:, :120], gains[:, 120:240], atol=1e-5)
    powers = (np.abs(gains[:, :120]) ** 2).mean(axis=1).reshape(-1, 2, 2) / [[1], [0.01]]
    assert powers.mean(axis=(0, 2)) == pytest.approx(1, abs=0.08)
    assert powers.var() == pytest.approx(tdl.powers(300, 1, 2000, RandomStream(1)).mean(axis=1).var(), rel=0.15)


@pytest.mark.parametrize(
    ("profile", "doppler_hz", "powers", "dmrs_type", "groups"),
    [
        ("tdl-c300", 100, [1] * 4, 1, 2),
        ("tdl-b100", 400, [1], 1, 2),
        ("tdl-c300", 100, [1] * 8, 1, 2),
        ("tdl-a30", 10, [1] * 12, 2, 3),
        ("tdl-c300", 10, [1, 0.1, 0.01], 1, 1),
    ],
)
def test_the_estimator_finds_the_gains_and_knows_its_error(profile, doppler_hz, powers, dmrs_type, groups):
    grid, ports, powers = (
        dmrs.Grid(288, 14, (2, 11), dmrs_type, groups),
        len(powers),
        10 * np.array(powers) / sum(powers),
    )
    fading, amplitudes = Fading(Tdl(profile, doppler_hz, 15, 288), 4), sparse.csr_array([np.sqrt(powers)])
    channel = Uplink(grid, fading, amplitudes, range(ports), True, True).channel(20, 14, RandomStream(0))
    data, at_dmrs = (x[:, 0] + 1j * x[:, 1] for x in channel(np.arange(20), np.zeros(20)))
    clean = np.einsum("pasdk,pk->sadk", at_dmrs.reshape(ports, 4, 20, 2, -1), grid.pilots(ports))
    noisy = clean + np.random.RandomState(0).normal(size=(*clean.shape, 2)) @ [1, 1j] + 9 * ~grid.is_reserved
    for scale in (1, 1000):  # it assumes no level of the noise
        found = dmrs.Wiener(grid, powers)(np.ascontiguousarray(noisy * scale, np.complex64))
        error = np.abs((found.gains[:, :, 0] + 1j * found.gains[:, :, 1]).reshape(data.shape) / scale - data) ** 2
        assert ports * error.mean() < max(0.2, 0.045 * ports)
        assert found.noise_variance.mean() / scale**2 == pytest.approx(1 + ports * error.mean(), rel=0.08)


@pytest.mark.parametrize(("streams", "antennas"), [(1, 2), (2, 4)])
def test_the_snr_is_that_of_one_antenna_summed_over_the_streams(streams, antennas):
    row = linksim.bler(mcs=0, prbs=6, streams=streams, antennas=antennas, snr_db=0, frames=64, workers=1).iloc[0]
    assert row.raw_ber == pytest.approx(stats.norm.sf(np.sqrt(antennas / streams)), rel=0.03)


@pytest.mark.slow
def test_harq_counts_add_up_and_gain_from_a_channel_that_moves(tmp_path):
    table = linksim.bler(**SLOT, harq=4, doppler_hz=[0, 200], snr_db=0, frames=960, out="harq")
    after = table[["bler_1", "bler_2", "bler_3", "bler_4"]].to_numpy()
    assert (np.diff(after) < 0).all()
    assert after[1, 3] < after[0, 3] / 3
    np.testing.assert_allclose(table.bler, after[:, 3])
    np.testing.assert_allclose(table.throughput_share, (1 - table.bler) / (1 + after[:, :3].sum(axis=1)))
    assert {"harq.png", "throughput.png"} < {path.name for path in (tmp_path / "harq").iterdir()}


@pytest.mark.parametrize("slot", [{"mcs": 3, "prbs": 1, "snr_db": -5}, {"mcs": 16, "prbs": 30, "snr_db": 5}])
def test_blocks_that_wait_would_not_have_decoded(slot):
    options = SLOT | slot | {"csi": "estimated", "harq": 3}
    harq = prepare(resolve("bler", None, options))[0][0].simulation.harq()
    methods = (dataclasses.replace(harq.new_receiver.args[0], trusts_llrs=trusts) for trusts in (True, False))
    receivers = (dataclasses.replace(harq, new_receiver=functools.partial(SiteReceiver, x)) for x in methods)
    waits, tries = (x.count(np.ones(3000 // slot["prbs"], int), RandomStream(0)).sums({}) for x in receivers)
    assert waits["errors/1"] > waits["blocks"] / 2
    assert waits == tries  # the decodings and their iterations too


def test_the_search_finds_a_throughput():
    found = linksim.bler(**SLOT, harq=2, at_throughput=0.7, tolerance_db=0.3).iloc[0]
    ends = linksim.bler(**SLOT, harq=2, snr_db=[found.snr_db_low, found.snr_db_high], frames=1500, seed=1)
    assert ends.throughput_share_low[0] < 0.7 < ends.throughput_share_high[1]
    assert ends.throughput_share.between(0.65, 0.75).all()


def test_intervals_of_unequal_runs_cover():
    assert Ratio(10, 7, 7, 7, 10, 10).estimate()[1:] == pytest.approx(Mean(10, 7, 7).estimate()[1:])
    kinds, chances, covered = np.array([[0, 24], [12, 24], [20, 26], [25, 25]]), [0.5, 0.3, 0.15, 0.05], 0
    for wasted, slots in kinds[np.random.RandomState(0).choice(4, (500, 30), p=chances)].swapaxes(1, 2):
        low, high = Ratio(30, wasted.sum(), wasted @ wasted, wasted @ slots, slots.sum(), slots @ slots).estimate()[1:]
        covered += low < np.divide(*(chances @ kinds)) < high
    assert 0.94 < covered / 500 < 0.995


def test_in_slow_fading_every_fade_gets_its_share_of_the_time():
    """On gains that never change, a run needs about the same transmissions for each block."""
    slot = SLOT | {"prbs": 2, "antennas": 1, "fading": "tdl-a30", "doppler_hz": 0, "snr_db": 7}
    once = linksim.bler(**slot, frames=1000).iloc[0]
    row = linksim.bler(**slot, harq=4, frames=4800).iloc[0]
    assert row.throughput_share_low > once.throughput_share_high
    assert 4800 <= row.slots < 1.03 * 4800
    assert row.raw_ber == pytest.approx(once.raw_ber, rel=0.1)


def test_plug_ins_work_in_a_slot():
    def zero_forcing(seen):
        matrix = np.concatenate([seen.gains[:, None], seen.interference], axis=1).transpose(2, 0, 1)
        row = np.linalg.pinv(matrix)[:, 0]
        llr = 2 * (row * seen.samples.T).sum(axis=1) / (np.abs(row) ** 2 @ seen.noise_variance)
        return np.concatenate([llr.real, llr.imag])[:, None]

    def least_squares(pilots):
        energy = (np.abs(pilots.sequences) ** 2).sum(axis=1)
        return pilots.sequences.conj() @ pilots.samples.T / energy[:, None], 2 * pilots.noise_variance / energy

    def one_gain(pilots):
        gains, errors = least_squares(pilots)
        return gains.mean(axis=1)[:, None, None] * np.ones(pilots.grid), errors / gains.shape[1]

    zero_forcing.complex_channels = True
    slot = SLOT | {"mcs": 5, "streams": 3, "antennas": 4, "fading": "tdl-a30", "csi": "estimated", "frames": 60}
    table = linksim.bler(
        **slot, snr_db=8, detector=["mmse", zero_forcing], estimator=["lmmse", least_squares, one_gain]
    )
    ber = table.pivot(index="estimator", columns="detector", values="raw_ber")
    assert (ber["mmse"] < ber["zero_forcing"]).all()
    assert ber["mmse"]["lmmse"] < ber["mmse"]["one_gain"] < ber["mmse"]["least_squares"] < 0.2


def test_uncoded_and_raw_ber_are_the_closed_form():
    table = linksim.bler(uncoded=[True, False], k=600, n=1200, modulation="qpsk", snr_db=4, frames=300, workers=1)
    assert table.raw_ber.tolist() == pytest.approx([stats.norm.sf(10**0.2)] * 2, rel=0.03)
    assert table.ber.tolist() == [table.raw_ber[0], 0]


def test_uncoded_symbols_go_to_the_nearest_point():
    tails = stats.norm.sf(np.array([1, 3, 5]) / 5**0.5)
    row = linksim.bler(uncoded=True, modulation="16qam", snr_db=0, frames=3000, workers=1).iloc[0]
    assert row.ber == pytest.approx(tails @ [3, 2, -1] / 4, rel=0.003)


# Source: Sionna 1.2.1's tutorial on bit-interleaved coded modulation.
@pytest.mark.parametrize(("interleaver", "errors"), [(False, 517), (True, 329)])
def test_the_bit_interleaver_can_be_left_out(interleaver, errors):
    coding = {"decoder": "sum-product", "schedule": "flooding", "iterations": 20, "bit_interleaver": interleaver}
    row = linksim.bler(k=600, n=1200, modulation="16qam", ebn0_db=3.25, frames=2000, workers=1, **coding).iloc[0]
    assert stats.fisher_exact([[errors, 1000 - errors], [row.block_errors, 2000 - row.block_errors]]).pvalue > 0.01


@pytest.mark.slow
def test_networks_on_a_tdl_lie_between_fast_and_slow_fading():
    point = {"scheme": "naive", "alpha": 0.2, "antennas": 2, "cells": 4, "symbols": 8192, "frames": 100, "workers": 1}
    fast, slow = linksim.run(**point, fading="rayleigh", coherence=[1, "frame"]).goodput
    wide, narrow = (table := linksim.run(**point, fading="tdl-c300", prbs=[200, 20])).goodput
    assert fast > wide > narrow >= 0.95 * slow
    assert table.bler_low.lt(0.02).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--mcs 29", "mcs=29 is reserved in MCS table 1"),
        ("--mcs 28 --mcs-table 2", "reserved in MCS table 2"),
        ("--mcs 5 --streams 2", "antennas"),
        ("--mcs 5 --ofdm-symbols 4", "at least 5 OFDM symbols"),
        ("--mcs 5 --dmrs-symbols 0 --csi estimated", "needs DMRS"),
        ("--mcs 9 --prbs 1 --ofdm-symbols 2 --dmrs-symbols 1", "rate limit"),
        ("--mcs 5 --fading rayleigh --csi estimated", "coherence frame"),
        ("--mcs 5 --code long", "MCS fixes the code"),
        ("--mcs 5 --doppler-hz 10", "doppler_hz has no effect"),
        ("--mcs 5 --scs-khz 20", "15, 30, 60 or 120"),
        ("--k 100 --n 200 --harq 4", "add --mcs"),
        ("--k 100 --n 200 --users 2", "add --mcs"),
        ("--mcs 5 --users 9", "9 DMRS ports are needed"),
        ("--mcs 5 --users 5 --dmrs-data", "dmrs_data finds no room"),
        ("--user-mcs 3,4 --user-power-db 0,1,2", "3 values, for 2 users"),
        ("--user-mcs 3,29", "mcs=29 is reserved"),
        ("--mcs 5 --detector k-best --idd 2", "no soft feedback"),
        ("--mcs 5 --receiver iterative", "--idd"),
        ("--mcs 5 --inr-db 3", "--interferers"),
        ("--mcs 5 --detector irc --dmrs-symbols 0", "need DMRS"),
        ("--mcs 5 --first-bler 0.2", "--mcs adaptive"),
        ("--mcs adaptive --fading tdl-a30 --doppler-hz 5000", "Doppler cycles"),
        ("--k 100 --n 200 --min-sum-factor 0.8", "--decoder min-sum"),
    ],
)
def test_refusals_name_the_cause(arguments, cause, refusal):
    assert cause in refusal("bler", "--snr-db", 0, *arguments.split())
