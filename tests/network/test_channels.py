import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import linksim
from linksim.detection import estimation
from linksim.network.design import Design
from linksim.network.receiver import PlanReceiver
from linksim.options.study import resolve
from linksim.schemes.fitting import fitting_array
from linksim.study.points import prepare

SMALL = {"symbols": 1536, "cells": 6, "frames": 10, "workers": 1, "target_bler": 0.1}
FADED = SMALL | {"fading": "rayleigh", "alpha": 0.3}
ESTIMATED = FADED | {"csi": "estimated", "coherence": 40, "scheme": "overlap-scheduled"}
WYNER = fitting_array(None, "line", 6).gains(0.3).toarray()


def test_goodput_in_fast_fading_nears_the_ergodic_bound():
    table = linksim.run(
        scheme="time-sharing,scheduled", alpha=0.3, fading="rayleigh", antennas=2, cells=4, frames=20, workers=1
    )
    assert table.share_of_bound.between(0.78, 1).all()
    assert (table.bler < 0.02).all()


@pytest.mark.slow
def test_estimation_keeps_most_of_the_goodput_and_its_pilots_count():
    point = {"scheme": "scheduled", "alpha": 0.3, "cells": 6, "fading": "rayleigh", "coherence": 200, "frames": 20}
    known, estimated = linksim.run(**point, csi="perfect,estimated", workers=1).itertuples()
    assert 0.8 < estimated.goodput / known.goodput < 1 - estimated.pilot_symbols / 200


def test_the_receiver_is_the_same_with_the_true_gains_hidden():
    (point,), _ = prepare(resolve("run", None, ESTIMATED))
    network = point.simulation.network(Design.from_json(point.calculations[1]()["design"]))
    payloads, received = network.transmit(point.simulation.random(0))
    first, second = (PlanReceiver(True, traced=True) for _ in range(2))
    decoded = first(network.frame(received))
    for gains in received.true_gains:
        gains[:] = np.nan
    second(network.frame(received._replace(true_gains=None)))
    assert all(np.array_equal(a.estimate, b.estimate) for a, b in zip(first.attempts, second.attempts, strict=True))
    assert np.mean([(decoded[stream].payload == sent).all() for stream, sent in payloads.items()]) > 0.8


@pytest.mark.parametrize("change", [{"antennas": 2, "fronthaul_bits": 3}, {"pilot_reuse": 2}])
def test_the_predicted_sinr_counts_every_impairment(change):
    trace = linksim.trace(**ESTIMATED | change)
    assert abs((trace.measured_sinr_db - trace.predicted_sinr_db).mean()) < 0.2


def test_with_one_fade_the_design_aims_at_the_target_and_outage_is_the_closed_form():
    point = FADED | {"scheme": "naive", "alpha": 0, "coherence": "frame", "frames": 400}
    row = linksim.run(**point).iloc[0]
    assert 0.03 < row.outage <= row.bler < 0.1
    assert row.outage == pytest.approx(stats.expon.cdf((4**row.designed_rate - 1) / 10), rel=0.25)


@pytest.mark.slow
def test_design_keeps_its_target_in_block_fading_with_a_weak_decoder():
    weak = {"scheme": "naive", "alpha": 0.2, "snr_db": 20, "fading": "rayleigh", "coherence": 16, "iterations": 8}
    assert linksim.run(**weak, symbols=3072, frames=600, seed=1, workers=1).bler_high[0] < 0.02


def test_antennas_count_as_backhaul_and_without_fading_add_up():
    point = SMALL | {"scheme": "cluster-naive", "frames": 2}
    two, one = linksim.run(**point, antennas=2, snr_db=7).iloc[0], linksim.run(**point, snr_db=10.0103).iloc[0]
    assert two.backhaul_samples == 2 * one.backhaul_samples
    assert (two.bound, two.goodput) == pytest.approx((one.bound, one.goodput), rel=0.02)


def test_wyners_matrix_gives_the_results_of_alpha():
    point, columns = SMALL | {"scheme": "scheduled", "design_snr_db": 10, "snr_db": 8.5}, ["bound", "goodput", "bler"]
    own = linksim.run(**point, gains=WYNER, out="out", figures=False)
    pd.testing.assert_frame_equal(own[columns], linksim.run(**point, alpha=0.3)[columns])
    assert own.bler[0] > 0
    assert linksim.load("out", "cells")[["bound", "goodput"]].mean().tolist() == pytest.approx(
        own[columns[:2]].iloc[0], abs=1e-5
    )


def test_each_cell_gets_the_rate_of_its_own_gains_and_far_links_interfere():
    gains = np.diag([0.5, 1, 2, 1, 1, 1]) + np.outer(np.eye(6)[1], np.eye(6)[4])
    linksim.run(**SMALL, scheme="naive", gains=gains, out="out", figures=False)
    cells = linksim.load("out", "cells")
    assert cells.bound.tolist() == pytest.approx(np.log2(1 + np.array([2.5, 10 / 11, 40, 10, 10, 10])) / 2, abs=1e-4)
    assert (cells.goodput / cells.bound).between(0.65, 1).all()


def test_drops_are_the_trials():
    row = linksim.run(**SMALL | {"frames": 2}, scheme="naive", drops=5, out="out").iloc[0]
    cells = linksim.load("out", "cells")
    means = cells.groupby("drop").goodput.mean()
    assert row.goodput_high == pytest.approx(stats.ttest_1samp(means, 0).confidence_interval().high)
    assert row.goodput_p5 == pytest.approx(cells.goodput.quantile(0.05))
    assert 0 <= row.bler_low <= row.bler < row.bler_high < 0.4
    theory = linksim.bounds(scheme="naive", drops=20, workers=1).iloc[0]
    assert 0 < theory.bound_p5_low < theory.bound_p5 < theory.bound_p5_high < theory.bound_low
    assert (row.frames, means.nunique()) == (10, 5)
    assert linksim.plot_cdf(cells).lines[0].get_xdata()[-1] == cells.goodput.max()


def mmse(seen):
    others, gains = seen.interference.T, seen.gains.T[..., None]
    solved = np.linalg.solve(others.swapaxes(1, 2) @ others.conj() + np.diag(seen.noise_variance), gains)[..., 0].conj()
    matched, sinr = (solved * seen.samples.T).sum(axis=1), np.tile((solved * seen.gains.T).sum(axis=1).real, 2)
    metrics = (
        np.outer(np.append(matched.real, matched.imag), seen.constellation) - np.outer(sinr, seen.constellation**2) / 2
    )
    labels = np.arange(len(seen.constellation))
    ones = [labels >> shift & 1 == 1 for shift in reversed(range(int(np.log2(len(labels)))))]
    return np.column_stack(
        [special.logsumexp(metrics[:, ~x], axis=1) - special.logsumexp(metrics[:, x], axis=1) for x in ones]
    )


def alone(frame):
    decoded = {}
    for stream in frame.streams:
        signals = frame.listen(stream.cell, [stream.cell])
        heard = {other: signals.gains_of(other.cell)[0] * other.amplitude for other in frame.streams}
        gain = heard.pop(stream)
        estimate = signals.samples[0] / gain
        variance = (signals.noise_variance[0] + sum(abs(x) ** 2 for x in heard.values())) / abs(gain) ** 2
        llr = stream.transport.demap(np.append(estimate.real, estimate.imag), np.tile(variance, 2))
        decoded[stream] = stream.transport.decode(llr)
    return decoded


mmse.complex_channels = alone.complex_channels = True


@pytest.mark.parametrize(
    "plugin",
    [
        {"detector": ["mmse", mmse], "scheme": "overlap-scheduled", "receiver": "sic"},
        {"receiver": ["sic", alone]},
        {"estimator": ["lmmse", lambda pilots: estimation.lmmse(pilots)]},
    ],
)
def test_plain_plugins_decode_what_the_built_in_ones_do(plugin):
    table = linksim.run(**ESTIMATED | {"scheme": "naive", "design_snr_db": 10, "snr_db": 7, "frames": 4} | plugin)
    assert 0 < table.bler[0] < 1
    assert abs(table.block_errors[1] - table.block_errors[0]) <= 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"detector": lambda seen: 0}, "written for real samples"),
        ({"estimator": lambda pilots: pilots.samples}, "return two arrays"),
        ({"coherence": 3}, "coherence=3 is too short for 3 pilot"),
        ({"pilot_reuse": 4}, "use one of 1, 2, 3, 6"),
        ({"fading": "none"}, "has no effect here; add --fading"),
        ({"snr_db": 60}, "limit of 50 dB"),
        ({"scheme": "wyner", "cells": 12, "antennas": 16}, "192 complex signals"),
    ],
)
def test_what_cannot_run_is_told_why(change, cause):
    with pytest.raises(linksim.LinksimError, match=cause):
        linksim.run(**ESTIMATED | {"scheme": "naive"} | change)
