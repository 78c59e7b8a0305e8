"""Gathers the descents of refits that run in threads, and does them together on the device."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax
import numpy as np

from msscaa.catch_at_age.model.structure import ModelData
from msscaa.engine.backend.compiling import compiled, float64
from msscaa.engine.optimize import search as newton
from msscaa.engine.optimize.hessian import rough_hessian
from msscaa.engine.optimize.on_device import Descent, descend_together
from msscaa.engine.optimize.search import Search

MOST_AT_ONCE = {"cpu": 8, "gpu": 64}
_DEFAULT_MEMORY_BYTES = 2e9
_MATRICES_PER_REFIT = 8
_COPIES_OF_DATA = 8


def chunk_size(parameters: int, data: ModelData, device: Any) -> int:
    """How many refits fit in half the device's memory."""
    memory = (device.memory_stats() or {}).get("bytes_limit", _DEFAULT_MEMORY_BYTES)
    data_bytes = sum(np.asarray(leaf).nbytes for leaf in jax.tree.leaves(data))
    each = _MATRICES_PER_REFIT * 8 * parameters**2 + _COPIES_OF_DATA * data_bytes
    return int(np.clip(memory / 2 // each, 1, MOST_AT_ONCE[device.platform]))


class _Request(NamedTuple):
    arguments: tuple[Descent, ModelData]
    answer: "Future[Any]"


class Gatherer:
    """When every refit under way is waiting here, the last to arrive runs them all."""

    def __init__(self, devices: list[Any], size: int) -> None:
        self._devices, self._size = devices, size
        self._lock = threading.Lock()
        self._under_way = 0
        self._waiting: list[_Request] = []

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Within this block, this thread's descents go to the device."""
        with self._lock:
            self._under_way += 1
        token = newton.accelerator.set(self._descend)
        try:
            yield
        finally:
            newton.accelerator.reset(token)
            with self._lock:
                self._under_way -= 1
            self._run_if_gathered()

    def _descend(self, search: Search, target: float) -> None:
        moves, box = search.problem.coordinates, search.problem.box
        if moves.has_followers or len(search.problem.random):
            return  # only the host's optimizer follows constraints and random effects
        if search.inverse is None:
            search.seed(search.hessian(rough_hessian))
        values, free = moves.expand(search.point.at), np.ix_(moves.leaders, moves.leaders)
        lower, upper, is_proportion = values.copy(), values.copy(), np.zeros(len(values), bool)
        lower[moves.leaders], upper[moves.leaders], is_proportion[moves.leaders] = (
            box.lower,
            box.upper,
            box.is_proportion,
        )
        inverse = np.zeros((len(values), len(values)))
        inverse[free] = search.inverse
        passes = min(search.max_iterations - search.iterations, 200 + 2 * len(moves.leaders))
        start = Descent(
            values, inverse, lower, upper, is_proportion, np.float64(target), np.int64(passes)
        )
        request = _Request((start, search.problem.data), Future())
        with self._lock:
            self._waiting.append(request)
        self._run_if_gathered()
        reached, differences = request.answer.result()
        search.point = search.problem.evaluate(reached.at[moves.leaders])
        search.inverse, search.iterations = (
            reached.inverse[free],
            search.iterations + int(reached.passes),
        )
        search.differences = (search.point, differences[free])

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
        """Chunks have one size, padded, so one program serves them. Each device takes its turn."""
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
                started.append(compiled(descend_together, *arguments)(*arguments))
        for chunk, results in zip(chunks, started, strict=True):
            leaves, structure = jax.tree.flatten(jax.tree.map(np.asarray, results))
            for at, request in enumerate(chunk):
                request.answer.set_result(
                    jax.tree.unflatten(structure, [leaf[at] for leaf in leaves])
                )
