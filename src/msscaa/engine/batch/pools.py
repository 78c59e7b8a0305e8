"""Where refits run: in threads, in processes, together on a device, or on a Dask cluster."""

import logging
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from msscaa.catch_at_age.model.arrays import model_data
from msscaa.drafts import is_running
from msscaa.engine.backend import devices
from msscaa.engine.backend.resources import core_count, memory_bytes
from msscaa.engine.backend.source_code import imported_digest
from msscaa.engine.backend.threads import linear_algebra_threads
from msscaa.engine.batch.gathering import Gatherer, chunk_size
from msscaa.engine.batch.jobs import Base, Job, Outcome, run_job
from msscaa.errors import refusal
from msscaa.version import __version__

MOST_THREADS = 4
"""Threads start at once and share compiled code, but part of each refit holds Python's lock."""
MOST_JOBS_IN_THREADS = 50
"""Beyond these, processes repay the second or two that they take to start."""
BYTES_PER_PROCESS = 500_000_000
MOST_PROCESSES_ON_WINDOWS = 61
CONNECT_SECONDS = 15
_WATCH_SECONDS = 0.5


class Pool(NamedTuple):
    submit: Callable[[Job], "Future[Outcome]"]
    capacity: Callable[[], int]
    """How many jobs to keep submitted. More would only take memory."""
    crashes: tuple[type[BaseException], ...] = ()
    """The errors which mean that one job keeps killing its worker."""


def open_pool(
    base: Base, jobs: int, workers: int | None, client: Any, vectorized: bool
) -> AbstractContextManager[Pool]:
    if client is not None:
        return _dask_pool(base, client)
    if vectorized:
        return _device_pool(base, jobs)
    count = max(min(workers or core_count(), jobs), 1)
    if count == 1 or (count <= MOST_THREADS and jobs <= MOST_JOBS_IN_THREADS):
        return _thread_pool(base, count)
    if imported_digest() is None:  # since an upgrade, a new process would run other equations
        return _thread_pool(base, min(count, MOST_THREADS))
    return _process_pool(base, _process_count(count))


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
def _thread_pool(
    base: Base, count: int, run: Callable[[Base, Job], Outcome] = run_job
) -> Iterator[Pool]:
    executor = ThreadPoolExecutor(count)
    try:
        with linear_algebra_threads():
            yield Pool(lambda job: executor.submit(run, base, job), lambda: count + 1)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


def _device_pool(base: Base, jobs: int) -> AbstractContextManager[Pool]:
    """A thread for each refit that the devices hold at once."""
    with devices.using(base.device):
        processors = devices.chosen()
    most = chunk_size(len(base.values), model_data(base.design, base.values), processors[0])
    size = min(most, -(-jobs // len(processors)))
    gatherer = Gatherer(processors, size)

    def run(base: Base, job: Job) -> Outcome:
        with gatherer.joined():
            return run_job(base, job)

    return _thread_pool(base, size * len(processors), run)


_base_of_this_process: list[Base] = []


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""
    while is_running(parent):
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def _receive(base: Base, parent: int) -> None:
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    _base_of_this_process[:] = [base]
    threadpool_limits(1, "blas")


def _run_received(job: Job) -> Outcome:
    return run_job(_base_of_this_process[0], job)


@contextmanager
def _process_pool(base: Base, count: int) -> Iterator[Pool]:
    """Loky's processes, unlike the standard library's, need no `__main__` guard in a script."""
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(count, initializer=_receive, initargs=(base, os.getpid()))
    try:
        yield Pool(lambda job: executor.submit(_run_received, job), lambda: 2 * count)
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown()


def _unpacked(content: bytes, version: str) -> Base:
    if version != __version__:
        raise RuntimeError(f"a worker has msscaa {__version__}, but the client has {version}")
    base: Base = pickle.loads(content)
    return base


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
def _dask_pool(base: Base, client: Any) -> Iterator[Pool]:
    from distributed import KilledWorker

    # A task, not scattered data, so that the scheduler can make it again if its worker dies.
    shared = client.submit(_unpacked, pickle.dumps(base), __version__, pure=False)
    executor = client.get_executor(pure=False)
    try:
        yield Pool(
            lambda job: executor.submit(run_job, shared, job),
            lambda: max(2 * sum(client.nthreads().values()), 16),
            (KilledWorker,),
        )
    finally:
        executor.shutdown(wait=False)
        shared.release()
