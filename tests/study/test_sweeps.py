from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import linksim

LINK = {"k": 100, "n": 200, "frames": 256, "workers": 1}


def test_a_product_is_the_same_from_options_a_file_and_python_on_any_workers(typed):
    words = "bler --k 200 --n 400 --decoder fast,min-sum --iterations 5,20 --ebn0-db 1,2 --no-figures --workers 2"
    typed(*words.split(), "--out", "options")
    Path("file.toml").write_text(
        'k = 200\nn = 400\ndecoder = ["fast", "min-sum"]\niterations = [5, 20]\nebn0-db = [1, 2]'
    )
    table = linksim.bler(k=200, n=400, decoder=["fast", "min-sum"], iterations=[5, 20], ebn0_db=[1, 2], workers=1)
    assert len(table.groupby(["decoder", "iterations", "ebn0_db"])) == len(table) == 8
    pd.testing.assert_frame_equal(linksim.load("options"), table)
    pd.testing.assert_frame_equal(linksim.run("file.toml", workers=1), table)
    alone = linksim.bler(k=200, n=400, decoder="min-sum", iterations=20, ebn0_db=2, workers=1)
    pd.testing.assert_series_equal(table.iloc[-1], alone.iloc[0], check_names=False)


def test_only_a_tuned_min_sum_brings_its_columns():
    assert "min_sum_offset" not in linksim.bler(**LINK, ebn0_db=1, decoder="fast,min-sum")
    table = linksim.bler(**LINK, ebn0_db=1, decoder="min-sum", min_sum_offset=[0.3, 0.5])
    assert table[["min_sum_factor", "min_sum_offset"]].values.tolist() == [[1, 0.3], [1, 0.5]]


def test_decoders_see_the_same_frames():
    seen = {1: [], 2: []}

    def watching(parity_check):
        return lambda llr, iterations: seen[iterations].append(llr.copy()) or llr

    linksim.bler(**LINK, ebn0_db=1, decoder=watching, iterations=[1, 2])
    assert np.array_equal(np.concatenate(seen[1]), np.concatenate(seen[2]))


def test_cases_are_no_product_and_options_override_them():
    Path("cases.toml").write_text(
        'ebn0-db = 1\n[[case]]\nk = 100\nn = 200\nlabel = "short"\n'
        '[[case]]\nk = 120\ncode-rate = "1/3"\nebn0-db = [0, 2]'
    )
    table = linksim.run("cases.toml", frames=10, workers=1)
    assert table[["label", "n", "ebn0_db"]].to_numpy().tolist() == [["short", 200, 1], ["", 360, 0], ["", 360, 2]]
    assert linksim.bler("cases.toml", esn0_db=5, frames=10, workers=1).esn0_db.tolist() == [5, 5]


def test_a_rate_stands_for_the_length_and_the_graph_can_be_chosen():
    table = linksim.bler(k=[100, 301], code_rate="2/3", modulation="16qam", ebn0_db=12, frames=10, workers=1)
    assert table.n.tolist() == [152, 452]
    table = linksim.bler(**LINK, base_graph=[1, 2], ebn0_db=7)
    assert table.lifting.tolist() == [5, 18]  # the least Z of TS 38.212 with 22 Z and 6 Z at least k
    assert table.block_errors.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("modulation", "bits", "extra_db"), [("bpsk", 1, 3.0103), ("4pam", 2, 3.0103), ("16qam", 4, 0)]
)
def test_the_three_snrs(modulation, bits, extra_db):
    row = linksim.bler(**LINK, modulation=modulation, esn0_db=1).iloc[0]
    assert row.ebn0_db == pytest.approx(1 - 10 * np.log10(bits / 2))
    assert row.snr_db == pytest.approx(1 + extra_db, abs=1e-4)
    assert linksim.bler(**LINK, modulation=modulation, snr_db=row.snr_db).bit_errors[0] == row.bit_errors


def test_mean_iterations_run_from_the_limit_down_to_one():
    hopeless, noiseless = linksim.bler(**LINK, ebn0_db=[-10, 30], iterations=7).mean_iterations
    assert hopeless == 7
    assert 1 <= noiseless <= 2


def test_an_impossible_point_is_named_and_the_others_run():
    with pytest.warns(UserWarning, match="^skipped mcs=28: this slot has"):
        table = linksim.bler(mcs=[26, 28, 27], prbs=1, snr_db=[5, 6], frames=1, workers=1)
    assert table.mcs.tolist() == [26, 26, 27, 27]
    with pytest.warns(UserWarning, match="^skipped scheme=scheduled, cells=5: "):
        assert len(linksim.run(scheme="naive,scheduled", cells=[4, 5], symbols=384, frames=1, workers=1)) == 3
    with pytest.raises(linksim.InputError, match=r"^n=50: k=100 is not below"):
        linksim.bler(k=100, n=[50, 60], snr_db=1)


def test_an_mcs_does_not_keep_the_name_of_a_code_that_it_replaces():
    with pytest.warns(UserWarning, match="mcs replaces k and n of nr-512-1024"):
        assert linksim.bler(code="nr-512-1024", mcs=5, prbs=2, snr_db=3, frames=1, workers=1).code[0] == "nr"


def test_the_terminal_says_when_a_point_lacks_its_errors(typed):
    printed = typed("bler", "--k", 20, "--n", 60, "--ebn0-db", "0,9", "--workers", 1, "--no-figures").out
    assert "1 of 2 rows ended at the limit of 100000 frames" in printed


def test_a_refusal_blames_no_option_whose_values_all_fail():
    with pytest.raises(linksim.InputError, match=r"^'overlap' cannot tile"):
        linksim.run(scheme="overlap", cells=4, fronthaul_bits=[2, None])
