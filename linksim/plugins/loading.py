"""Finding a user's plug-in, and naming it."""

import importlib
import os
import re
import sys
from typing import Any

from linksim.base.errors import InputError

_LONGEST_NAME = 80


def name_of(plugin: object) -> str:
    """Return a built-in's name, or the plug-in's `name` attribute, function name, own `repr` or class name."""
    if isinstance(plugin, str):
        return plugin
    if name := getattr(plugin, "name", None) or getattr(plugin, "__name__", None):
        return str(name)
    # An address would differ from run to run, and a long text would not fit a legend.
    text = re.sub(r"^(\w+\.<locals>\.)+", "", repr(plugin))
    is_fit = len(text) <= _LONGEST_NAME and text.isprintable() and " at 0x" not in text
    return text if text and is_fit else type(plugin).__name__


def is_reference(text: str) -> bool:
    """Tell whether a text has the form module:name. A path with a drive letter has not."""
    return bool(re.fullmatch(r"[\w.]+:\w+", text.strip()))


def load(reference: str) -> Any:
    """Return the object that `module:name` names. The current folder is searched first, as `python -m` does."""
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
