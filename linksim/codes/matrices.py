"""Checks that something is a binary matrix of a size that we take, and makes it a sparse one."""

from typing import Any

import numpy as np
from scipy import sparse

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.base.tensors import as_array, is_instance


def check_size(shape: tuple[int, ...], ones: int, place: object) -> None:
    size = " by ".join(map(str, shape)) or "one number"
    if len(shape) != 2 or min(shape) < 1 or max(shape) < 2:
        raise InputError(f"{place}: its shape is {size}; give a matrix with a row a check, and a column a bit")
    if max(shape) > limits.MATRIX_COLUMNS:
        raise InputError(f"{place}: it is {size}, above the limit of {limits.MATRIX_COLUMNS} bits or checks")
    if ones > limits.MATRIX_ONES:
        raise InputError(f"{place}: its {ones} ones are above the limit of {limits.MATRIX_ONES}; use a sparser matrix")


def _is_sparse(given: Any) -> bool:
    if is_instance(given, "torch", "Tensor"):
        return bool(given.layout != given.new_empty(0).to_dense().layout)
    return bool(sparse.issparse(given)) or is_instance(given, "tensorflow", "SparseTensor")


def as_matrix(given: Any, place: object) -> np.ndarray | sparse.csr_array:
    """A sparse one must be binary. A dense one may still hold shifts."""
    if _is_sparse(given):
        return binary_matrix(given, place, "; a base matrix of shifts must be dense")
    check_size((dense := as_array(given, str(place))).shape, 0, place)
    return dense


def binary_matrix(given: Any, place: object, advice: str = "") -> sparse.csr_array:
    """Check that a dense or sparse matrix has only 0 and 1, and return it with sorted ones of type uint8."""
    if not _is_sparse(given):
        dense = as_array(given, str(place))
        check_size(shape := dense.shape, int(np.count_nonzero(dense)), place)
        places = np.array(np.nonzero(dense))
        values = dense[tuple(places)]
    elif sparse.issparse(given):
        check_size(given.shape, given.nnz, place)
        entries = given.tocoo()
        shape, places, values = given.shape, np.array(entries.coords), entries.data
    elif is_instance(given, "torch", "Tensor"):
        entries = given.detach().cpu().to_sparse().coalesce()
        shape, places, values = tuple(given.shape), as_array(entries.indices(), "indices"), entries.values()
    else:
        shape, places, values = tuple(given.shape), as_array(given.indices, "indices").T, given.values
    check_size(shape, places.shape[1], place)
    matrix = sparse.csr_array((as_array(values, str(place)).astype(float), tuple(places)), shape=shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if len(wrong := np.flatnonzero(matrix.data != 1)):
        row, column = matrix.indptr.searchsorted(wrong[0], "right"), matrix.indices[wrong[0]] + 1
        found = f"row {row}, column {column} is {matrix.data[wrong[0]]:g}"
        raise InputError(f"{place}: {found}, and a binary matrix has only 0 and 1{advice}")
    if not matrix.nnz:
        raise InputError(f"{place}: all its entries are 0; give a matrix with at least one check")
    return matrix.astype(np.uint8)


def check_degrees(matrix: sparse.csr_array, place: object) -> None:
    if (degrees := np.diff(matrix.indptr)).max() > limits.ROW_DEGREE:
        raise InputError(
            f"{place}: check {degrees.argmax() + 1} has {degrees.max()} bits, above the limit of {limits.ROW_DEGREE}; "
            "use a sparser matrix of the code"
        )
