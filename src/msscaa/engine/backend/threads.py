"""Spreads calls of a compiled program over the cores. It runs without Python's lock."""

import contextlib
import functools
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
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


def in_parallel(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`map`, in order, with only a few results held at a time."""
    workers = 1 if use_one_core.get() else min(core_count(), _MOST_THREADS)
    if workers == 1:
        yield from map(function, items)
        return
    started: deque[Future[list[Result]]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        for at in range(0, len(items), _ITEMS_AT_ONCE):
            started.append(pool.submit(list, map(function, items[at : at + _ITEMS_AT_ONCE])))
            if len(started) > 3 * workers:
                yield from started.popleft().result()
        for future in started:
            yield from future.result()


_SMALL_MATRIX = 1500


@functools.cache
def _controller(has_scipy: bool) -> ThreadpoolController:
    """Finding the libraries is slow. SciPy brings one more."""
    return ThreadpoolController()


def linear_algebra_threads(size: int = 0) -> contextlib.AbstractContextManager[Any]:
    """On small matrices, the idle threads of BLAS only take the cores from the gradient."""
    if size >= _SMALL_MATRIX:
        return contextlib.nullcontext()
    return _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")
