"""Refits whose BFGS steps run together, as one compiled loop on the device."""

from contextlib import AbstractContextManager
from typing import Any

import jax
import numpy as np

from msscaa.engine.backend import devices
from msscaa.engine.backend.device_batcher import DeviceBatcher
from msscaa.engine.backend.workers.pools import Pool, thread_pool
from msscaa.engine.batch.jobs import Job, Outcome, WarmStart, run_job
from msscaa.engine.optimize.acceleration import loops_on_device
from msscaa.engine.optimize.on_device import descend_together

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
        with loops_on_device(batcher), batcher.joined():
            return run_job(base, job)

    return thread_pool(run, base, size * len(processors))
