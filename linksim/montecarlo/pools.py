"""Where work runs: in this process, on local workers, or on a Dask cluster."""

import contextlib
import functools
import os
import pickle
import signal
import threading
import time
import types
from collections.abc import Callable, Collection
from concurrent.futures import BrokenExecutor, Future
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from linksim.base.errors import InputError, LinksimError
from linksim.base.version import ENGINE_REVISION

Work = Callable[..., Any]
_ALONE_SECONDS = 1.5  # a shorter run is over before workers could start
_CONNECT_SECONDS = 10
_ONE_THREAD = {name: "1" for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")}


class Pool:
    """Runs work at once, in this process. Subclasses send it elsewhere."""

    status = ""

    def capacity(self) -> int:
        """How much work should be under way."""
        return 1

    def submit(self, work: Work, *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(work(*arguments))
        return future

    def lost(self, future: Future[Any]) -> bool:
        """Whether a finished future failed only because a worker died, so that its work can be submitted again."""
        return False

    def close(self) -> None:
        pass


def open_pool(workers: int | None, scheduler: str | None, modules: Collection[types.ModuleType]) -> Pool:
    """`modules` are the user's, which travel with the work."""
    if scheduler:
        return _DaskPool(scheduler, modules)
    return Pool() if workers == 1 else _LocalPool(workers, modules)


def _packed(work: Work, modules: Collection[types.ModuleType]) -> bytes:
    """By value, so that workers run the plug-in as it is here, whatever their own disk holds."""
    added = [module for module in modules if module.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(work))
    except Exception as error:
        raise InputError(
            f"a plug-in cannot be sent to the workers ({error}); remove that part, or use --workers 1"
        ) from error
    finally:
        for module in added:
            with contextlib.suppress(ValueError):
                cloudpickle.unregister_pickle_by_value(module)


def _perform(revision: int, packed: bytes, *arguments: Any) -> Any:
    if revision != ENGINE_REVISION:
        raise LinksimError("a worker has another version of linksim; install the same one on every machine")
    return pickle.loads(packed)(*arguments)


def _perform_on_one_thread(*arguments: Any) -> Any:
    with threadpool_limits(1):
        return _perform(*arguments)


def _follow_parent(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a parent that was killed takes its workers with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _LocalPool(Pool):
    def __init__(self, workers: int | None, modules: Collection[types.ModuleType]) -> None:
        self._workers, self._modules = workers, modules
        self._alone_until = time.monotonic() + (0 if workers else _ALONE_SECONDS)
        self._executor: Any = None

    @functools.cached_property
    def _size(self) -> int:
        import loky

        return self._workers or int(loky.cpu_count())

    def _alone(self) -> bool:
        return time.monotonic() < self._alone_until or self._size == 1

    def capacity(self) -> int:
        return 1 if self._alone() else 2 * self._size

    def submit(self, work: Work, *arguments: Any) -> Future[Any]:
        if self._alone():
            return super().submit(work, *arguments)
        import loky

        if self._executor is None:
            self._executor = loky.ProcessPoolExecutor(
                self._size, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
            )
        try:
            return self._executor.submit(_perform, ENGINE_REVISION, _packed(work, self._modules), *arguments)
        except BrokenExecutor:
            self.close()
            return self.submit(work, *arguments)

    def lost(self, future: Future[Any]) -> bool:
        return isinstance(future.exception(), BrokenExecutor)

    def close(self) -> None:
        executor, self._executor = self._executor, None
        if executor is not None:
            executor.shutdown(kill_workers=True)


class _DaskPool(Pool):
    def __init__(self, address: str, modules: Collection[types.ModuleType]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask; in the linksim checkout, run pip install '.[dask]'") from None
        self._address, self._modules = address, modules
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise LinksimError(
                f"cannot reach a Dask scheduler at {address} ({error}); check the address, or start `dask scheduler`"
            ) from error
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._checked = 0, -float("inf")

    def _gone(self) -> LinksimError:
        return LinksimError(
            f"lost the Dask scheduler at {self._address}; finished batches are stored, so run again to resume"
        )

    def capacity(self) -> int:
        """Asked again every second, since a cluster's workers come and go."""
        if self._client.status != "running":
            raise self._gone()
        if time.monotonic() > self._checked + 1:
            try:
                self._threads, self._checked = sum(self._client.nthreads().values()), time.monotonic()
            except OSError as error:
                raise self._gone() from error
            self.status = "" if self._threads else f"waiting for workers to join {self._address}"
        return 2 * self._threads

    def submit(self, work: Work, *arguments: Any) -> Future[Any]:
        packed = _packed(work, self._modules)
        return self._executor.submit(_perform_on_one_thread, ENGINE_REVISION, packed, *arguments)

    def lost(self, future: Future[Any]) -> bool:
        from distributed import KilledWorker

        return future.cancelled() or isinstance(future.exception(), KilledWorker)

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=2)
