from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import linksim

QUIET = {"out": "out", "figures": False, "workers": 1}
TANNER = {"code": "tanner-155", "ebn0_db": 3, "frames": 5000}


@pytest.mark.parametrize(
    "link",
    [
        TANNER | {"llr_bits": 5, "llr_max": 9},
        {"k": 100, "n": 240, "modulation": "16qam", "bit_interleaver": False, "ebn0_db": 4, "frames": 600},
        {"k": 40, "n": 420, "modulation": "qpsk", "fading": "rayleigh", "ebn0_db": 1.5, "frames": 600},
        {"code": "nr-shaped", "bits_per_use": 1.5, "symbols": 512, "snr_db": 9.7, "frames": 100},
    ],
)
def test_every_counted_failure_is_kept_and_fails_again(link):
    run = linksim.bler(**link, **QUIET, keep_failures=1000).iloc[0]
    row = linksim.replay("out").iloc[0]
    assert run.blocks > run.block_errors == row.blocks == row.failed > 3
    assert linksim.replay("out", decoder=run.decoder).failed[0] == row.failed
    assert linksim.replay("out", iterations=1000, decoder="sum-product").failed[0] < row.failed


def test_a_finished_run_gives_its_first_failures_and_a_later_one_replaces_them():
    assert linksim.bler(**TANNER | {"ebn0_db": [3, 2, 9]}, **QUIET, keep_failures=30).block_errors[0] > 30
    assert sorted(path.name for path in Path("out").glob("*.npz")) == ["failures-1.npz", "failures-2.npz"]
    with np.load("out/failures-1.npz") as file:
        first = file["llr"]
    linksim.bler(**TANNER, **QUIET, keep_failures=7)
    (path,) = Path("out").glob("*.npz")
    with np.load(path) as file:
        assert len(first) == 30
        assert np.array_equal(file["llr"], first[:7])


@pytest.mark.slow
def test_the_tanner_codes_floor_is_its_8_2_trapping_set(typed):
    options = {"sampling": "importance", "search_blocks": 100_000, "frames": 100_000, "keep_failures": 300}
    linksim.bler(code="tanner-155", decoder="min-sum", ebn0_db=7, **options, **QUIET)
    printed = typed("replay", "out", "--iterations", "50,500").out
    sets, table = pd.read_csv("out/trapping-sets.csv"), pd.read_csv("out/replay.csv")
    assert (sets.a[0], sets.b[0]) == (8, 2)
    assert "(8, 2)" in printed
    assert table.share_failed[0] == pytest.approx(1)
    assert sets.groupby("iterations").blocks.sum().tolist() == table.failed.tolist()


@pytest.mark.parametrize(("own", "expected"), [({}, (7, 15.75)), ({"message_bits": 3, "llr_max": 6}, (3, 6))])
def test_words_follow_a_new_width_unless_the_run_chose_them(own, expected):
    linksim.bler(**TANNER, **QUIET, **own, llr_bits=4, keep_failures=20)
    row = linksim.replay("out", llr_bits=7).iloc[0]
    assert (row.message_bits, row.llr_max) == expected


def test_a_plug_in_is_never_imported_by_a_files_word():
    def gives_up(parity_check):
        return lambda llr, iterations: llr

    linksim.bler(**TANNER, **QUIET, decoder=gives_up, keep_failures=20)
    with pytest.raises(linksim.InputError, match="name it, or another, as --decoder"):
        linksim.replay("out")
    assert linksim.replay("out", decoder=[gives_up, "fast"]).failed.tolist() == [20, 0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x | {"column": x["column"] + 1}, "is damaged"),
        (lambda x: x | {"llr": x["llr"][:, 1:]}, "is damaged"),
        (lambda x: x | {"word": 1 - x["word"]}, "is damaged"),
        (lambda x: x | {"format": x["format"] + 1}, "upgrade linksim"),
        (lambda x: {"h": x["llr"]}, "give a file that --keep-failures wrote"),
    ],
)
def test_a_damaged_file_is_refused(change, cause):
    linksim.bler(**TANNER, **QUIET, keep_failures=3)
    with np.load("out/failures-1.npz") as file:
        np.savez("changed.npz", **change(dict(file)))
    with pytest.raises(linksim.InputError, match=cause):
        linksim.replay("changed.npz")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mcs": 3, "out": "out"}, "not for slots"),
        ({"uncoded": True, "out": "out"}, "uncoded bits"),
        ({"k": 100, "n": 200}, "give their folder as out"),
        ({"k": 8448, "n": 16896, "out": "out", "keep_failures": 10**5}, "above the limit"),
    ],
)
def test_what_cannot_be_kept_is_refused_before_the_run(options, cause):
    with pytest.raises(linksim.InputError, match=cause):
        linksim.bler(**{"snr_db": 0, "keep_failures": 5} | options)
    assert not Path("out").exists()


def test_a_file_of_format_1_still_replays():
    row = linksim.replay(Path(__file__).parents[1] / "released/failures-1.npz").iloc[0]
    assert (row.code, row.blocks, row.failed) == ("tanner-155", 5, 5)
