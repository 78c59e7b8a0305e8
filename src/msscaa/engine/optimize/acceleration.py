"""Hands a search's BFGS steps to the compiled loop of `on_device.py`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices
from msscaa.engine.backend.device_batcher import DeviceBatcher
from msscaa.engine.optimize.hessian import rough_hessian, step_scale, symmetric
from msscaa.engine.optimize.line_search import GRADIENT_TOLERANCE
from msscaa.engine.optimize.on_device import Descent, descend_together
from msscaa.engine.optimize.search import MOST_ROUNDS, Search, accelerator


@contextmanager
def loops_on_device(batcher: DeviceBatcher | None = None) -> Iterator[None]:
    """Within this block, searches descend on the device: in a batch, or else alone on a GPU."""
    if batcher is None and (accelerator.get() or not devices.is_accelerator()):
        yield
        return
    token = accelerator.set(partial(_descend, batcher))
    try:
        yield
    finally:
        accelerator.reset(token)


@cache
def _say_that_the_host_steps() -> None:
    logging.getLogger("msscaa").warning(
        "! With random effects, the optimizer's loop runs on the host, and calls the device at "
        "each step."
    )


def _descend(batcher: DeviceBatcher | None, search: Search, target: float) -> None:
    """Rounds of BFGS, each from the Hessian where the last ended. Updates `search` in place."""
    function = search.function
    if len(function.random):
        _say_that_the_host_steps()
        return
    batcher = batcher or DeviceBatcher(descend_together, function.equations, [function.device], 1)
    if search.inverse is None:
        search.seed(search.hessian(rough_hessian))
    for _ in range(MOST_ROUNDS):
        before = search.point.value
        differences = _take_round(batcher, search, target)
        has_fallen = before - search.point.value > 100 * function.noise(before)
        is_near = search.largest_gradient <= max(target, GRADIENT_TOLERANCE)
        if is_near or not has_fallen or search.is_exhausted or search.is_blocked(search):
            return
        search.seed(symmetric(differences, step_scale(function, search.point)))


def _take_round(batcher: DeviceBatcher, search: Search, target: float) -> Floats:
    """One call of the device. Returns the gradient's forward differences where it ended."""
    moves, box = search.function.coordinates, search.function.box
    values, leaders = moves.expand(search.point.at), moves.leaders
    free, following = np.ix_(leaders, leaders), slice(len(leaders), None)
    lower, upper, is_proportion = values.copy(), values.copy(), np.zeros(len(values), bool)
    lower[leaders], upper[leaders], is_proportion[leaders] = box.lower, box.upper, box.is_proportion
    inverse = np.zeros((len(values), len(values)))
    inverse[free] = search.inverse
    passes = min(search.max_iterations - search.iterations, 200 + 2 * len(leaders))
    followers = moves.rows[following], leaders[moves.columns[following]], moves.signs[following]
    limits = np.float64(target), np.int64(passes)
    start = Descent(values, inverse, lower, upper, is_proportion, *limits, followers)
    reached, differences = batcher.call(start, search.function.data)
    search.point = search.function.evaluate(reached.at[leaders])
    search.inverse = reached.inverse[free]
    search.iterations += int(reached.passes)
    search.differences = (search.point, differences[free])
    return search.differences[1]
