"""Work in threads. A compiled program runs without Python's lock, so threads use all the cores."""

import contextlib
import functools
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from msscaa.engine.backend.resources import core_count

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 8
_ITEMS_AT_ONCE = 8

use_one_core: ContextVar[bool] = ContextVar("use_one_core", default=False)
"""Set where several fits already run side by side."""


@functools.cache
def _most_threads() -> int:
    """Cached, since reading the container's quota takes as long as a gradient."""
    return min(core_count(), _MOST_THREADS)


def thread_count() -> int:
    return 1 if use_one_core.get() else _most_threads()


def in_parallel(
    function: Callable[[Item], Result], items: Sequence[Item], at_once: int = _ITEMS_AT_ONCE
) -> Iterator[Result]:
    """`map` over threads, with the results in order and only a few held at a time."""
    if (workers := thread_count()) == 1 or len(items) == 1:
        yield from map(function, items)
        return
    started: deque[Future[list[Result]]] = deque()
    with ThreadPoolExecutor(workers, initializer=use_one_core.set, initargs=(True,)) as pool:
        for at in range(0, len(items), at_once):
            started.append(pool.submit(list, map(function, items[at : at + at_once])))
            if len(started) > 3 * workers:
                yield from started.popleft().result()
        for future in started:
            yield from future.result()


@functools.cache
def _helpers(process_id: int) -> ThreadPoolExecutor:
    """Threads that wait for work. A forked process inherits none, and so starts its own."""
    return ThreadPoolExecutor(_MOST_THREADS - 1, initializer=use_one_core.set, initargs=(True,))


def shared_out(function: Callable[[Item], object], items: Sequence[Item], threads: int) -> None:
    """Call `function` on each item, in this thread and in others that stand by.

    It suits work of a millisecond, which is over before `in_parallel` has started its threads.
    """
    workers = max(min(threads, len(items)), 1)

    def do_share(first: int) -> None:
        for item in items[first::workers]:
            function(item)

    others = [_helpers(os.getpid()).submit(do_share, first) for first in range(1, workers)]
    do_share(0)
    for other in others:
        other.result()


_SMALL_MATRIX = 1500


@functools.cache
def _controller(has_scipy: bool) -> ThreadpoolController:
    """The BLAS thread controller, cached as it is slow to build. SciPy loads a second BLAS."""
    return ThreadpoolController()


def linear_algebra_threads(size: int = 0) -> contextlib.AbstractContextManager[Any]:
    """Limit BLAS to one thread unless `size` is large: idle ones take cores from the gradient."""
    if size >= _SMALL_MATRIX:
        return contextlib.nullcontext()
    return _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")


def in_background(work: Callable[[], object]) -> None:
    """Start work that only saves time later. If it fails, it is done again where it is needed."""
    background = ThreadPoolExecutor(1)
    background.submit(work)
    background.shutdown(wait=False)


def side_by_side(
    tasks: Sequence[Callable[[Callable[[int], None]], Result]], show: Callable[[int], None]
) -> list[Result]:
    """Run long tasks, one to a core, while `show` is told how many steps they have taken in all.

    Each task gets a callback to report its steps. After an interrupt, the callback ends the task.
    """
    steps: list[int] = []
    is_stopped = threading.Event()

    def tick(count: int) -> None:
        steps.append(count)
        if is_stopped.is_set():
            raise KeyboardInterrupt

    with ThreadPoolExecutor(core_count()) as pool:
        futures = [pool.submit(task, tick) for task in tasks]
        try:
            while wait(futures, timeout=0.2).not_done:
                show(sum(steps))
        finally:
            is_stopped.set()
    return [future.result() for future in futures]
