"""Where work runs: in this process, on local workers, or on a Dask cluster."""

import contextlib
import functools
import importlib
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from threadpoolctl import threadpool_limits

from linksim.base.errors import InputError, LinksimError
from linksim.montecarlo.remote_tasks import packed
from linksim.plugins.plugin import Plugin

Work = Callable[[], Any]
_ALONE_SECONDS = 1.5  # a shorter run is over before workers could start
_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 15  # a scheduler that is silent for this long is lost
_CLOSE_SECONDS = 2
_ONE_THREAD = {name: "1" for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")}
_ONE_THREAD |= {"TF_NUM_INTRAOP_THREADS": "1", "TF_NUM_INTEROP_THREADS": "1"}
_NO_FALSE_LEAK = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1.2e9"}  # a long frame adds more than the 300 MB at which loky warns


class Pool:
    """Runs work at once, in this process. Subclasses send it elsewhere."""

    status = ""

    def start(self) -> None:
        """Do what must be done before a time limit starts to count."""

    def capacity(self) -> int:
        """Return how much work should be under way."""
        return 1

    def submit(self, work: Work, runs_plugins: bool) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(work())
        return future

    def lost(self, future: Future[Any]) -> bool:
        """Whether a finished future failed only because a worker died, so that its work can be submitted again."""
        return False

    def result(self, future: Future[Any]) -> Any:
        return future.result()

    def results(self, works: Sequence[Work], runs_plugins: bool) -> list[Any]:
        """Return the results in their order, with only as much under way as the pool wants."""
        found, under_way = [], deque[Future[Any]]()
        for work in works:
            while under_way and len(under_way) >= self.capacity():
                found.append(self.result(under_way.popleft()))
            under_way.append(self.submit(work, runs_plugins))
        return found + [self.result(future) for future in under_way]

    def close(self) -> None:
        pass


def open_pool(workers: int | None, scheduler: str | None, plugins: Collection[Plugin], is_timed: bool = False) -> Pool:
    """Under a time limit even one worker is a process of its own, since only that can be stopped in mid-work."""
    if scheduler:
        return _DaskPool(scheduler, plugins)
    return Pool() if workers == 1 and not is_timed else _LocalPool(workers, plugins, is_timed)


def _on_one_thread(work: Work) -> Any:
    with threadpool_limits(1):
        return work()


def _import_linksim() -> None:
    importlib.import_module("linksim.study.api")


def _follow_parent(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a parent that was killed takes its workers with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _LocalPool(Pool):
    def __init__(self, workers: int | None, plugins: Collection[Plugin], is_timed: bool) -> None:
        self._workers, self._plugins, self._is_timed = workers, plugins, is_timed
        self._alone_until = time.monotonic() + (0 if workers else _ALONE_SECONDS)
        self._executor: Any = None

    @functools.cached_property
    def _size(self) -> int:
        import loky

        return self._workers or int(loky.cpu_count())

    def _alone(self) -> bool:
        return not self._is_timed and (time.monotonic() < self._alone_until or self._size == 1)

    def start(self) -> None:
        if self._is_timed:
            wait([self.submit(_import_linksim, False) for _ in range(self._size)], return_when=FIRST_COMPLETED)

    def capacity(self) -> int:
        return 1 if self._alone() or self._size == 1 else 2 * self._size

    def submit(self, work: Work, runs_plugins: bool) -> Future[Any]:
        if self._alone() or (runs_plugins and self._size == 1):  # one worker suits a plug-in that cannot be sent
            return super().submit(work, runs_plugins)
        import loky

        if self._executor is None:
            self._executor = loky.ProcessPoolExecutor(
                self._size, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD | _NO_FALSE_LEAK
            )
        try:
            return self._executor.submit(packed(work, self._plugins if runs_plugins or self._size > 1 else ()))
        except BrokenExecutor:
            self.close()
            return self.submit(work, runs_plugins)

    def lost(self, future: Future[Any]) -> bool:
        return isinstance(future.exception(), BrokenExecutor)

    def close(self) -> None:
        executor, self._executor = self._executor, None
        if executor is not None:
            executor.shutdown(kill_workers=True)


class _DaskPool(Pool):
    def __init__(self, address: str, plugins: Collection[Plugin]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask; in the linksim checkout, run pip install '.[dask]'") from None
        self._address, self._plugins = address, plugins
        try:
            connect = functools.partial(Client, address, timeout=_CONNECT_SECONDS, set_as_default=False)
            self._client = _within(_ANSWER_SECONDS, connect)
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
        """The cluster is asked again every second, since a cluster's workers come and go."""
        if self._client.status != "running":
            raise self._gone()
        if time.monotonic() > self._checked + 1:
            try:
                threads = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
            except OSError as error:
                raise self._gone() from error
            self._threads, self._checked = sum(threads.values()), time.monotonic()
            self.status = "" if self._threads else f"waiting for workers to join {self._address}"
        return 2 * self._threads

    def submit(self, work: Work, runs_plugins: bool) -> Future[Any]:
        return self._executor.submit(packed(functools.partial(_on_one_thread, work), self._plugins))

    def result(self, future: Future[Any]) -> Any:
        try:
            return future.result()
        except ImportError as error:
            raise LinksimError(f"{error}; install the same packages on every machine") from error

    def lost(self, future: Future[Any]) -> bool:
        from distributed import KilledWorker

        return future.cancelled() or isinstance(future.exception(), KilledWorker)

    def close(self) -> None:
        with contextlib.suppress(Exception):
            _within(_CLOSE_SECONDS, functools.partial(self._client.close, timeout=_CLOSE_SECONDS))


def _within(seconds: float, work: Work) -> Any:
    """Do the work on a thread of its own, since Dask can wait for a frozen scheduler past its own time limits."""
    future: Future[Any] = Future()

    def attempt() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    if not wait([future], seconds).done:
        raise TimeoutError(f"no answer in {seconds:g} s")
    return future.result()
