import numpy as np
import pytest
from scipy import optimize

import linksim

SMALL = {"symbols": 3072, "target_bler": 0.1, "frames": 4, "workers": 1}
FADED = {"fading": "rayleigh", "antennas": 2, "coherence": 48, "csi": "estimated"}
SPECTRUM = 10 * (1 + np.cos(np.linspace(0, 2 * np.pi, 4000, endpoint=False))) ** 2  # of the line at alpha 0.5


def test_the_cloud_has_the_rates_of_the_closed_forms_and_stays_under_the_cut_set_bound():
    rates = np.array([0.3, 2, 14])
    table = linksim.bounds(scheme="wyner", fronthaul_rate=rates, compression="independent,wyner-ziv", workers=1)
    binned = [optimize.brentq(lambda q, c=c: np.log2(1 + (1 + SPECTRUM) / q).mean() / 2 - c, 1e-12, 99) for c in rates]
    expected = [np.log2(1 + SPECTRUM / (1 + q)).mean() / 2 for q in (*(16 / (4**rates - 1)), *binned)]
    assert table.achievable.tolist() == pytest.approx(expected, abs=2e-4)
    assert table.cut_set.tolist() == pytest.approx(np.tile(np.minimum(rates, table.capacity[0]), 2))
    assert (table.achievable <= table.cut_set + 1e-9).all()
    assert table.achievable[2] == pytest.approx(table.bound[2], abs=1e-5)


def test_a_budget_sets_the_fronthaul_rate_or_says_that_the_scheme_does_not_fit():
    table = linksim.bounds(scheme="overlap,scheduled,overlap-scheduled", backhaul="0.5,3", workers=1)
    assert table.fits.tolist() == [True, True, False, True, False, True]
    assert table.remark.str.contains("does not fit").tolist() == (~table.fits).tolist()
    assert table.fronthaul_rate[:2].tolist() == [0.25, 1.5]  # a cell gets two signals
    assert table.backhaul_load[3] == pytest.approx(np.log2(1 + 10 / 6) / 2, abs=1e-4)  # half the cells, twice
    assert 2.9 < table.backhaul_load[5] <= 3
    run = linksim.run(**SMALL, scheme="scheduled,overlap-scheduled", backhaul="0.2,3")
    assert run.fits.tolist() == [False, True, False, True]
    assert (run.goodput > 0).tolist() == run.fits.tolist()
    assert 2.6 < run.backhaul_load[3] < 3.03


def test_the_uncompressed_rate_is_over_all_drops_and_not_those_that_fit():
    placed = {"sites": 4, "users": 3, "area_m": 300, "drops": 6}
    row = linksim.bounds(**placed, scheme="overlap-scheduled", backhaul=1, workers=1).iloc[0]
    assert 0 < row.fits < 1
    assert row.uncompressed_rate == pytest.approx(row.bound)


def test_a_cloud_carries_its_share_at_one_bit_where_interference_is_weak():
    table = linksim.run(**SMALL, scheme="wyner", cells=3, alpha=0.1, snr_db=20, fronthaul_rate=[0.9, 1])
    assert table.share_of_achievable.gt(0.6).all()


def test_a_fade_of_a_whole_frame_has_too_few_pilots_for_less_than_a_bit():
    point = SMALL | FADED | {"coherence": "frame", "antennas": 1, "cells": 3}
    assert "too few pilots" in linksim.run(**point, scheme="central-mmse", fronthaul_rate=0.8).remark[0]


def test_few_pilots_cross_without_headers_and_at_no_more_load():
    point = SMALL | FADED | {"scheme": "central-mmse", "cells": 3, "coherence": 192, "antennas": 1, "snr_db": 20}
    starved, row = linksim.run(**point, fronthaul_rate=[0.9, 3]).itertuples()
    assert row.goodput > 0.4 * row.achievable
    assert row.backhaul_load == pytest.approx(3, rel=0.01)
    assert "too few pilots" in starved.remark


def test_oran_says_when_it_cannot_send_what_theory_has():
    table = linksim.run(**SMALL, scheme="cluster-naive", compression="oran", fronthaul_rate="1,1.34,1.5")
    assert [remark[:14] for remark in table.remark] == ["oran sends no ", "oran has a man", "none"]


def test_hops_count_every_link_on_the_way():
    table = linksim.run(**SMALL, scheme="cluster-naive,wyner", cells=6, fronthaul_rate=2, hops=[False, True])
    loads = table.set_index(["scheme", "hops"])
    # On the ring, six signals travel 1, 1, 1, 2, 2 and 3 links to the cloud.
    expected = {("cluster-naive", False): 4 / 3, ("cluster-naive", True): 4 / 3, ("wyner", False): 2}
    for key, load in (expected | {("wyner", True): 20 / 6}).items():
        assert loads.theory_load[key] == pytest.approx(load)
        assert 0.97 < loads.backhaul_load[key] / load < 1.01


@pytest.mark.parametrize(
    "change",
    [
        {"scheme": "wyner,overlap-scheduled"},
        {"scheme": "cluster-naive", "compression": "oran", "fronthaul_rate": 4.4},
        {"scheme": "overlap", "cells": 6, **FADED},
        {"scheme": "lsfd,user-centric", "deployment": np.eye(4, 3) + 0.3, **FADED},
    ],
)
@pytest.mark.slow
def test_real_compression_carries_most_of_what_theory_promises_at_no_more_load(change):
    table = linksim.run(**SMALL | {"fronthaul_rate": 3} | change)
    assert table.share_of_achievable.between(0.66, 1).all()
    assert (table.achievable < table.uncompressed_rate).all()
    assert (table.backhaul_load / table.theory_load).between(0.85, 1.01).all()


def test_binning_gains_where_signals_are_correlated_and_a_loss_then_spreads():
    point = SMALL | {"deployment": np.eye(6, 2) + 1, "snr_db": 20, "scheme": "central-mmse", "fronthaul_rate": 2}
    table = linksim.run(**point | {"frames": 20}, compression="independent,wyner-ziv", backhaul_loss=[0, 0.1])
    goodput = table.set_index(["compression", "backhaul_loss"]).goodput
    assert goodput["wyner-ziv", 0] > 1.3 * goodput["independent", 0]
    assert goodput["wyner-ziv", 0.1] < 0.85 * goodput["wyner-ziv", 0]
    assert table.decodings.min() == 1 < table.decodings[2]


def test_a_lost_message_costs_the_cell_that_waits_for_it():
    table = linksim.run(**SMALL | {"frames": 50}, scheme="scheduled", backhaul_loss=[0, 0.2, 1], receiver="sic")
    # A late cell needs both of its messages.
    assert table.bler.tolist() == pytest.approx([0, (1 - 0.8**2) / 2, 0.5], abs=0.05)
    assert table.backhaul_bits[2] == pytest.approx(table.backhaul_bits[0], rel=0.05)


def test_the_costs_are_those_of_the_traced_decodings():
    point = SMALL | {"scheme": "scheduled", "cells": 4, "frames": 1, "receiver": "sic"}
    row, trace = linksim.run(**point, out="out", figures=False).iloc[0], linksim.trace(**point)
    assert (row.decodings, row.latency_exchanges) == (1, 1)
    assert row.latency_iterations == trace.groupby("phase").iterations.max().sum()
    codes = {x.phase: linksim.nr_code(x.k, x.n) for x in linksim.load("out", "design").itertuples()}
    updates = sum(codes[x.phase].parity_check.nnz * x.iterations for x in trace.itertuples())
    assert row.edge_updates_per_bit == pytest.approx(updates / (row.goodput * 4 * 3072), rel=0.25)


class Bytes:
    def __init__(self, extra=b""):
        self.extra = extra

    def compress(self, samples, deviations, rate):
        return np.rint(30 * samples / deviations).clip(-127, 127).astype(np.int8).tobytes() + self.extra

    def decompress(self, data, deviations):
        return np.frombuffer(data, np.int8) * deviations


def test_a_compressor_plug_in_is_counted_and_held_to_its_rate():
    point = SMALL | {"scheme": "cluster-naive", "fronthaul_rate": 8.1}
    table = linksim.run(**point, compression=["independent", Bytes()])
    assert table.goodput[1] == table.goodput[0]
    assert table.backhaul_load[1] == pytest.approx(8 * 2 / 3, abs=0.01)
    with pytest.raises(linksim.PluginError, match="returned 3272 bytes; return at most"):
        linksim.run(**point, compression=Bytes(bytes(200)))


def test_a_receivers_own_values_cross_at_the_rate():
    values, errors = np.random.default_rng(0).standard_normal(3072), []

    def sends(frame):
        errors.append(np.mean((frame.backhaul.send_values(values) - values) ** 2))
        return {}

    with pytest.warns(UserWarning, match="above target_bler"):
        row = linksim.run(**SMALL, scheme="naive", cells=4, fronthaul_rate=2, receiver=sends).iloc[0]
    assert 4 * row.backhaul_load == pytest.approx(2, rel=0.02)
    assert 4**-2 < errors[0] < 4**-1.8


def test_a_cut_backhaul_carries_nothing_and_leaves_a_cloud_deaf():
    point = {"cells": 6, "alpha": 0.1, "symbols": 1536, "frames": 2, "cut_backhaul": True, "workers": 1}
    clouds = linksim.run(**point, scheme="wyner,lsfd", fronthaul_rate=2)
    assert clouds.goodput.tolist() == clouds.backhaul_load.tolist() == [0, 0]
    assert linksim.run(**point, scheme="lsfd").backhaul_load[0] == 0


def test_no_samples_cross_for_a_silent_user():
    gains = np.array([[1, 0.3, 1e-4], [0.3, 1, 1e-4], [0.1, 0.1, 1e-3]])
    table = linksim.run(
        deployment=gains, scheme="lsfd,user-centric", fronthaul_rate=3, symbols=3072, frames=2, workers=1
    )
    assert table.silent_cells.tolist() == [1, 1]
    np.testing.assert_allclose(table.theory_load, table.backhaul_load, rtol=0.02)
