"""Refits whose BFGS steps run together, as one compiled loop on the device."""

from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import jax
import numpy as np

from msscaa.engine.backend import devices
from msscaa.engine.backend.device_batcher import DeviceBatcher
from msscaa.engine.backend.workers.pools import Pool, thread_pool
from msscaa.engine.batch.jobs import Job, Outcome, WarmStart, run_job
from msscaa.engine.optimize.hessian import rough_hessian
from msscaa.engine.optimize.on_device import Descent, descend_together
from msscaa.engine.optimize.search import Search, accelerator

MOST_AT_ONCE = {"cpu": 8, "gpu": 64}
_DEFAULT_MEMORY_BYTES = 2e9
_MATRICES_PER_REFIT = 8
_COPIES_OF_DATA = 8


def _chunk_size(parameters: int, data: Any, device: Any) -> int:
    """How many refits fit in half the device's memory."""
    memory = (device.memory_stats() or {}).get("bytes_limit", _DEFAULT_MEMORY_BYTES)
    data_bytes = sum(np.asarray(leaf).nbytes for leaf in jax.tree.leaves(data))
    each = _MATRICES_PER_REFIT * 8 * parameters**2 + _COPIES_OF_DATA * data_bytes
    return int(np.clip(memory / 2 // each, 1, MOST_AT_ONCE[device.platform]))


def device_pool(base: WarmStart[Any], jobs: int) -> AbstractContextManager[Pool]:
    """A pool whose refits batch their BFGS on the devices, with a thread for each one at work."""
    with devices.using(base.device):
        processors = devices.chosen()
    most = _chunk_size(len(base.values), base.model.arrays(base.values), processors[0])
    size = min(most, -(-jobs // len(processors)))
    batcher = DeviceBatcher(descend_together, base.model.equations, processors, size)

    def run(base: WarmStart[Any], job: Job) -> Outcome:
        token = accelerator.set(partial(_descend, batcher))
        try:
            with batcher.joined():
                return run_job(base, job)
        finally:
            accelerator.reset(token)

    return thread_pool(run, base, size * len(processors))


def _descend(batcher: DeviceBatcher, search: Search, target: float) -> None:
    """Batched BFGS, run before the host's. Updates `search` in place."""
    moves, box = search.function.coordinates, search.function.box
    if moves.has_followers or len(search.function.random):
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
    reached, differences = batcher.call(start, search.function.data)
    search.point = search.function.evaluate(reached.at[moves.leaders])
    search.inverse, search.iterations = (
        reached.inverse[free],
        search.iterations + int(reached.passes),
    )
    search.differences = (search.point, differences[free])
