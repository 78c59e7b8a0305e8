"""Shares short jobs between this process and helpers, without waiting for those to start."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from typing import Any

from msscaa.engine.backend.resources import core_count, memory_bytes
from msscaa.engine.backend.source_code import imported_digest
from msscaa.engine.backend.workers import forking
from msscaa.engine.backend.workers.pools import (
    BYTES_PER_PROCESS,
    MOST_THREADS,
    Work,
    receive,
    run_received,
)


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
                    future = executor.submit(run_received, waiting[0])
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

    start: dict[str, Any] = {"initializer": receive, "initargs": (work, shared, os.getpid())}
    if forking.is_safe(unless_imported="jax"):
        with suppress(OSError):
            forked = futures.ProcessPoolExecutor(count, get_context("fork"), **start)
            forked.submit(os.getpid)  # forks now, while there is only one thread
            return forked, forked.shutdown
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(count, **start)
    return executor, partial(executor.shutdown, kill_workers=True)
