"""Runs many jobs on this machine, in threads or in processes."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from msscaa.drafts import is_running
from msscaa.engine.backend.resources import core_count, memory_bytes
from msscaa.engine.backend.source_code import imported_digest
from msscaa.engine.backend.threads import linear_algebra_threads
from msscaa.errors import refusal

MOST_THREADS = 4
"""Threads start at once and share compiled code, but part of each refit holds Python's lock."""
MOST_JOBS_IN_THREADS = 50
"""With more jobs than this, processes repay the second or two that they take to start."""
BYTES_PER_PROCESS = 500_000_000
MOST_PROCESSES_ON_WINDOWS = 61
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
    work: Work, shared: Any, jobs: int, workers: int | None
) -> AbstractContextManager[Pool]:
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


def receive(work: Work, shared: Any, parent: int) -> None:
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    _work_of_this_process[:] = [partial(work, shared)]
    threadpool_limits(1, "blas")


def run_received(job: Any) -> Any:
    return _work_of_this_process[0](job)


@contextmanager
def _process_pool(work: Work, shared: Any, count: int) -> Iterator[Pool]:
    """A pool of loky processes, which unlike Python's own need no `__main__` guard in a script."""
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(count, initializer=receive, initargs=(work, shared, os.getpid()))
    try:
        yield Pool(lambda job: executor.submit(run_received, job), lambda: 2 * count)
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown()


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
