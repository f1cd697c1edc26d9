"""Lets code that XLA compiled for the CPU call back into Python, which `tf.numpy_function` cannot.

TensorFlow has a custom-call operation, but no Python function that registers its target. So this calls XLA's own
registry, whose symbols name the C++ types that they take: a build in which those differ lacks the symbols.
"""

import ctypes
import functools
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf
from tensorflow.compiler.tf2xla.python import xla

from linksim.base.errors import LinksimError

_TARGET = b"linksim"
_REGISTRY = "_ZN3xla24CustomCallTargetRegistry"
_REGISTER = "8RegisterERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEEPvS8_"
_VALUES_A_CALL = 2**19  # if the batch size is not known while tracing
_POINTER, _SIZE = ctypes.c_void_p, ctypes.c_size_t
_Function = Callable[[np.ndarray, int], np.ndarray]
# With their lengths in and out. Graphs hold the keys, which are random so that a loaded one cannot meet another block.
_functions: dict[int, tuple[_Function, int, int]] = {}


class _String(ctypes.Structure):
    """libstdc++'s, for reading only."""

    _fields_ = (("text", ctypes.c_char_p), ("length", _SIZE), ("unused", _SIZE * 2))


def _registered(*entry: Any) -> int:
    while (number := secrets.randbits(31)) in _functions:
        pass
    _functions[number] = entry
    return number


def _entry(number: int) -> tuple[_Function, int, int]:
    if number not in _functions:
        raise LinksimError("this graph was saved by another process, without linksim's blocks; build it anew")
    return _functions[number]


def without_xla(function: _Function, rows: Any, count: Any, result_length: int) -> Any:
    operands = [_registered(function, rows.shape[1], result_length), rows, count]
    return tf.numpy_function(lambda number, *rest: _entry(int(number))[0](*rest), operands, tf.float32, stateful=False)


def _array(address: int, element: Any, *shape: int) -> np.ndarray:
    return np.ctypeslib.as_array(ctypes.cast(address, ctypes.POINTER(element)), shape)


@ctypes.CFUNCTYPE(None, _POINTER, ctypes.POINTER(_POINTER), _POINTER, _SIZE, _POINTER)
def _called(result: int, operands: Any, _: int, __: int, status: int) -> None:
    try:
        number, rows, count = _array(operands[1], ctypes.c_int32, 3).tolist()
        function, length, result_length = _entry(number)
        values = _array(operands[0], ctypes.c_float, rows, length)
        _array(result, ctypes.c_float, rows, result_length)[:] = function(values, count)
    except BaseException as error:  # ctypes would print it, and go on with an unwritten result
        message = f"{type(error).__name__}: {error}".encode()
        _library().XlaCustomCallStatusSetFailure(_POINTER(status), message, _SIZE(len(message)))


@functools.cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(str(Path(tf.__file__).with_name("libtensorflow_framework.so.2")))


def is_tracing() -> bool:
    return not tf.executing_eagerly() and tf.__internal__.get_enclosing_xla_context() is not None


@functools.cache
def can_call_back() -> bool:
    """Registers the target. With a GPU, XLA would compile for that."""
    try:
        names = f"{_REGISTRY}6GlobalEv", _REGISTRY + _REGISTER, "XlaCustomCallStatusSetFailure"
        registry, register, _ = (getattr(_library(), name) for name in names)
    except (OSError, AttributeError):
        return False
    registry.restype = _POINTER
    target, platform = (ctypes.byref(_String(text, len(text))) for text in (_TARGET, b"Host"))
    register(_POINTER(registry()), target, _called, platform)
    return not tf.config.get_visible_devices("GPU")


def by_rows(function: _Function, rows: Any, count: Any, result_length: int) -> Any:
    """A custom call has fixed shapes, so a batch of unknown size goes in parts, of which the last is filled up."""
    (known, length), total = rows.shape, tf.shape(rows)[0]
    size, number = known or max(_VALUES_A_CALL // length, 1), _registered(function, length, result_length)

    def call(part: tuple[Any, Any]) -> Any:
        operands = [part[0], tf.stack([number, tf.minimum(total - part[1], size), tf.cast(count, tf.int32)])]
        return xla.custom_call_v2(_TARGET.decode(), operands, [tf.TensorSpec([size * result_length])])[0]

    parts = tf.reshape(tf.pad(rows, [[0, -total % size], [0, 0]]), [-1, size * length]), tf.range(0, total, size)
    results = call((parts[0][0], 0)) if known else tf.map_fn(call, parts, fn_output_signature=tf.float32)
    return tf.reshape(results, [-1, result_length])[:total]
