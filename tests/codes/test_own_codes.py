"""Codes from matrices: their readings, the encoder and whole links."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matrix_texts import HAMMING, SHIFTS, alist, lifted, table
from scipy import sparse, stats

import linksim
from linksim.base import limits
from linksim.codes.graph import Graph
from linksim.codes.matrix_code import MatrixCode
from linksim.codes.nr import NrCode
from linksim.files.text import shipped
from linksim.kernels.random_stream import RandomStream

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
H = lifted(SHIFTS, 7)  # 21 by 42, of rank 19


def saved(text):
    Path("code.txt").write_text(text)
    return "code.txt"


def counts(code, **options):
    row = linksim.bler(code=code, ebn0_db=3, frames=2000, workers=1, **options).iloc[0]
    assert row.block_errors
    return row.k, row.n, row.block_errors, row.bit_errors


def sizes(code, **options):
    found = linksim.matrix_code(code, **options)
    return found.k, found.n


def rank(matrix):
    basis = []
    for row in matrix:
        word = int("".join(map(str, row)), 2)
        for member in basis:
            word = min(word, word ^ member)
        basis += [word] * bool(word)
    return len(basis)


def check_encoder(matrix):
    code = MatrixCode(Graph.from_matrix(sparse.csr_array(matrix, dtype=np.uint8)))
    words = code.encode(bits := RandomStream(0).bits(70, code.k))
    assert not (matrix @ words.T.astype(int) % 2).any()
    assert np.array_equal(code.information(words), bits)
    return code


@given(st.integers(0, 10**6), st.integers(1, 150), st.integers(1, 80), st.sampled_from([0.01, 0.05, 0.5]))
def test_the_encoder_fills_the_null_space_of_any_matrix(seed, checks, more_bits, density):
    matrix = (np.random.default_rng(seed).random((checks, checks + more_bits)) < density).astype(int)
    matrix[0, 0] = 1
    matrix = np.vstack([matrix, matrix[::2] ^ matrix[::-1][::2]])
    assert check_encoder(matrix).k == checks + more_bits - rank(matrix)


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_the_encoder_takes_lifted_matrices(seed, lifting):
    matrix = lifted(np.random.default_rng(seed).integers(-1, lifting, (3, 7)), lifting)
    assert check_encoder(matrix).k == 7 * lifting - rank(matrix)


def test_a_long_accumulator_code_is_systematic():
    checks, ones = 20_000, np.random.default_rng(0).integers(0, 20_000, 60_000)
    left = sparse.csr_array((np.ones(60_000), (ones, np.arange(60_000) // 3)), shape=(checks, checks)).sign()
    code = check_encoder(sparse.hstack([left, sparse.eye(checks) + sparse.eye(checks, k=-1)]).tocsr())
    assert np.array_equal(code.information(np.arange(2 * checks)[None])[0], np.arange(checks))


def test_too_large_a_gap_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MATRIX_GAP", 1)
    with pytest.raises(linksim.InputError, match="cannot be solved one after the other"):
        linksim.matrix_code(lifted(SHIFTS, 11))


def test_redundant_and_empty_rows_do_not_count_against_k():
    assert sizes(np.vstack([HAMMING, 0 * HAMMING[0], HAMMING[0] ^ HAMMING[1]])) == (4, 7)
    assert sizes("tanner-155") == (64, 155)


def test_a_repetition_code_has_the_uncoded_error_rate():
    row = linksim.bler(code=[[1, 1, 0], [0, 1, 1]], ebn0_db=4, frames=300_000, decoder="sum-product", workers=1).iloc[0]
    assert row.bler == pytest.approx(stats.norm.sf(np.sqrt(2 * 10**0.4)), rel=0.05)


def test_a_punctured_bit_costs_no_energy():
    """Two of three repeats are sent, and that is uncoded BPSK again."""
    code = [[1, 1, 0], [0, 1, 1]]
    row = linksim.bler(code=code, puncture=[2], ebn0_db=4, frames=300_000, decoder="sum-product", workers=1).iloc[0]
    assert (row.n, row.code_rate) == (2, 0.5)
    assert row.bler == pytest.approx(stats.norm.sf(np.sqrt(2 * 10**0.4)), rel=0.05)


def test_every_form_of_a_code_has_the_same_counts():
    expected = counts(saved(alist(H)))
    assert expected[:2] == (23, 42)
    assert counts(H) == counts(H.astype(bool).tolist()) == counts(sparse.coo_matrix(H)) == expected
    assert counts(saved("6 3 7\n" + table(SHIFTS))) == counts(saved("6 3 7\n" + table(SHIFTS + 140))) == expected
    assert counts(saved(table(SHIFTS)), lifting=7) == counts(SHIFTS, lifting=7) == expected
    assert counts(saved(alist(H.T)), rows_first=True) == counts(H.T, rows_first=True) == expected


def test_every_form_of_puncturing_has_the_same_counts():
    expected = counts(saved("6 3 7\n" + table(SHIFTS) + "1 1 1 1 1 0\n"))
    assert expected[:2] == (23, 35)
    for pattern in ("last:7", "36-42", "36,37,38,39-42", np.arange(36, 43)):
        assert counts(H, puncture=pattern) == expected
    assert counts("code.txt", puncture="none") == counts(H)
    assert counts(H, puncture="first:2") == counts(H, puncture=[1, 2]) != counts(H, puncture="last:2")


def test_options_of_a_matrix_work_in_files_and_commands(typed):
    saved(table(SHIFTS))
    Path("mine.toml").write_text('code = "code.txt"\nlifting = [7, 11]\npuncture = ["none", [1, 2]]\nebn0-db = 3\n')
    from_file = linksim.bler("mine.toml", frames=100, workers=1)
    assert from_file.n.tolist() == [42, 40, 66, 64]
    words = "--lifting 7,11 --puncture none/1,2 --ebn0-db 3 --frames 100 --workers 1 --no-figures --no-generator"
    typed("bler", "--code", "code.txt", "--out", "out", *words.split())
    assert linksim.load("out").bit_errors.tolist() == from_file.bit_errors.tolist()


def test_a_transposed_file_that_is_no_code_is_turned():
    with pytest.warns(UserWarning, match="read rows first, as k=4, n=7"):
        assert sizes(saved(alist(HAMMING.T)), generator=False) == (4, 7)


def test_a_tall_matrix_runs_as_it_stands_with_both_readings():
    with pytest.warns(UserWarning, match="with k=2, n=21; --rows-first gives k=23, n=42"):
        assert sizes(saved(alist(H.T))) == (2, 21)
    assert sizes("code.txt", rows_first=False) == (2, 21)


def test_a_generator_gives_the_words_of_its_rows():
    generator = np.hstack([np.eye(4, dtype=int), HAMMING[:, :4].T])
    with pytest.warns(UserWarning, match="k=3; --generator gives k=4"):
        assert sizes(saved(alist(generator))) == (3, 7)
    for rows in (generator, np.vstack([generator[1:] ^ generator[0], generator[:2]])):
        assert np.array_equal(linksim.matrix_code(rows, generator=True).encode(np.eye(4)), generator)


def test_columns_that_are_usually_punctured_are_pointed_out():
    graph = NrCode(220, 440, 1).graph
    with pytest.warns(UserWarning, match=f"--puncture first:{2 * graph.lifting} gives"):
        assert sizes(saved(alist(graph.parity_check.toarray())))[1] == graph.variables


@pytest.mark.parametrize("decoder", ["fast", "min-sum", "sum-product"])
def test_a_check_of_one_bit_makes_it_known(decoder):
    result = linksim.matrix_code([[1, 0, 0], [1, 1, 1]]).decode([-2.0, -5.0, 1.0], decoder=decoder)
    assert result.converged
    assert (result.coded_posterior < 0).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("code", "options", "words"),
    [
        (SHIFTS, {}, "give its lifting as --lifting"),
        (HAMMING, {"lifting": 7}, "no shifts to lift"),
        (SHIFTS - 3, {"lifting": 7}, "row 1, column 1 is -2"),
        (SHIFTS, {"lifting": 2**19}, "above the limit of 1048576 bits"),
        (np.ones((1, 2049)), {}, "check 1 has 2049 bits"),
        (np.eye(3), {}, "no information bits"),
        (np.eye(3), {"generator": True}, "leaves no checks"),
        (0 * HAMMING, {}, "all its entries are 0"),
        (H, {"puncture": "last:19"}, "n=23 is not above k=23"),
        (H, {"puncture": "40-43"}, "beyond its 42 bits"),
        (H, {"puncture": [0, 1]}, "count from 1"),
        (H, {"puncture": [1, 1, 1]}, "not a mask"),
        (H, {"puncture": "middle:3"}, "write first:N"),
        (shipped("codes") / "nr.toml", {"puncture": "last:3", "k": 100, "n": 200}, "a matrix as --code FILE"),
    ],
)
def test_a_refusal_names_its_cause(code, options, words):
    with pytest.raises(linksim.InputError, match=words):
        counts(code, **options)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([range(6), *SHIFTS], "as labels do"),
        (np.c_[range(3), SHIFTS], "as labels do"),
        ([*SHIFTS, [0, 1, 1, 1, 1, 1]], "puncturing pattern"),
        ([[1, 2, 0, 0, 0], [0, 3, 1, 1, 1], [0, 1, 2, 2, 1]], "numbers of edges"),
    ],
)
def test_a_table_that_may_hold_more_than_shifts_gets_a_warning(rows, words):
    with pytest.warns(UserWarning, match=words):
        linksim.matrix_code(saved(table(rows)), lifting=31)


def test_a_sum_of_shifts_is_no_label():
    with pytest.raises(linksim.InputError, match=r"line 1: '2\+4'"):
        linksim.matrix_code(saved("2+4 -1 9 4 1\n3+1 5 -1 7 2\n"), lifting=13)


@pytest.mark.parametrize(("name", "generator", "words"), [("G", None, "has the name G"), ("H", True, "matrix H")])
def test_a_name_that_contradicts_the_reading_gets_a_warning(name, generator, words):
    np.savez("code.npz", **{name: H})
    with pytest.warns(UserWarning, match=words):
        linksim.matrix_code("code.npz", generator=generator)


def test_a_short_nr_matrix_is_known_as_punctured():
    np.save("code.npy", linksim.nr_code(512, 1024).parity_check.toarray())
    with pytest.warns(UserWarning, match="--puncture first:128"):
        linksim.matrix_code("code.npy")


def test_an_experiment_with_a_matrix_is_a_link():
    Path("study.toml").write_text(f'code = "{saved(alist(H))}"\nsnr-db = 3\nframes = 20')
    assert linksim.run("study.toml").k.tolist() == linksim.bler("study.toml").k.tolist() == [23]
