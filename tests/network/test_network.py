import gc
import types

import numpy as np
import pytest

import linksim
from linksim.design import calibration, mcs_tables
from linksim.families.nr import NR
from linksim.montecarlo.tally import Batch, StopRule, Tally
from linksim.network.design import Design
from linksim.network.receiver import PlanReceiver
from linksim.network.scoring import lost_blocks
from linksim.options.study import resolve
from linksim.study.points import prepare

NAIVE = {"scheme": "naive"}


def run(**options):
    return linksim.run(**{"snr_db": 10, "frames": 20, "workers": 1, **options})


def by_phase(**options):
    run(**options, out="out", figures=False)
    return linksim.load("out", "layers").set_index("phase")["bler"]


def one_frame(**options):
    (point,), _ = prepare(resolve("run", None, {"symbols": 1536, **options}))
    network = point.simulation.network(Design.from_json(point.calculations[1]()["design"]))
    payloads, samples = network.transmit(point.simulation.random(0))
    return payloads, network.frame(samples)


@pytest.mark.parametrize("array", ["line", "hex"])
@pytest.mark.slow
def test_the_four_basic_schemes_reach_80_percent(array):
    table = run(array=array, scheme="naive,time-sharing,scheduled,multilayer", alpha=[0.1, 0.3, 0.5], frames=12)
    assert (table.goodput >= 0.8 * table.bound).all()
    assert (table.goodput < table.bound).all()
    assert (table.bler <= 0.02).all()


@pytest.mark.parametrize(
    ("array", "scheme"),
    [
        ("line", "wyner,han-kobayashi,cluster-hk,overlap,overlap-scheduled-3,overlap-full-scheduled"),
        ("hex", "wyner,han-kobayashi,cluster-naive,overlap-full,overlap-scheduled"),
    ],
)
@pytest.mark.slow
def test_joint_schemes_reach_75_percent(array, scheme):
    table = run(array=array, scheme=scheme, alpha=0.5, frames=10)
    assert (table.goodput >= 0.75 * table.bound).all()
    assert (table.bler <= 0.02).all()
    assert (table.goodput <= table.designed_rate + 1e-12).all()
    assert (table.sic_rate <= table.bound + 1e-9).all()
    assert table.bound[0] != table.capacity[0]  # wyner is held against its own array


def test_errors_spread_to_the_second_phase():
    """The second phase has the same SINR at any alpha if, and only if, the first phase's messages are right."""
    assert (by_phase(scheme="scheduled", alpha=0.1) < 0.02).all()
    assert (by_phase(scheme="scheduled", alpha=0.5, design_alpha=0.1) > 0.98).all()


def test_cutting_the_backhaul_breaks_the_second_phase():
    bler = by_phase(scheme="scheduled", alpha=0.5, cut_backhaul=True)
    assert bler[1] < 0.02
    assert bler[2] == 1
    assert linksim.load("out").backhaul_bits[0] == 0


def test_cutting_the_backhaul_stops_samples_too():
    row = run(scheme="overlap", alpha=0.3, cut_backhaul=True, frames=2, symbols=1536).iloc[0]
    assert row.backhaul_samples == 0
    assert row.bler > 0.4


def test_backhaul_counts_what_crossed():
    schemes = "naive,cluster-naive,overlap,scheduled"
    table = run(scheme=schemes, alpha=0.1, snr_db=12, design_snr_db=10, frames=2, out="out", figures=False)
    assert table.block_errors.sum() == 0
    assert table.backhaul_samples.tolist() == pytest.approx([0, 2 / 3, 2, 0])
    assert table.phases.tolist() == [1, 1, 1, 2]
    even = linksim.load("out", "design").query("scheme == 'scheduled' and colour == 0").iloc[0]
    # Half of the cells send their blocks, CRC included, to two neighbours each.
    assert table.backhaul_bits.tolist() == pytest.approx([0, 0, 0, even.blocks_per_stream * even.k / 16896])


def test_fronthaul_quantisation():
    table = run(scheme="overlap", alpha=0.3, fronthaul_bits=[None, 8, 2], frames=30)
    exact, fine, coarse = table.goodput
    assert fine == pytest.approx(exact, rel=0.02)
    assert coarse < 0.93 * exact
    assert (table.bler <= 0.02).all()


@pytest.mark.slow
def test_iteration_decodes_what_sic_cannot():
    iterative, sic = run(
        array="hex", scheme="han-kobayashi", alpha=0.5, receiver="iterative,sic", frames=10
    ).itertuples()
    assert iterative.bler <= 0.02
    assert sic.bler > 0.05
    assert sic.goodput_gain == pytest.approx(sic.goodput - iterative.goodput)
    assert sic.goodput_gain_low < sic.goodput_gain < sic.goodput_gain_high


def test_design_allows_for_a_weaker_decoder():
    default, weak = (
        run(scheme="scheduled", frames=30, **more).iloc[0] for more in ({}, {"decoder": "min-sum", "iterations": 8})
    )
    assert weak.bler <= 0.02
    assert weak.designed_rate < 0.98 * default.designed_rate


def test_when_nothing_can_be_sent_there_is_no_bler():
    row = run(scheme="naive", snr_db=-30).iloc[0]
    assert (row.goodput, row.blocks) == (0, 0)
    assert np.isnan(row.bler)
    assert (row.silent_cells, row.remark[:15]) == (12, "nothing is sent")


@pytest.mark.parametrize("modulation", ["16pam", "32pam"])
def test_a_dense_modulation_alone_is_sent_at_low_rates(modulation):
    table = run(scheme="naive", alpha=0, cells=4, modulations=modulation, snr_db=[-5, 10])
    assert (table.goodput > [0.08, 1]).all()
    assert (table.bler <= 0.02).all()


def test_no_dense_modulation_beats_bpsk_at_its_low_rate():
    """A measured code whose repetitions shared their symbols would, on more than unit energy."""
    for symbols in (1536, 16896, 100_000):
        mcs_table = mcs_tables.mcs_table(NR, symbols, (1, 2, 3, 4, 5), 0.01, False)
        assert {format.bits_per_symbol for format in mcs_table.formats if format.rate < 0.3} == {1}
    with pytest.warns(UserWarning, match="repetitions of a bit share a 32pam symbol"):
        linksim.bler(k=1040, n=26000, modulation="32pam", snr_db=0, frames=1, workers=1)


def test_the_terminal_says_why_a_row_surprises(typed):
    np.savetxt("weak.txt", [[1, 0.5, 0.1, 0.3], [0.2, 0.1, 0.6, 0], [0, 0.4, 1.2, 0.3], [0.5, 0.1, 0.2, 1]])
    common = "run", "--scheme", "naive", "--frames", 10, "--workers", 1, "--no-figures"
    printed = " ".join(typed(*common, "--snr-db", 20, "--gains", "weak.txt").out.split())
    assert "1 of 4 cells silent" in printed
    assert "goodput is above bound" in printed
    printed = " ".join(typed(*common, "--alpha", "0.1,0.3", "--design-alpha", 0.1).out.split())
    assert "At alpha=0.3: the BLER is above target_bler, on another channel" in printed
    with pytest.warns(UserWarning, match="above target_bler"):
        run(scheme="naive", decoder=lambda checks: lambda llr, _: llr, frames=2)


def test_values_on_the_backhaul_are_quantised_as_they_are_billed():
    random = np.random.default_rng(0)
    values, backhaul = random.normal(0, 3, 20_000) + 3j * random.normal(size=20_000), one_frame(**NAIVE)[1].backhaul
    assert np.array_equal(backhaul.send_values(values), values)
    assert (backhaul.samples, backhaul.message_bits) == (40_000, 0)
    for bits, distortion in ((1, 1 - 2 / np.pi), (2, 0.1188), (4, 0.01154)):  # from Max's table of 1960
        arrived = (backhaul := one_frame(**NAIVE, fronthaul_bits=bits)[1].backhaul).send_values(values)
        assert len(np.unique([arrived.real, arrived.imag])) == 2**bits
        assert np.mean(abs(arrived - values) ** 2) == pytest.approx(18 * distortion, rel=0.05)
        assert (backhaul.samples, backhaul.message_bits) == (40_000, 32)
    assert len(np.unique(backhaul.send_values(values.real.astype(np.float16)))) == 2**bits


def test_transmitters_keep_their_power():
    for scheme in ("multilayer", "time-sharing"):
        _, frame = one_frame(scheme=scheme, alpha=0.3, snr_db=10)
        slots = {stream.time_slot for stream in frame.streams}
        received = [frame.observe(cell, [cell], slot)[0] for cell in range(12) for slot in slots]
        assert np.mean(np.square(received)) == pytest.approx(1 + 10 * (1 + 2 * 0.3**2), rel=0.03)


def test_nothing_in_a_frame_leads_to_the_sent_bits():
    payloads, frame = one_frame(scheme="overlap-scheduled")
    seen, waiting = {}, [frame]
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | types.ModuleType | types.FunctionType):
            seen[id(item)] = item
            waiting += [*gc.get_referents(item), *([item.base] if isinstance(item, np.ndarray) else [])]
    arrays = [item.tobytes() for item in seen.values() if isinstance(item, np.ndarray)]
    assert len(arrays) > 50
    assert not any(payload.tobytes() in array for payload in payloads.values() for array in arrays)
    assert not any(type(item).__name__ in ("RandomStream", "Network", "NetworkSimulation") for item in seen.values())


def test_cells_subtract_what_they_decoded_even_if_another_decoded_otherwise():
    payloads, _ = one_frame(scheme="naive")
    (stream, bits), *_ = payloads.items()
    receiver = PlanReceiver(iterative=False)
    for payload, ok in ((bits, True), (bits.copy(), True), (bits, False), (1 - bits, True), (bits, True)):
        signal, remaining = receiver._rebuild(stream, linksim.Decoding(payload, np.array([ok]), np.ones(1)))
        assert np.array_equal(signal.values, stream.transport.transmit(payload) * ok)
        assert remaining == 1 - ok


def test_a_wrong_block_with_a_good_crc_is_an_undetected_error():
    payloads, _ = one_frame(scheme="naive")
    decoded = {stream: linksim.Decoding(bits.copy(), np.ones(1, bool), np.ones(1)) for stream, bits in payloads.items()}
    wrong, absent = list(payloads)[:2]
    decoded[wrong].payload[0, 7] ^= 1
    del decoded[absent]
    lost, undetected = lost_blocks(payloads, decoded)
    assert [stream for stream, blocks in lost.items() if blocks.any()] == [wrong, absent]
    assert undetected == 1


@pytest.mark.parametrize("options", [{}, {"fronthaul_bits": 4}, {"alpha": 0.5, "design_alpha": 0.1}])
def test_predicted_sinr_is_the_measured_one(options):
    table = linksim.trace(**{"scheme": "overlap-scheduled", "alpha": 0.4, **options})
    assert (table.predicted_sinr_db - table.measured_sinr_db).abs().max() < 0.25
    assert (table.crc_ok == table.correct).all()
    assert (table.sent_to[~table.crc_ok] == "").all()


def test_a_trace_writes_its_table_and_picture(tmp_path):
    table = linksim.trace(scheme="scheduled", symbols=1536, out=tmp_path)
    assert table.query("cell == 0").sent_to.item() == "1 11"
    assert {path.name for path in tmp_path.iterdir()} == {"trace.csv", "trace.png", "trace.pdf"}


def test_the_threshold_table_is_what_calibration_measures():
    probe = NR.probe(2, 1, 192, 0.5)
    assert NR.waterfall(probe.format).threshold_db == pytest.approx(
        calibration.measure(probe)["threshold_db"], abs=0.01
    )


def test_an_interval_knows_how_far_an_error_can_travel():
    def whole_frame(frame):
        return PlanReceiver(iterative=False)(frame)

    point = {"alpha": 0.1, "snr_db": 14, "design_snr_db": 10, "symbols": 1536, "frames": 20, "workers": 1}
    table = linksim.run(**point, scheme="naive,scheduled,wyner", receiver=["sic", whole_frame])
    assert table.block_errors.sum() == 0
    # With no error in n trials the limit is about 3.7 / n. A failure costs 1, 3 or all 12 cells, or all for a plug-in.
    cells = np.array([1, 12, 3, 12, 12, 12])
    assert table.bler_high.tolist() == pytest.approx(3.5 * cells / 12 / 20, rel=0.05)
    assert table.goodput_low[0] > 0.98 * table.goodput[0]


@pytest.mark.parametrize(("scheme", "snr_db"), [("naive", 8), ("scheduled", 8.8)])
@pytest.mark.slow
def test_intervals_of_real_frames_cover_the_mean_of_many(scheme, snr_db):
    point = {"scheme": scheme, "alpha": 0.3, "snr_db": snr_db, "design_snr_db": 10, "symbols": 384}
    (point,), _ = prepare(resolve("run", None, point))
    facts = point.calculations[1]()
    frames = [point.simulation(facts, Batch(index, 1)) for index in range(1200)]
    truth, covered = sum(counts.get("0/errors", 0) for counts in frames) / len(frames) / facts["blocks"], []
    for first in range(0, len(frames), 6):
        tally = Tally(point.entry, StopRule(6), {Batch(index, 1): frames[first + index] for index in range(6)})
        tally.learn([facts])
        covered.append(tally.errors(0).estimate()[1] <= truth <= tally.errors(0).estimate()[2])
    assert 0.01 < truth < 0.5
    assert np.mean(covered) >= 0.93
