"""The gate before a kernel, which reads memory unchecked: an array is converted to what it expects, or refused."""

from typing import Any

import numpy as np

from linksim.base.errors import InputError
from linksim.base.tensors import as_array

Shape = tuple[int | None, ...]  # None allows any length
_FLOAT, _BYTE = np.dtype(np.float32), np.dtype(np.uint8)


def floats(values: Any, name: str, shape: Shape) -> np.ndarray:
    """Contiguous float32. A value beyond its range becomes infinite."""
    array = _shaped(values, name, shape)
    if array.dtype == _FLOAT:
        return array
    with np.errstate(over="ignore"):
        return _real(array, name).astype(_FLOAT)


def bits(values: Any, name: str, shape: Shape) -> np.ndarray:
    """Contiguous uint8. Other types must hold only 0 and 1, which the conversion would hide."""
    array = _shaped(values, name, shape)
    if array.dtype == _BYTE:
        return array
    if ((_real(array, name) != 0) & (array != 1)).any():
        raise InputError(f"{name}: there are values other than 0 and 1; pass bits")
    return array.astype(_BYTE)


def check_in_place(array: np.ndarray, name: str) -> None:
    """For an array that a kernel changes, where a converted copy would not do."""
    if array.dtype != np.float32 or not array.flags.carray:
        raise InputError(f"{name}: it is changed in place; pass a writable, contiguous float32 array")


def _shaped(values: Any, name: str, shape: Shape) -> np.ndarray:
    array = np.asarray(values if type(values) is np.ndarray else as_array(values, name), order="C")
    found = array.shape
    if found != shape and not _fits(found, shape):
        raise InputError(f"{name}: the shape is {found}; pass {str(shape).replace('None', 'any')}")
    return array


def _fits(found: tuple[int, ...], wanted: Shape) -> bool:
    """A frame asks a thousand times, and nearly always leaves only the first axes open."""
    open_axes = wanted.count(None)
    return len(found) == len(wanted) and (
        found[open_axes:] == wanted[open_axes:] or all(b is None or a == b for a, b in zip(found, wanted, strict=True))
    )


def _real(array: np.ndarray, name: str) -> np.ndarray:
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name}: the type is {array.dtype}; pass real numbers")
    return array
