"""Tells a user's code from Python's, from installed libraries and from linksim."""

import contextlib
import functools
import modulefinder
import os
import sys
import sysconfig
import types
from importlib import metadata
from pathlib import Path

_ROOTS = tuple(
    f"{x}{os.sep}" for x in (Path(sysconfig.get_path("stdlib")).resolve(), Path(__file__).resolve().parents[1])
)


@functools.cache
def is_library(file: str) -> bool:
    # This runs on each of the thousands of loaded modules, and pathlib takes several times as long.
    path = os.path.realpath(file) + os.sep
    return path.startswith(_ROOTS) or not {"site-packages", "dist-packages"}.isdisjoint(path.split(os.sep))


def is_users(module: types.ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    file = file_of(module)
    # A folder without __init__.py is a package with no file.
    places = [file] if file else list(_namespace(module).get("__path__") or ())
    return any(not is_library(place) for place in places)


def _namespace(module: object) -> dict:
    """Return a module's names without getattr, which makes a lazy module load."""
    return object.__getattribute__(module, "__dict__") if issubclass(type(module), types.ModuleType) else {}


def file_of(module: object) -> str | None:
    file = _namespace(module).get("__file__")
    return file if isinstance(file, str) and os.path.isabs(file) else None


def users_modules() -> dict[str, types.ModuleType]:
    """Return the user's modules that are loaded, except the main script, which cannot be imported."""
    loaded = {name: module for name, module in sys.modules.copy().items() if _namespace(module).get("__name__") == name}
    return {name: module for name, module in loaded.items() if not name.startswith("__") and is_users(module)}


def sources_of(module: types.ModuleType) -> dict[str, Path]:
    """Return the files of a user's module and of those beside it that it imports, by their path below `sys.path`."""
    file = Path(file_of(module) or "")
    if file.suffix != ".py" or not file.is_file() or module.__name__ == "__main__" or not is_users(module):
        return {}
    own = module.__name__.replace(".", "/") + "/__init__" * (file.stem == "__init__") + ".py"
    if not file.as_posix().endswith(f"/{own}"):  # loaded under another name
        return {own: file}
    root = file.parents[own.count("/")]
    finder = modulefinder.ModuleFinder([str(root)])
    with contextlib.suppress(ImportError, SyntaxError, AttributeError):  # the last for a folder without __init__.py
        finder.import_hook(module.__name__)
    imported = (Path(vars(found)["__file__"] or "") for found in finder.modules.values())
    return {own: file} | {path.relative_to(root).as_posix(): path for path in imported if path.suffix == ".py"}


@functools.cache
def locally_installed_files() -> frozenset[str]:
    """Return the files of packages that were installed from a folder or a repository, whose version number need not
    follow an edit.
    """
    local = (found for found in metadata.distributions() if found.read_text("direct_url.json"))
    return frozenset(str(file.locate()) for found in local if found.name != "linksim" for file in found.files or ())


@functools.cache
def library_version(name: str) -> str:
    try:
        return metadata.version(name)
    except (metadata.PackageNotFoundError, ValueError):
        return ""
