"""Gathers calls that many threads make, and runs them on the device as one batch."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax
import numpy as np

from msscaa.engine.backend.compiling import Constants, compiled, float64


class _Request(NamedTuple):
    arguments: tuple[Any, ...]
    answer: "Future[Any]"


class DeviceBatcher:
    """Batches the calls of joined threads. Once all are waiting, the last to arrive runs them.

    `function` takes the equations, and then arguments that each lead with an axis of `size` calls.
    """

    def __init__(
        self, function: Callable[..., Any], equations: Constants, devices: list[Any], size: int
    ) -> None:
        self._function, self._equations = function, equations
        self._devices, self._size = devices, size
        self._lock = threading.Lock()
        self._under_way = 0
        self._waiting: list[_Request] = []

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Within this block, the other threads wait for this one's calls."""
        with self._lock:
            self._under_way += 1
        try:
            yield
        finally:
            with self._lock:
                self._under_way -= 1
            self._run_if_gathered()

    def call(self, *arguments: Any) -> Any:
        """Wait for the batch to run, and return this call's part of the result."""
        request = _Request(arguments, Future())
        with self._lock:
            self._waiting.append(request)
        self._run_if_gathered()
        return request.answer.result()

    def _run_if_gathered(self) -> None:
        with self._lock:
            if len(self._waiting) < self._under_way:
                return
            requests, self._waiting = self._waiting, []
        try:
            self._run(requests)
        except BaseException as error:
            for request in (one for one in requests if not one.answer.done()):
                request.answer.set_exception(error)

    def _run(self, requests: list[_Request]) -> None:
        """Run the requests on the devices in turn, in chunks padded to one compiled size."""
        alike = defaultdict(list)
        for request in requests:
            leaves, structure = jax.tree.flatten(request.arguments)
            alike[structure, *(np.shape(leaf) for leaf in leaves)].append(request)
        chunks = [
            group[at : at + self._size]
            for group in alike.values()
            for at in range(0, len(group), self._size)
        ]
        started = []
        with float64():
            for number, chunk in enumerate(chunks):
                padded = [one.arguments for one in chunk + chunk[:1] * (self._size - len(chunk))]
                stacked = jax.tree.map(lambda *parts: np.stack(parts), *padded)
                arguments = jax.device_put(stacked, self._devices[number % len(self._devices)])
                started.append(
                    compiled(self._function, *arguments, equations=self._equations)(*arguments)
                )
        for chunk, results in zip(chunks, started, strict=True):
            leaves, structure = jax.tree.flatten(jax.tree.map(np.asarray, results))
            for at, request in enumerate(chunk):
                request.answer.set_result(
                    jax.tree.unflatten(structure, [leaf[at] for leaf in leaves])
                )
