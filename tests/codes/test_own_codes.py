from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim
from linksim.base.files import shipped
from linksim.channel.random_stream import RandomStream
from linksim.codes.graph import Graph
from linksim.codes.matrix_code import MatrixCode
from linksim.codes.matrix_files import read_matrix_code

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])


def alist(matrix, padded=True):
    lists = [[np.flatnonzero(line) + 1 for line in side] for side in (matrix.T, matrix)]
    widths = [max(map(len, side)) for side in lists]
    lines = [matrix.T.shape, widths, *([len(line) for line in side] for side in lists)]
    lines += [
        [*line, *[0] * padded * (width - len(line))] for side, width in zip(lists, widths, strict=True) for line in side
    ]
    return "\n".join(" ".join(map(str, line)) for line in lines) + "\n"


def read(text):
    Path("code.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_matrix_code(Path("code.txt"))


@pytest.mark.parametrize(
    "text",
    [
        alist(HAMMING),
        alist(HAMMING, padded=False),
        alist(HAMMING).replace("\n", " \r\n\r\n").replace(" ", "\t"),
        alist(HAMMING).encode("utf-16"),
        "# Hamming\n7 3 1\n" + "\n".join(" ".join(map(str, row)) for row in HAMMING - 1),
    ],
)
def test_forms_of_one_matrix(text):
    code = read(text)
    assert (code.k, code.n) == (4, 7)
    assert np.array_equal(code.graph.parity_check.toarray(), HAMMING)


@pytest.mark.parametrize("padded", [True, False])
def test_redundant_and_empty_rows_do_not_count_against_k(padded):
    assert read(alist(np.vstack([HAMMING, 0 * HAMMING[0], HAMMING[0] ^ HAMMING[1]]), padded)).k == 4
    tanner = read_matrix_code(shipped("codes") / "tanner-155.qc")
    assert (tanner.k, tanner.n) == (64, 155)


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_the_encoder_makes_codewords_that_hold_their_bits(seed, lifting):
    graph = Graph.from_base_matrix(np.random.default_rng(seed).integers(-1, lifting, (3, 7)), lifting)
    code = MatrixCode(graph)
    bits = RandomStream(seed).bits(5, code.k)
    words = code.encode(bits)
    assert code.k >= 4 * lifting
    assert not (graph.parity_check @ words.T % 2).any()
    assert np.array_equal(code.information(words), bits)


def test_a_repetition_code_has_the_uncoded_error_rate():
    read(alist(np.array([[1, 1, 0], [0, 1, 1]])))
    row = linksim.bler(code="code.txt", ebn0_db=4, frames=300_000, decoder="sum-product", workers=1).iloc[0]
    assert row.bler == pytest.approx(0.0125, rel=0.05)


def test_a_base_matrix_and_its_alist_give_the_same_bler():
    read(alist(read_matrix_code(shipped("codes") / "tanner-155.qc").graph.parity_check.toarray()))
    lifted, flat = (
        linksim.bler(code=code, ebn0_db=2, frames=5000, workers=1).iloc[0] for code in ("tanner-155", "code.txt")
    )
    assert 0.02 < lifted.bler < 0.5
    assert lifted.bler_low < flat.bler_high
    assert flat.bler_low < lifted.bler_high


def test_punctured_columns_are_not_sent():
    code = read((shipped("codes") / "tanner-155.qc").read_text() + "0 1 1 1 1\n")
    assert (code.k, code.n) == (64, 124)
    assert linksim.bler(code="code.txt", ebn0_db=10, frames=200, workers=1).block_errors[0] == 0


def changed(number, line):
    lines = alist(HAMMING).splitlines()
    lines[number - 1 : number] = [line]
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\n".join(alist(HAMMING).splitlines()[:9]), "line 9: the file ends before column 6"),
        (changed(3, "2 2 2 3 1 1"), "line 3: expected 7 numbers"),
        (changed(5, "1 0 0"), "line 5: column 1 should list 2"),
        (changed(5, "1 9 0"), "line 5: .* outside 1 to 3"),
        (changed(6, "1 x 0"), "line 6: 'x'"),
        (changed(13, "1 3 4 7"), "line 13: row 2 and the list of column 6 disagree"),
        (changed(15, "1 2"), "line 15: there is more"),
        ("1000000000 5\n", "line 1: 1000000000 bits"),
        ("3 1 4\n0 1 4\n", "line 2: a shift is outside 0 to 3"),
        ("3 2 4\n0 1 2\n", "line 2: the file ends before row 2"),
        ("3 1 4\n0 -1 -1\n", "line 2: this check has 1 bit"),
        ("", "line 1: the file ends before the header"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(text, words):
    with pytest.raises(linksim.InputError, match=rf"^code\.txt, {words}"):
        read(text)
