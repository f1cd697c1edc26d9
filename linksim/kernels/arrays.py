"""The gate before a kernel, which reads memory unchecked: an array is converted to what it expects, or refused."""

import functools
from typing import Any

import numpy as np

from linksim.base.errors import InputError
from linksim.base.tensors import as_array

Shape = tuple[int | None, ...]  # None allows any length
_ARRAY, _FLOAT, _BYTE = np.ndarray, np.dtype(np.float32), np.dtype(np.uint8)


def floats(values: Any, name: str, shape: Shape) -> np.ndarray:
    """Contiguous float32. A value beyond its range becomes infinite."""
    # The usual case is spelt out here and in `bits`, since a frame asks a thousand times.
    if type(values) is _ARRAY and values.dtype == _FLOAT and values.flags.c_contiguous and _fits(values.shape, shape):
        return values
    with np.errstate(over="ignore"):
        return _shaped(values, name, shape).astype(_FLOAT, copy=False)


def bits(values: Any, name: str, shape: Shape) -> np.ndarray:
    """Contiguous uint8. Other types must hold only 0 and 1, which the conversion would hide."""
    if type(values) is _ARRAY and values.dtype == _BYTE and values.flags.c_contiguous and _fits(values.shape, shape):
        return values
    array = _shaped(values, name, shape)
    if array.dtype != _BYTE and ((array != 0) & (array != 1)).any():
        raise InputError(f"{name}: there are values other than 0 and 1; pass bits")
    return array.astype(_BYTE, copy=False)


def check_in_place(array: np.ndarray, name: str) -> None:
    """Check an array that a kernel changes, where a converted copy would not do."""
    if array.dtype != np.float32 or not array.flags.carray:
        raise InputError(f"{name}: it is changed in place; pass a writable, contiguous float32 array")


def _shaped(values: Any, name: str, shape: Shape) -> np.ndarray:
    array = np.asarray(values if type(values) is np.ndarray else as_array(values, name), order="C")
    if not _fits(array.shape, shape):
        raise InputError(f"{name}: the shape is {array.shape}; pass {str(shape).replace('None', 'any')}")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name}: the type is {array.dtype}; pass real numbers")
    return array


@functools.lru_cache(maxsize=1024)
def _fits(found: tuple[int, ...], wanted: Shape) -> bool:
    return len(found) == len(wanted) and all(b is None or a == b for a, b in zip(found, wanted, strict=True))
