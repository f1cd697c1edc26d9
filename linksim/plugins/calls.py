"""Calling a user's code, and refusing what it returns if that is malformed."""

import contextlib
import traceback
from collections.abc import Iterator

import numpy as np

from linksim.base.errors import PluginError
from linksim.base.tensors import as_array, is_instance
from linksim.plugins import dependencies
from linksim.plugins.loading import name_of


@contextlib.contextmanager
def blaming(role: str, plugin: object) -> Iterator[None]:
    """Names the plug-in in any exception from it, and notes the files that it reads."""
    try:
        with dependencies.watching():
            yield
    except PluginError:
        raise
    except Exception as error:
        own = traceback.extract_tb(error.__traceback__)[:3][-1]  # this frame, the caller's, then the plug-in's
        raise PluginError(
            f"{role} {name_of(plugin)!r} raised {type(error).__name__}: {error} ({own.filename}, line {own.lineno})"
        ) from error


def checked_samples(role: str, plugin: object, result: object, shape: tuple[int, ...]) -> np.ndarray:
    """Return `result` as complex64, if it has `shape` and is finite."""
    if is_instance(result, "torch", "Tensor") or is_instance(result, "tensorflow", "Tensor"):
        result = as_array(result, "its result", "biufc")
    is_complex = isinstance(result, np.ndarray) and result.dtype.kind == "c"
    real = checked(role, plugin, np.real(result) if is_complex else result, shape)  # type: ignore[call-overload]
    samples = real.astype(np.complex64)
    samples.imag = checked(role, plugin, np.imag(result), shape) if is_complex else 0  # type: ignore[call-overload]
    if not np.isfinite(samples).all():
        raise PluginError(f"{role} {name_of(plugin)!r} returned an infinite value; look for a division by zero")
    return samples


def checked_bits(role: str, plugin: object, result: object, shape: tuple[int, ...]) -> np.ndarray:
    """Return `result` as uint8, if it has `shape` and only 0 and 1."""
    with blaming(role, plugin):
        array = as_array(result, "its result")
    if array.shape != shape:
        raise PluginError(f"{role} {name_of(plugin)!r} returned shape {array.shape}; return bits of shape {shape}")
    if ((is_one := array == 1) != (array != 0)).any():
        found = array[is_one != (array != 0)][0]
        raise PluginError(f"{role} {name_of(plugin)!r} returned the value {found}; return bits, 0 or 1, and no LLRs")
    return np.ascontiguousarray(is_one).view(np.uint8)


def checked(role: str, plugin: object, result: object, shape: tuple[int, ...]) -> np.ndarray:
    """Return `result` as float32, if it is real, has `shape` and holds no NaN."""
    culprit = f"{role} {name_of(plugin)!r}"
    if is_instance(result, "torch", "Tensor") or is_instance(result, "tensorflow", "Tensor"):
        with blaming(role, plugin):
            result = as_array(result, "its result")
    if not isinstance(result, np.ndarray) or result.dtype.kind not in "fiu":
        found = f"an array of {result.dtype}" if isinstance(result, np.ndarray) else type(result).__name__
        raise PluginError(f"{culprit} returned {found}; return a real array or tensor of shape {shape}")
    if result.shape != shape:
        raise PluginError(f"{culprit} returned shape {result.shape}; return shape {shape}")
    if np.isnan(result).any():
        raise PluginError(f"{culprit} returned NaN; look for 0/0, inf - inf or an overflowing exp")
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(result, np.float32)
