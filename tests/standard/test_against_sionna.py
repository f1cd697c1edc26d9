"""Everything that needs TensorFlow, in one file so that one test process imports it."""

from pathlib import Path

import numpy as np
import pytest
from plain_decoder import PlainDecoder
from scipy import stats

import linksim
from linksim.chain.modem import CodingOptions, Modem
from linksim.chain.scrambling import gold_sequence
from linksim.chain.transport import Transport
from linksim.chain.transport_block import TransportFormat
from linksim.codes import crc
from linksim.codes.nr import NrCode
from linksim.families.nr import NR
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn
from linksim.modulation import pam
from linksim.standard import mcs, nr_tables

pytestmark = pytest.mark.slow

SIONNA = CodingOptions("sionna")


@pytest.fixture(scope="module")
def phy():
    from linksim.standard.sionna_bridge import phy

    phy.config.seed = 1
    return phy


@pytest.mark.parametrize("base_graph", [1, 2])
def test_encoder_equals_sionnas_for_every_lifting_size(phy, base_graph):
    liftings = nr_tables.tables()[f"bg{base_graph}_lifting"][:, 0]
    lengths = {int(z): k for k, z in enumerate(liftings)}
    assert len(lengths) == 51
    for z, longest in lengths.items():
        k = max(12, longest - z % 3)  # two in three have filler bits
        n = k * (3 if base_graph == 1 else 5)
        theirs = phy.fec.ldpc.LDPC5GEncoder(k, n, bg=f"bg{base_graph}")
        bits = RandomStream(z).bits(2, k)
        assert theirs.z == z
        assert np.array_equal(NrCode(k, n, base_graph).encode(bits), theirs(bits.astype(np.float32)).numpy()), z


@pytest.mark.parametrize("name", ["CRC16", "CRC24B"])
def test_crc_equals_sionnas(phy, name):
    bits = RandomStream(name).bits(3, 700)
    attached = crc.attach(bits, name)
    assert np.array_equal(attached, phy.fec.crc.CRCEncoder(name)(bits.astype(np.float32)).numpy())
    attached[1, 5] ^= 1
    assert crc.holds(attached, name).tolist() == [True, False, True]
    payload, ok = crc.detach(1 - 2 * attached.astype(np.int16), name)
    assert np.array_equal(payload, attached[:, :700])
    assert ok.tolist() == [True, False, True]


def test_scrambling_sequence_equals_sionnas(phy):
    assert np.array_equal(gold_sequence(123456789, 500), phy.nr.utils.generate_prng_seq(500, 123456789))


@pytest.mark.parametrize(("rate", "bits"), [(0.02, 1), (0.15, 1), (0.6, 1), (1.3, 2), (2.2, 3), (3.3, 4), (4.5, 5)])
def test_both_backends_send_the_same_samples(rate, bits):
    format = NR.format(rate, 2001, bits)
    payload = RandomStream(rate).bits(format.blocks, format.payload_bits)
    ours, theirs = (Transport(format, 3, options).transmit(payload) for options in (CodingOptions(), SIONNA))
    assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("bits", [1, 2, 3, 4])
def test_qam_symbols_and_llrs_equal_sionnas(phy, bits):
    k, n, noise_variance = 480, 960, 0.5 / 4**bits
    sent = RandomStream(bits).bits(2, k)
    encoder = phy.fec.ldpc.LDPC5GEncoder(k, n, num_bits_per_symbol=2 * bits)
    theirs = phy.mapping.Mapper("qam", 2 * bits)(encoder(sent.astype(np.float32))).numpy()

    def as_complex(real):
        in_phase, quadrature = np.split(real / np.sqrt(2), 2, axis=1)
        return (in_phase + 1j * quadrature).astype(np.complex64)

    samples = pam.modulate(NrCode(k, n).encode(sent).reshape(2, bits, -1))
    np.testing.assert_allclose(as_complex(samples), theirs, atol=1e-6)
    RandomStream("noise").add_noise(samples, noise_variance**0.5)
    their_llr = phy.mapping.Demapper("app", "qam", 2 * bits)(as_complex(samples), noise_variance).numpy()
    our_llr = pam.demap(samples, noise_variance, bits).reshape(2, n)
    np.testing.assert_allclose(our_llr.clip(-60, 60), -their_llr[:, encoder.out_int_inv].clip(-60, 60), atol=2e-3)


@pytest.mark.parametrize(
    ("name", "size", "ebn0_db"), [("qpsk", 2, 1.5), ("16qam", 4, 3.8), ("64qam", 6, 6.0), ("256qam", 8, 8.4)]
)
def test_bler_agrees_with_sionnas_own_chain(phy, name, size, ebn0_db):
    k, n, blocks = 192, 384, 600
    encoder = phy.fec.ldpc.LDPC5GEncoder(k, n, num_bits_per_symbol=size)
    noise = phy.utils.ebnodb2no(ebn0_db, size, k / n)
    sent = phy.mapping.BinarySource()([blocks, k])
    received = phy.channel.AWGN()(phy.mapping.Mapper("qam", size)(encoder(sent)), noise)
    decoded = phy.fec.ldpc.LDPC5GDecoder(encoder, num_iter=20)(
        phy.mapping.Demapper("app", "qam", size)(received, noise)
    )
    errors = int((decoded.numpy() != sent.numpy()).any(axis=1).sum())
    settings = {"decoder": "sum-product", "schedule": "flooding", "iterations": 20}
    ours = linksim.bler(k=k, n=n, modulation=name, ebn0_db=ebn0_db, frames=20_000, workers=1, **settings).bler[0]
    assert 0.1 < ours < 0.7
    assert stats.binomtest(errors, blocks, ours).pvalue > 0.003


@pytest.mark.parametrize("k", [12, 192, 193, 560, 561, 640, 641, 3840, 3841, 8448])
def test_lengths_at_the_limits_of_the_tables_round_trip(uncompiled, k):
    assert_round_trip(k, 2 * k)


@pytest.mark.parametrize(("k", "n"), [(100, 1000), (4000, 16000), (3840, 19200), (8448, 25344)])
def test_low_rates_round_trip(uncompiled, k, n):
    assert_round_trip(k, n)


@pytest.fixture
def uncompiled(phy):
    """XLA takes ten seconds to compile a long code, and two blocks do not repay that."""
    import tensorflow as tf

    tf.config.run_functions_eagerly(True)
    yield
    tf.config.run_functions_eagerly(False)


def assert_round_trip(k, n):
    code = NrCode(k, n)
    bits = RandomStream(k).bits(2, k)
    assert np.array_equal(Modem(code, 1, SIONNA).encode(bits), Modem(code, 1, CodingOptions()).encode(bits))
    for options in (CodingOptions(), SIONNA):
        assert awgn.count_errors(Modem(code, 1, options), 9.0, 2, RandomStream(n))[:2] == (0, 0)


@pytest.mark.parametrize(("decoder", "schedule"), [(None, None), ("min-sum", "layered")])
def test_backends_give_the_same_bler(decoder, schedule):
    settings = {
        "k": 120,
        "n": 240,
        "ebn0_db": 1.5,
        "frames": 512,
        "decoder": decoder,
        "schedule": schedule,
        "workers": 1,
    }
    settings["iterations"] = schedule and 5
    ours, theirs = (linksim.bler(backend=backend, **settings).iloc[0] for backend in ("numba", "sionna"))
    assert ours.block_errors > 40
    assert ours.bler_low < theirs.bler < ours.bler_high


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
def test_sionna_backend_at_extreme_snr(modulation):
    table = linksim.bler(k=120, n=240, modulation=modulation, snr_db=[60, 300], frames=8, backend="sionna", workers=1)
    assert table.block_errors.tolist() == [0, 0]


def test_backends_give_the_same_network_bler():
    point = {"scheme": "scheduled", "cells": 4, "symbols": 768, "alpha": 0.3, "snr_db": 4, "design_snr_db": 5.2}
    ours, theirs = (linksim.run(**point, frames=30, workers=1, backend=name).iloc[0] for name in ("numba", "sionna"))
    assert ours.designed_rate == theirs.designed_rate
    assert 0.05 < ours.bler < 0.9
    assert ours.bler_low < theirs.bler < ours.bler_high


def test_sionnas_global_precision_changes_nothing(phy, monkeypatch):
    from linksim.standard import sionna_bridge

    sionna_bridge._pam.cache_clear()
    monkeypatch.setattr(phy.config, "precision", "double")
    link = {"k": 105, "n": 210, "modulation": "32pam", "snr_db": 18, "frames": 64, "workers": 1, "iterations": 10}
    theirs = linksim.bler(**link, backend="sionna")
    ours = linksim.bler(**link, decoder="sum-product", schedule="flooding")
    assert 5 < ours.block_errors[0] == pytest.approx(theirs.block_errors[0], abs=2)
    assert sionna_bridge.demap(np.zeros((1, 4), np.float32), 1.0, 5).dtype == np.float32


@pytest.mark.parametrize(
    ("table", "index", "prbs", "streams"),
    [
        (1, 4, 1, 1),
        (3, 9, 61, 1),
        (1, 3, 110, 2),
        (1, 8, 4, 1),
        (1, 13, 7, 1),
        (1, 16, 53, 1),
        (1, 24, 25, 3),
        (2, 27, 19, 4),
    ],
)
def test_transport_blocks_equal_sionnas(phy, table, index, prbs, streams):
    bits, rate = mcs.modulation_and_rate(table, index)
    size = mcs.transport_block_size(bits, rate, prbs, 132, streams)
    format, payload = TransportFormat.of(size, rate, bits, 132 * prbs, streams), RandomStream(index).bits(2, size)
    encoder = phy.nr.TBEncoder(size, 132 * prbs * bits * streams, float(rate), bits, streams)
    assert encoder.tb_size == size
    ours = format.encode(format.segment(payload), 0).swapaxes(1, 2).reshape(2, -1)
    assert np.array_equal(ours, encoder(payload.astype(np.float32)).numpy())


def test_transport_block_sizes_equal_sionnas(phy):
    for prbs in (1, 2, 3, 5, 7, 11, 16, 23, 40, 273):
        rows = [mcs.modulation_and_rate(table, index) for table in (1, 2, 3) for index in range(28)]
        bits, rates = np.array([x for x, _ in rows], np.int32), np.array([x for _, x in rows], np.float32)
        theirs = phy.nr.utils.calculate_tb_size(bits, rates, num_coded_bits=bits * 144 * prbs, return_cw_length=False)
        assert [mcs.transport_block_size(*row, prbs, 144, 1) for row in rows] == theirs[0].numpy().tolist()


def test_min_sum_has_its_factor_and_offset_on_both_backends(phy):
    code = NrCode(100, 200)
    llr = awgn.send(Modem(code, 1, CodingOptions()), -2, 2, RandomStream(0))[1]
    ours, theirs = (
        Modem(code, 1, CodingOptions(backend, "normalised-min-sum", "flooding", 3, 0.8, 0.1)).decode(llr)
        for backend in ("numba", "sionna")
    )
    plain = PlainDecoder(code.graph, "min-sum", "flooding", 0.8, 0.1)(code.recover_rate(llr[:, 0]), 3).posterior
    for found, tolerance in ((ours, 0.04), (theirs, 1e-4)):
        assert np.abs(found.posterior - plain)[:, : code.k].mean() < tolerance


@pytest.mark.parametrize(("kind", "groups", "streams"), [(1, 1, 2), (1, 2, 4), (2, 1, 1), (2, 2, 4), (2, 3, 2)])
def test_a_slot_with_data_beside_its_dmrs_is_sionnas(phy, kind, groups, streams):
    config = phy.nr.PUSCHConfig(num_layers=streams, num_antenna_ports=streams)
    config.carrier.n_size_grid, config.tb.mcs_index, config.dmrs.additional_position = 9, 14, 1
    config.dmrs.config_type, config.dmrs.num_cdm_groups_without_data = kind, groups
    config.dmrs.dmrs_port_set = list(range(streams))
    slot = {"mcs": 14, "prbs": 9, "streams": streams, "dmrs_type": kind}
    slot |= {"dmrs_data": True, "dmrs_groups": groups} if groups <= kind else {}
    block, frame = linksim.TransportBlock(**slot), next(linksim.frames(**slot, antennas=4, snr_db=0))
    assert (block.size, block.n) == (config.tb_size, config.num_coded_bits)
    transmitter, payload = phy.nr.PUSCHTransmitter(config, return_bits=False), frame.layers[0].payload
    assert np.array_equal(transmitter._tb_encoder(payload[None].astype("f"))[0], block.encode(payload))
    ours = frame.grid.dmrs.copy()
    ours[:, frame.grid.is_data] = [layer.symbols for layer in frame.layers]
    np.testing.assert_allclose(transmitter(payload[None].astype("f"))[0, 0], ours / 2**0.5, atol=1e-5)


@pytest.mark.long
def test_sionna_sys_predicts_our_slots_from_the_exported_tables(phy, monkeypatch):
    from sionna import sys as system

    from linksim.study import system_tables

    monkeypatch.setattr(system_tables.mcs, "count", lambda table: 2)
    curves, factors = map(str, system_tables.write_system_tables(Path("tables"), 2))
    wide = {"snr_db_interp_min_max_delta": (-15, 30.01, 0.1)}  # by default, Sionna takes any lower SINR for -5 dB
    abstraction = system.PHYAbstraction(load_bler_tables_from=curves, sinr_effective_fun=system.EESM(factors), **wide)
    slot = {"mcs": 1, "mcs_table": 2, "prbs": 20, "fading": "tdl-b100", "doppler_hz": 0, "snr_db": -2}
    gains = np.array([x.grid.gains[0, 0, :12] for x in linksim.frames(**slot, frames=1500)])
    sinrs, each = np.abs(gains[..., None, None]) ** 2, np.ones((len(gains), 1), np.int32)
    predicted = abstraction(each, sinr=sinrs, mcs_table_index=2, mcs_category=0, transform_precoding=False)[3]
    assert np.mean(predicted) == pytest.approx(linksim.bler(**slot, frames=6000, workers=1).bler[0], abs=0.04)
