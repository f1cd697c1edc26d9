"""From a saved matrix to the code that its owner meant. Where that is in doubt, a warning gives both readings."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.codes.graph import Graph
from linksim.codes.index_lists import from_row_lists
from linksim.codes.matrices import binary_matrix, check_degrees, check_size
from linksim.codes.matrix_code import MatrixCode
from linksim.codes.matrix_files import SavedMatrix, counts, read_matrix
from linksim.codes.puncturing import punctured_by, usually_punctured

_DENSE_SHARE = 0.25  # of ones beside the identity; a generator has about half
_SPARSE_CHECK = 16  # bits on average


class ImportOptions(NamedTuple):
    """The options of these names. None leaves the choice open, and only then is there a warning."""

    lifting: int | None = None
    rows_first: bool | None = None
    generator: bool | None = None
    puncture: str | None = None


def read_matrix_code(source: Path | SavedMatrix, reading: ImportOptions = ImportOptions()) -> MatrixCode:  # noqa: B008
    name = "G" if reading.generator else "H"
    saved = read_matrix(source, name, bool(reading.lifting)) if isinstance(source, Path) else source
    place, matrix = saved.place, _upright(_ones(saved, reading.lifting), saved, reading)
    if reading.generator:
        matrix = _dual(matrix, place)
    check_degrees(matrix, place)
    bits, punctured = matrix.shape[1], None
    if reading.puncture:
        punctured = punctured_by(reading.puncture, bits, place)
    elif saved.sent is not None:
        punctured = np.repeat(~saved.sent, reading.lifting or saved.lifting or 1)
        if len(punctured) != bits:
            raise InputError(f"{place}: its puncturing pattern is for the other reading; give --puncture")
    code = _code(matrix, place, punctured)
    if not code.k:
        raise InputError(
            f"{place}: its rank equals its {bits} columns, which leaves no information bits; is it transposed?"
        )
    if code.k >= code.n:
        raise InputError(f"{place}: after puncturing, n={code.n} is not above k={code.k}; puncture fewer bits")
    is_called_g = saved.variable.upper() == "G"
    if reading.generator is None and (is_called_g or _is_dense_and_systematic(matrix)):
        _warn(
            f"{place} has {'the name G' if is_called_g else 'a dense systematic form'}, as a generator does. It runs "
            f"as a parity-check matrix, with k={code.k}; --generator gives k={bits - code.k}, and --no-generator "
            "confirms this"
        )
    elif reading.generator and saved.variable.upper() == "H":
        _warn(f"{place} calls its matrix H. As a generator it has k={code.k}; as checks, k={bits - code.k}")
    elif punctured is None and (usual := usually_punctured(matrix)) and bits - usual[1] > code.k:
        _warn(
            f"{place}: codes like this usually leave out their {usual[0]} {usual[1]} bits. It runs with k={code.k}, "
            f"n={bits}; --puncture {usual[0]}:{usual[1]} gives n={bits - usual[1]}, and --puncture none confirms this"
        )
    return code


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)


def _code(matrix: sparse.csr_array, place: str, punctured: np.ndarray | None = None) -> MatrixCode:
    try:
        return MatrixCode(Graph.from_matrix(matrix), punctured)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _ones(saved: SavedMatrix, given: int | None) -> sparse.csr_array:
    shifts, place, lifting = saved.values, saved.place, given or saved.lifting
    if not lifting:
        is_a_list = shifts.shape[1] <= 3 < shifts.shape[0]
        advice = (
            "; for a base matrix of shifts, give its lifting as --lifting; lists of each check's bits must be in "
            "rising order, and use every bit"
        )
        return binary_matrix(shifts, place, "; save a list of positions as Matrix Market" if is_a_list else advice)
    if sparse.issparse(shifts) or (not saved.lifting and shifts.min() >= 0 and shifts.max() <= 1):
        raise InputError(f"{place}: it has only 0 and 1, and no shifts to lift; leave out --lifting")
    check_size((len(shifts) * lifting, shifts.shape[1] * lifting), int((shifts >= 0).sum()) * lifting, place)
    with np.errstate(invalid="ignore"):
        whole = shifts.astype(np.int64)
    if (wrong := (whole != shifts) | (whole < -1)).any():
        row, column = np.argwhere(wrong)[0]
        found = f"row {row + 1}, column {column + 1} is {shifts[row, column]:g}"
        raise InputError(f"{place}: {found}; a shift is a whole number from 0, or -1 for none")
    if not saved.lifting and (doubt := _doubt_about(whole, lifting)):
        _warn(f"{place}: all its {len(whole)} by {whole.shape[1]} numbers are read as shifts, but {doubt}")
    if given and shifts.shape[1] == 24 and given <= whole.max() < 96:
        _warn(
            f"{place}: its shifts are taken modulo {given}. Most codes of IEEE 802.16e, which has such matrices, use "
            f"floor(shift * {given} / 96) instead; for one of those, scale them in the file"
        )
    return binary_matrix(Graph.from_base_matrix(whole, lifting).parity_check, place)


def _doubt_about(shifts: np.ndarray, lifting: int) -> str:
    """Say what else a table with no header may hold. A header settles it."""
    confirm = f"the header line '{shifts.shape[1]} {len(shifts)} {lifting}' confirms this"
    if from_row_lists(shifts) is not None:
        return f"each line may list a check's bits; leave out --lifting for that, or {confirm}"
    if counts(shifts[0]) or counts(shifts[:, 0]):
        return f"the first row or column counts up, as labels do; remove any labels, or {confirm}"
    if len(shifts) > 1 and np.isin(shifts[-1], (0, 1)).all() and shifts[-1].mean() > 0.5:
        return f"the last row looks like a puncturing pattern; use --puncture in its place, or {confirm}"
    if shifts.min() >= 0 and 4 * shifts.max() < min(lifting, 32):
        return f"they look like a protograph's numbers of edges, which linksim does not lift; {confirm}"
    return ""


def _upright(matrix: sparse.csr_array, saved: SavedMatrix, reading: ImportOptions) -> sparse.csr_array:
    """Return the matrix with a column for each bit.

    Other formats than alist show their rows, so only a tall one can be transposed.
    """
    (rows, columns), turned = matrix.shape, sparse.csr_array(matrix.T)
    if reading.rows_first is not None or rows <= columns:
        return turned if reading.rows_first and (saved.is_alist or rows > columns) else matrix
    rank = rows - _code(turned, saved.place).k  # the wide reading's is the cheaper
    literal, other = (f"k={rank if reading.generator else n - rank}, n={n}" for n in (columns, rows))
    if rank == columns:
        _warn(
            f"{saved.place} is no code as it stands, so it is read rows first, as {other}; --rows-first confirms this"
        )
        return turned
    _warn(
        f"{saved.place} has more rows than bits, as if it were transposed. It runs as it stands, with {literal}; "
        f"--rows-first gives {other}, and --no-rows-first confirms this"
    )
    return matrix


def _is_dense_and_systematic(matrix: sparse.csr_array) -> bool:
    rows, columns = matrix.shape
    is_alone = np.bincount(matrix.indices, minlength=columns) == 1
    return (
        2 < rows < columns
        and (matrix @ is_alone.astype(int)).all()
        and (matrix.nnz - rows >= _DENSE_SHARE * rows * (columns - rows))
    )


def _dual(generator: sparse.csr_array, place: str) -> sparse.csr_array:
    """Return the parity-check matrix of a generator.

    The words that pass a generator's rows as checks are its code's checks. From [I P] this makes [P' I].
    """
    if (bits := generator.shape[1]) > limits.GENERATOR_COLUMNS:
        raise InputError(f"{place}: {bits} bits are above a generator's limit of {limits.GENERATOR_COLUMNS}; give H")
    dual = _code(binary_matrix(generator[:, ::-1], place), place)
    if not dual.k:
        raise InputError(f"{place}: its rank equals its {bits} columns, which leaves no checks; is it transposed?")
    checks = dual.encode(np.eye(dual.k, dtype=np.uint8))[::-1, ::-1]
    if (matrix := binary_matrix(checks, f"{place}, as checks")).nnz > _SPARSE_CHECK * dual.k:
        _warn(
            f"{place}: the checks made from this generator have {matrix.nnz / dual.k:.0f} bits on average, and belief "
            "propagation does badly on dense ones; give the code's sparse parity-check matrix if it has one"
        )
    return matrix
