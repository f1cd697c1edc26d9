"""Finding a user's plug-in, and naming it."""

import importlib
import os
import sys
from typing import Any

from linksim.base.errors import InputError


def name_of(plugin: object) -> str:
    """Return a built-in's name, or the plug-in's `name` attribute, function name or class name."""
    if isinstance(plugin, str):
        return plugin
    return str(getattr(plugin, "name", None) or getattr(plugin, "__name__", None) or type(plugin).__name__)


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
