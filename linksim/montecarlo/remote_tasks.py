"""Sends work to another process, which does it only if it would compute the same as this one."""

import contextlib
import os
import pickle
import socket
import sys
import types
from collections.abc import Callable, Collection, Iterator
from typing import Any

import cloudpickle

from linksim.base.errors import InputError, LinksimError
from linksim.files import installation
from linksim.plugins import models
from linksim.plugins.plugin import Plugin
from linksim.standard import nr_tables

_MOST_NAMED = 3
_guests: set[str] = set()  # modules that came with the latest work


def packed(work: Callable[[], Any], plugins: Collection[Plugin]) -> Callable[[], Any]:
    """A closure travels by value, so a worker with another linksim, or with none, can still say so."""
    expected, content = _manifest(), _pickled(work, plugins)

    def task() -> Any:
        try:
            from linksim.montecarlo.remote_tasks import perform
        except ImportError as error:
            from distributed import get_worker

            raise ImportError(
                f"worker {get_worker().address} has another version of linksim, or none ({error})"
            ) from None
        return perform(expected, content)

    return task


def perform(expected: dict[str, str], content: bytes) -> Any:
    found = _manifest()
    if differing := sorted(name for name in expected.keys() | found.keys() if expected.get(name) != found.get(name)):
        more = f" and {len(differing) - _MOST_NAMED} more" * (len(differing) > _MOST_NAMED)
        raise LinksimError(
            f"worker {worker_name()} differs from this process in {', '.join(differing[:_MOST_NAMED])}{more}; "
            "install the same linksim and Sionna on every machine, and restart whatever ran before that"
        )
    work, modules = pickle.loads(content)
    for name in _guests - modules.keys():
        sys.modules.pop(name, None)
    _guests.clear()
    _guests.update(modules)
    for module in modules.values():
        module.__guest__ = True  # it is in the plug-in's key, and no file here is its source
    sys.modules.update(modules)
    return work()


def worker_name() -> str:
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError):
            worker = distributed.get_worker()
            return str(worker.address if worker.name == worker.address else f"{worker.name} at {worker.address}")
    return f"process {os.getpid()} on {socket.gethostname()}"


def _manifest() -> dict[str, str]:
    return installation.manifest() | nr_tables.definitions()


def _pickled(work: Callable[[], Any], plugins: Collection[Plugin]) -> bytes:
    importable = {module.__name__: module for plugin in plugins for module in plugin.importable}
    try:
        with _by_value({module for plugin in plugins for module in plugin.modules}):
            # A module that cannot be pickled has no reusable key, and the worker can still import it from its file.
            with contextlib.suppress(Exception):
                return models.dumps((work, importable))
            return models.dumps((work, {}))
    except Exception as error:
        raise InputError(
            f"a plug-in cannot be sent to the workers ({error}); remove that part, or use --workers 1"
        ) from error


@contextlib.contextmanager
def _by_value(modules: Collection[types.ModuleType]) -> Iterator[None]:
    """Pickle these modules by value, so that workers run a plug-in as it is here, whatever their own disk holds."""
    added = [module for module in modules if module.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in added:
            with contextlib.suppress(ValueError):  # not in sys.modules, which makes it travel by value anyway
                cloudpickle.register_pickle_by_value(module)
        yield
    finally:
        for module in added:
            with contextlib.suppress(ValueError):
                cloudpickle.unregister_pickle_by_value(module)
