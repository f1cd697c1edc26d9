"""Checks the arrays and the options that a block is given."""

import math
import warnings
from typing import Any

import numpy as np

from linksim.base.errors import InputError
from linksim.base.tensors import as_array
from linksim.options.applicability import check_that_options_apply, with_what_applies
from linksim.options.declared import OPTIONS
from linksim.options.settings import Settings, validate
from linksim.options.values import parsed

_FOR_A_KERNEL: Any = ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE"]  # any other array would have it compiled again
_LARGEST = 1e18  # its square is still a float32


def one_point(**options: Any) -> Settings:
    """Check one value of each of these options, and fill in the defaults of those that apply."""
    given = {key: (OPTIONS[key].usual,) for key in options} | validate(options, OPTIONS)
    if swept := [key for key, found in given.items() if len(found) > 1]:
        raise InputError(f"{swept[0]}: a block takes one value; make a block for each")
    check_that_options_apply([given])
    return with_what_applies(Settings(**{key: value for key, (value,) in given.items()}))


def one_value(key: str, value: Any) -> Any:
    is_tensor = hasattr(value, "numpy") and not len(value.shape)
    return parsed(key, OPTIONS[key].type, as_array(value, key).item() if is_tensor else value)


def rows(values: Any, name: str, length: int) -> tuple[np.ndarray, tuple[int, ...]]:
    """Reshape [..., length] into [blocks, length], and return that with its leading shape."""
    array = as_array(values, name)
    if array.shape[-1:] != (length,):
        raise InputError(f"{name}: the shape is {array.shape}; pass [..., {length}], with a block along the last axis")
    return array.reshape(-1, length), array.shape[:-1]


def llr_rows(values: Any, length: int) -> tuple[np.ndarray, tuple[int, ...]]:
    found = rows(values, "llr", length)
    if found[0].dtype.kind in "bu":
        warnings.warn(f"llr: its type, {found[0].dtype}, is never negative, so every bit reads as 0", stacklevel=3)
    return found


def signed(bits: np.ndarray) -> np.ndarray:
    """Bits as they are handed out, so that 1 - 2 * bits does not wrap around."""
    return bits.view(np.int8)


def bits(array: np.ndarray, name: str) -> np.ndarray:
    if array.dtype == np.int8 and array.min(initial=0) >= 0:
        array = array.view(np.uint8)
    with np.errstate(invalid="ignore"):
        checked = np.require(array != 0 if array.dtype.kind == "b" else array, np.uint8, _FOR_A_KERNEL)
    if checked.max(initial=0) > 1 or (array.dtype != np.uint8 and not np.array_equal(checked, array)):
        place = tuple(np.argwhere((array != 0) & (array != 1))[0])
        raise InputError(f"{name}: it has the value {array[place]}; pass only 0 and 1")
    return checked


def llrs(array: np.ndarray, name: str) -> np.ndarray:
    """A value beyond float32 becomes infinite, which is a certain bit."""
    if not (array.dtype == np.float32 and array.flags.carray):
        with np.errstate(over="ignore"):
            array = np.require(array, np.float32, _FOR_A_KERNEL)
    if math.isnan(array.min(initial=0)):
        raise InputError(f"{name}: it has a NaN; look for 0/0, inf - inf or an overflowing exp")
    return array


def samples(values: Any, name: str) -> np.ndarray:
    """Return a contiguous copy in float32 or complex64."""
    array = as_array(values, name, "biufc")
    if not array.ndim:
        raise InputError(f"{name}: it is one number; pass [..., symbols]")
    with np.errstate(over="ignore"):
        checked = np.array(array, np.complex64 if array.dtype.kind == "c" else np.float32, order="C")
    if not np.abs(checked.view(np.float32)).max(initial=0) <= _LARGEST:
        raise InputError(f"{name}: it has a NaN or a value above {_LARGEST:g}; look for a division by 0")
    return checked


def variances(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Check noise variances, and return them in float32 with a shape that broadcasts to that of the samples."""
    array = as_array(values, "noise_variance")
    if array.ndim > len(shape) or any(a not in (1, b) for a, b in zip(array.shape[::-1], shape[::-1], strict=False)):
        raise InputError(
            f"noise_variance: the shape is {array.shape}; pass a number, or one that broadcasts to {shape}"
        )
    if not (array >= 0).all():
        raise InputError("noise_variance: it has a NaN or a negative value; pass a variance, not dB")
    return array.astype(float).clip(1 / _LARGEST, _LARGEST).astype(np.float32)
