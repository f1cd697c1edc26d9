"""Calling a user's code, and refusing what it returns if that is malformed."""

import contextlib
import importlib
import os
import sys
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np

from linksim.base.errors import InputError, LinksimError


class PluginError(LinksimError):
    """A plug-in raised an exception or returned something unusable."""


def name_of(plugin: object) -> str:
    """A built-in's name, or the plug-in's `name` attribute, function name or class name."""
    if isinstance(plugin, str):
        return plugin
    return str(getattr(plugin, "name", None) or getattr(plugin, "__name__", None) or type(plugin).__name__)


def load(reference: str) -> Any:
    """The object that `module:name` names. The current folder is searched first, as `python -m` does."""
    module_name, _, attribute = reference.rpartition(":")
    module_name = module_name.removesuffix(".py")
    if not attribute.isidentifier() or not all(part.isidentifier() for part in module_name.split(".")):
        raise InputError(f"{reference!r} does not name a plug-in; write module:name, with module.py in this folder")
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"cannot import {reference!r} ({type(error).__name__}: {error}); check `import {module_name}` here"
        ) from error
    if not hasattr(module, attribute):
        raise InputError(f"module {module_name!r} has no {attribute!r}; check the name after the colon")
    return getattr(module, attribute)


@contextlib.contextmanager
def blaming(role: str, plugin: object) -> Iterator[None]:
    """Names the plug-in in any exception from it."""
    try:
        yield
    except PluginError:
        raise
    except Exception as error:
        own = traceback.extract_tb(error.__traceback__)[:3][-1]  # this frame, the caller's, then the plug-in's
        raise PluginError(
            f"{role} {name_of(plugin)!r} raised {type(error).__name__}: {error} ({own.filename}, line {own.lineno})"
        ) from error


def checked(role: str, plugin: object, result: object, shape: tuple[int, ...]) -> np.ndarray:
    """`result` as float32, if it is real, has `shape` and holds no NaN."""
    culprit = f"{role} {name_of(plugin)!r}"
    if not isinstance(result, np.ndarray) or result.dtype.kind not in "fiu":
        found = f"an array of {result.dtype}" if isinstance(result, np.ndarray) else type(result).__name__
        raise PluginError(f"{culprit} returned {found}; return a real NumPy array of shape {shape}")
    if result.shape != shape:
        raise PluginError(f"{culprit} returned shape {result.shape}; return shape {shape}")
    if np.isnan(result).any():
        raise PluginError(f"{culprit} returned NaN; look for 0/0, inf - inf or an overflowing exp")
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(result, np.float32)
