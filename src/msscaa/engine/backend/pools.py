"""Where many jobs run: in threads, in processes, or on a Dask cluster."""

import logging
import os
import pickle
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from msscaa.drafts import is_running
from msscaa.engine.backend import forking
from msscaa.engine.backend.resources import core_count, memory_bytes
from msscaa.engine.backend.source_code import imported_digest
from msscaa.engine.backend.threads import linear_algebra_threads
from msscaa.errors import refusal
from msscaa.version import __version__

MOST_THREADS = 4
"""Threads start at once and share compiled code, but part of each refit holds Python's lock."""
MOST_JOBS_IN_THREADS = 50
"""With more jobs than this, processes repay the second or two that they take to start."""
BYTES_PER_PROCESS = 500_000_000
MOST_PROCESSES_ON_WINDOWS = 61
CONNECT_SECONDS = 15
_WATCH_SECONDS = 0.5


Work = Callable[[Any, Any], Any]
"""`work(shared, job)` gives one job's result. A worker process must be able to import it."""


class Pool(NamedTuple):
    submit: Callable[[Any], "Future[Any]"]
    capacity: Callable[[], int]
    """How many jobs to keep submitted. More would only take memory."""
    crashes: tuple[type[BaseException], ...] = ()
    """The errors which mean that one job keeps killing its worker."""


def open_pool(
    work: Work, shared: Any, jobs: int, workers: int | None, client: Any
) -> AbstractContextManager[Pool]:
    if client is not None:
        return _dask_pool(work, shared, client)
    count = max(min(workers or core_count(), jobs), 1)
    if count == 1 or (count <= MOST_THREADS and jobs <= MOST_JOBS_IN_THREADS):
        return thread_pool(work, shared, count)
    if imported_digest() is None:  # since an upgrade, a new process would run other equations
        return thread_pool(work, shared, min(count, MOST_THREADS))
    return _process_pool(work, shared, _process_count(count))


def _process_count(wanted: int) -> int:
    most = max(memory_bytes() // BYTES_PER_PROCESS, 1)
    if sys.platform == "win32":
        most = min(most, MOST_PROCESSES_ON_WINDOWS)
    if wanted > most:
        logging.getLogger("msscaa").warning(
            "! Using %d workers, not %d: this machine has room for no more.", most, wanted
        )
    return min(wanted, most)


@contextmanager
def thread_pool(work: Work, shared: Any, count: int) -> Iterator[Pool]:
    executor = ThreadPoolExecutor(count)
    try:
        with linear_algebra_threads():
            yield Pool(lambda job: executor.submit(work, shared, job), lambda: count + 1)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


_work_of_this_process: list[Callable[[Any], Any]] = []


def _end_with(parent: int) -> None:
    """Exit this worker once its parent has gone, since a killed parent cannot stop it."""
    while is_running(parent):
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def _receive(work: Work, shared: Any, parent: int) -> None:
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    _work_of_this_process[:] = [partial(work, shared)]
    threadpool_limits(1, "blas")


def _run_received(job: Any) -> Any:
    return _work_of_this_process[0](job)


@contextmanager
def _process_pool(work: Work, shared: Any, count: int) -> Iterator[Pool]:
    """A pool of loky processes, which unlike Python's own need no `__main__` guard in a script."""
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(
        count, initializer=_receive, initargs=(work, shared, os.getpid())
    )
    try:
        yield Pool(lambda job: executor.submit(_run_received, job), lambda: 2 * count)
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown()


def _unpacked(content: bytes, version: str) -> Any:
    if version != __version__:
        raise RuntimeError(f"a worker has msscaa {__version__}, but the client has {version}")
    return pickle.loads(content)


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A Dask client for a scheduler's address. A client, or None, is passed on as it is."""
    if not isinstance(client, str):
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise refusal("scheduler", "needs the extra 'dask': pip install \".[dask]\".") from None
    with ExitStack() as stack:
        try:
            opened = stack.enter_context(
                Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise refusal("scheduler", f"cannot reach '{client}': {error}") from None
        yield opened


@contextmanager
def _dask_pool(work: Work, shared: Any, client: Any) -> Iterator[Pool]:
    from distributed import KilledWorker

    # A task, not scattered data, so that the scheduler can make it again if its worker dies.
    remote = client.submit(_unpacked, pickle.dumps(shared), __version__, pure=False)
    executor = client.get_executor(pure=False)
    try:
        yield Pool(
            lambda job: executor.submit(work, remote, job),
            lambda: max(2 * sum(client.nthreads().values()), 16),
            (KilledWorker,),
        )
    finally:
        executor.shutdown(wait=False)
        remote.release()


def run_all(pool: Pool, jobs: list[Any], save: Callable[[Any, Any], None]) -> Iterator[int]:
    """Save each job's result as it comes, and yield how many are still to come.

    The result is None for a job that kills each worker that runs it.
    """
    queue = jobs[::-1]
    running: dict[Future[Any], Any] = {}
    while queue or running:
        yield len(queue) + len(running)
        with _workers_may_be_lost():
            for _ in range(min(pool.capacity() - len(running), len(queue))):
                job = queue.pop()
                running[pool.submit(job)] = job
        done = wait(running, timeout=2, return_when=FIRST_COMPLETED).done
        for future in sorted(done, key=lambda one: one.cancelled() or bool(one.exception())):
            with _workers_may_be_lost():
                try:
                    result = future.result()
                except pool.crashes:
                    result = None
            save(running.pop(future), result)


@contextmanager
def _workers_may_be_lost() -> Iterator[None]:
    try:
        yield
    except (Exception, CancelledError) as error:
        raise refusal(
            "workers",
            f"were lost ({type(error).__name__}: {error}). The refits so far are saved in the "
            "result folder, if one was given: run the same command again to resume.",
        ) from error


def with_helpers(work: Work, shared: Any, jobs: list[Any]) -> Iterator[tuple[Any, Any]]:
    """Each job with its result, in no fixed order, for short jobs that hold Python's lock.

    This process starts on them at once, and other processes join in as they become ready. A job
    that fails in one of those is done again here, where its error is raised as usual.
    """
    count = min(core_count() - 1, MOST_THREADS, memory_bytes() // BYTES_PER_PROCESS - 1)
    if count < 1 or imported_digest() is None:
        yield from ((job, work(shared, job)) for job in jobs)
        return
    waiting, taken = deque(jobs), deque[tuple[Any, Future[Any]]]()
    lock, (executor, stop) = threading.Lock(), _helper_processes(work, shared, count)

    def hand_over() -> None:
        with suppress(Exception, CancelledError):
            executor.submit(os.getpid).result()
            while True:
                with lock:
                    future = executor.submit(_run_received, waiting[0])
                    taken.append((waiting.popleft(), future))
                future.result()

    for _ in range(count):
        threading.Thread(target=hand_over, daemon=True).start()
    try:
        while True:
            with lock:
                if not (waiting or taken):
                    return
                is_theirs = taken and (taken[0][1].done() or not waiting)
                job, future = taken.popleft() if is_theirs else (waiting.popleft(), None)
            has_result = future is not None and future.exception() is None
            yield job, future.result() if future and has_result else work(shared, job)
    finally:
        waiting.clear()
        stop()


def _helper_processes(work: Work, shared: Any, count: int) -> tuple[Any, Callable[[], None]]:
    """An executor, and what ends it. A forked process is ready a second before a new one."""
    from multiprocessing import get_context

    start: dict[str, Any] = {"initializer": _receive, "initargs": (work, shared, os.getpid())}
    if forking.is_safe(unless_imported="jax"):
        with suppress(OSError):
            forked = futures.ProcessPoolExecutor(count, get_context("fork"), **start)
            forked.submit(os.getpid)  # forks now, while there is only one thread
            return forked, forked.shutdown
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(count, **start)
    return executor, partial(executor.shutdown, kill_workers=True)
