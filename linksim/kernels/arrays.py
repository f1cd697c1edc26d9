"""The gate before a kernel, which reads memory unchecked: an array is converted to what it expects, or refused."""

from typing import Any

import numpy as np

from linksim.base.errors import InputError

Shape = tuple[int | None, ...]  # None allows any length


def floats(values: Any, name: str, shape: Shape) -> np.ndarray:
    """Contiguous float32. A value beyond its range becomes infinite."""
    array = _real(values, name, shape)
    if array.dtype == np.float32:
        return np.ascontiguousarray(array)
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(array, np.float32)


def bits(values: Any, name: str, shape: Shape) -> np.ndarray:
    """Contiguous uint8. Other types must hold only 0 and 1, which the conversion would hide."""
    array = _real(values, name, shape)
    if array.dtype != np.uint8 and ((array != 0) & (array != 1)).any():
        raise InputError(f"{name}: there are values other than 0 and 1; pass bits")
    return np.ascontiguousarray(array, np.uint8)


def check_in_place(array: np.ndarray, name: str) -> None:
    """For an array that a kernel changes, where a converted copy would not do."""
    if array.dtype != np.float32 or not array.flags.carray:
        raise InputError(f"{name}: it is changed in place; pass a writable, contiguous float32 array")


def _real(values: Any, name: str, shape: Shape) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name}: the type is {array.dtype}; pass real numbers")
    if array.shape != shape and not _fits(array.shape, shape):
        raise InputError(f"{name}: the shape is {array.shape}; pass {str(shape).replace('None', 'any')}")
    return array


def _fits(found: tuple[int, ...], wanted: Shape) -> bool:
    return len(found) == len(wanted) and all(b is None or a == b for a, b in zip(found, wanted, strict=True))
