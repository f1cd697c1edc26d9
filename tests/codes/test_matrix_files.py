import gzip
import io
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matrix_texts import HAMMING, SHIFTS, alist, lifted, table
from scipy import io as scipy_io
from scipy import sparse

import linksim
from linksim.base import limits
from linksim.codes.matrix_files import read_matrix


def written(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


FORMS = {
    "alist": alist,
    "alist without padding": lambda h: alist(h, padded=False),
    "alist with tabs and blank lines": lambda h: alist(h).replace("\n", " \r\n\r\n").replace(" ", "\t"),
    "alist in UTF-16": lambda h: alist(h).encode("utf-16"),
    "spaces": table,
    "commas": lambda h: table(h, ","),
    "no separator": lambda h: table(h, ""),
    "under its sizes": lambda h: table([h.shape, *h]),
    "savetxt": lambda h: written(np.savetxt, h, header="my code"),
    "MATLAB's save -ascii": lambda h: "   " + written(np.savetxt, h, "%.7e", "   ").decode(),
    "MATLAB's brackets": lambda h: "H = [" + table(h).replace("\n", ";\n") + "];",
    "a German spreadsheet": lambda h: "\ufeffsep=;\r\n" + table(h * 1.0, ";").replace(".", ","),
    "data frame": lambda h: pd.DataFrame(h).to_csv(),
    "data frame without its index": lambda h: pd.DataFrame(h).to_csv(index=False),
    "R's write.csv": lambda h: pd.DataFrame(h).rename(index="r{}".format, columns="V{}".format).to_csv(quoting=2),
    "booleans": lambda h: table(h == 1, ",").upper(),
    "npy": lambda h: written(np.save, np.asfortranarray(h, ">f8")),
    "npz": lambda h: written(np.savez_compressed, G=h.T, H=h == 1, n=7),
    "sparse npz": lambda h: written(sparse.save_npz, sparse.csc_array(h)),
    "mat": lambda h: written(scipy_io.savemat, {"checks": h, "z": 3, "about": "text", "more": {"a": 1}}),
    "sparse mat": lambda h: written(scipy_io.savemat, {"H": sparse.csc_array(h * 1.0)}, do_compression=True),
    "logical mat": lambda h: written(scipy_io.savemat, {"H": sparse.csc_array(h == 1)}),
    "mat with structs": lambda h: written(scipy_io.savemat, {"run": {"z": 3, "code": {"G": h.T, "H": h}, "s": "x"}}),
    "mat of level 4": lambda h: written(scipy_io.savemat, {"H": h * 1.0}, format="4"),
    "dense Matrix Market": lambda h: written(scipy_io.mmwrite, h),
    "Matrix Market": lambda h: written(scipy_io.mmwrite, sparse.coo_array(h), field="pattern"),
}


def read(content, name="code.mat"):
    Path(name).write_bytes(as_bytes(content))
    return sparse.csr_array(read_matrix(Path(name)).values.astype(float)).toarray()


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=12)
@given(arrays(int, st.tuples(st.integers(2, 6), st.integers(4, 12)), elements=st.integers(0, 1)), st.booleans())
def test_a_matrix_is_read_back_from_every_form(form, matrix, is_packed):
    matrix[0, 0] = 1
    content = as_bytes(FORMS[form](matrix))
    assert np.array_equal(read(gzip.compress(content) if is_packed else content), matrix)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", FORMS)
@given(st.randoms(use_true_random=True))
def test_a_damaged_file_is_read_or_refused(form, random):
    content = bytearray(as_bytes(FORMS[form](HAMMING)))
    for _ in range(random.randint(1, 3)):
        start = random.randrange(len(content) + 1)
        content[start : start + random.choice([0, 1, 1, 1, 9, 999])] = random.choice(
            [b"", b"\n", b"-", b"9", b" 99999999999 ", b"e99", b"nan", random.randbytes(1), random.randbytes(1)]
        )
    Path("code.mat").write_bytes(content)
    try:
        code = linksim.matrix_code("code.mat")
    except linksim.InputError as error:
        assert str(error).startswith("code.mat")
    else:
        assert not (code.parity_check @ code.encode(np.ones(code.k)) % 2).any()


@pytest.mark.parametrize(
    ("text", "lifting"),
    [
        ("# Tanner\n6 3 7\n" + table(SHIFTS), None),
        ("3 6 7\n" + table(SHIFTS + 7), None),
        ("6 3 96\n" + table(SHIFTS), 7),
        (table(SHIFTS, ","), 7),
        (written(np.save, SHIFTS), 7),
    ],
)
def test_forms_of_a_base_matrix(text, lifting):
    Path("base").write_bytes(as_bytes(text))
    assert np.array_equal(linksim.matrix_code("base", lifting=lifting).parity_check.toarray(), lifted(SHIFTS, 7))


@pytest.mark.filterwarnings("ignore:.*first line is read as shifts")
@pytest.mark.parametrize("shifts", [[[1, 2, 4]], [[3, 1, 2], [0, 2, 1]], [[1, 2, 4], [2, 4, 1]], [[2, 1]]])
def test_a_first_row_of_shifts_is_not_taken_for_a_header(shifts):
    Path("base").write_text(table(shifts))
    assert np.array_equal(linksim.matrix_code("base", lifting=5).parity_check.toarray(), lifted(shifts, 5))


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("matrix", [HAMMING, lifted(SHIFTS, 7), np.array([[1, 1, 0, 1, 0], [0, 1, 1, 1, 1]])])
@pytest.mark.parametrize("has_sizes", [False, True])
def test_lines_that_list_the_bits_of_each_check(matrix, first, has_sizes):
    lines = [matrix.shape[::-1]] * has_sizes + [np.flatnonzero(row) + first for row in matrix]
    assert np.array_equal(read("\n".join(" ".join(map(str, line)) for line in lines)), matrix)


def test_row_lists_that_are_given_a_lifting_are_questioned():
    Path("rows").write_text("1 2 4 5\n1 3 4 6\n2 3 4 7")
    with pytest.warns(UserWarning, match="may list a check's bits"):
        linksim.matrix_code("rows", lifting=8)


def hidden_workspace():
    """What MATLAB appends to a file that holds an object: a variable with no name."""
    return written(scipy_io.savemat, {"w": np.zeros((1, 99), np.uint8)}).replace(b"\1\0\1\0w\0\0\0", b"\1" + bytes(7))


def changed(number, line):
    lines = alist(HAMMING).splitlines()
    lines[number - 1 : number] = [line]
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("\n".join(alist(HAMMING).splitlines()[:9]), "line 9: the file ends before column 6"),
        (changed(3, "2 2 2 3 1 1"), "line 3: expected 7 numbers"),
        (changed(5, "1 0 0"), "line 5: column 1 should list 2"),
        (changed(5, "1 9 0"), "line 5: .* outside 1 to 3"),
        (changed(6, "1 x 0"), "line 6: 'x'"),
        (changed(13, "1 3 4 7"), "line 13: row 2 and the list of column 6 disagree"),
        (changed(15, "1 2"), "line 15: there is more"),
        (changed(1, "7 3 64"), r"over GF\(64\)"),
        ("1000000000 5\n", "line 1: it is 5 by 1000000000, above the limit"),
        ("3 2 4\n0 1 2\n", "line 1: the file ends before row 2"),
        ("", "line 1: the file ends before the header"),
        ("1 0 1 1\n1 1 0\n", "line 2: it has 3 numbers, and the row above 4"),
        ("1,0,1,1\n1,,0,1\n", "line 2: entry 2 is empty"),
        ("1,0,1,1\n#N/A,1,0,1\n", "line 2: '#N/A' is not a number"),
        (gzip.compress(alist(HAMMING).encode())[:-20], "cut short"),
        (written(np.save, np.array([print])), "pickled objects, which are never loaded"),
        (written(np.savez, a=HAMMING, b=HAMMING), "has a, b; save that one alone, or call it H"),
        (hidden_workspace(), "holds no matrix"),
        ("i;j;V;\n;;0;1\n0;0;5;2\n;1;0;3\n;4;2;1\n1;1;3;0\n;2;1;1\n;3;0;0", "TS 38.212's table 5.3.2-2"),
        ("0 0 5 2\n0 1 0 3\n0 4 2 1\n1 1 3 0\n1 2 1 1\n1 3 0 0", "TS 38.212's table 5.3.2-2"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM", "'-v7'"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(content, words):
    with pytest.raises(linksim.InputError, match=rf"^code\.mat.*{words}"):
        read(content)


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("H.npy", content)
    return file.getvalue()


def compressed_variable(content):
    return FORMS["mat"](HAMMING)[:128] + struct.pack("<II", 15, len(packed := zlib.compress(content))) + packed


def npy_header(shape):
    return written(np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": shape})


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gzip.compress(b"0 " * 2**19) * 10_000, "unpacked, it is larger"),
        (lambda: zipped(bytes(2**26)), "unpacked, it is larger"),
        (lambda: compressed_variable(bytes(2**26)), "unpacked, it is larger"),
        (lambda: npy_header((10**5, 10**6)), "its data end before that"),
        (lambda: zipped(npy_header((10**5, 10**6))), "its data end before that"),
        (lambda: "%%MatrixMarket matrix array real general\n100000 1000000\n1\n", "its data end before that"),
        (lambda: "%%MatrixMarket matrix coordinate real general\n5 9 9999999999\n", "above the limit"),
        (lambda: "1000000 500000\n3 6\n3 3 3\n", "ends before the column degrees"),
        (lambda: "6 3 99999999\n" + table(SHIFTS), "above the limit"),
    ],
)
def test_a_bomb_or_a_false_header_takes_little_memory(make, words, monkeypatch):
    monkeypatch.setattr(limits, "MATRIX_FILE_BYTES", 2**24)
    Path("code").write_bytes(as_bytes(make()))
    tracemalloc.start()
    try:
        with pytest.raises(linksim.InputError, match=words):
            read_matrix(Path("code"))
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()
