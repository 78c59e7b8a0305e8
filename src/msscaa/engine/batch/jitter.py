"""Jitter for any model: refits from starts near the estimates, or across the bounds."""

import math
from typing import Any

import numpy as np
import pandas as pd

from msscaa.engine.arrays import Floats
from msscaa.engine.batch.jobs import Job, Outcome, Recorder, WarmStart
from msscaa.engine.coordinates import free_coordinates
from msscaa.engine.fitting import estimate, settled_around
from msscaa.engine.parameters import Parameter, Registry
from msscaa.engine.starts import starting_from, starting_from_data

_LOG_SD_RANGE = math.log(0.02), math.log(1.5)
"""A state-space model's optima differ mostly in which sds take up the variation."""
_ON_BOUND = 1e-6


def near_start(base: WarmStart[Any], sd: float, generator: np.random.Generator) -> Floats:
    """The estimates plus normal noise, which is on the log scale for proportions.

    An sd or a correlation that rests on a guard is drawn from its range instead. The objective is
    so flat there that noise would leave it where it is.
    """
    registry, noise = base.model.registry, generator.normal(0, sd, len(base.values))
    is_proportion = [parameter.block.scale == "proportion" for parameter in registry]
    noisy = np.where(is_proportion, base.values * np.exp(noise), base.values + noise)
    for at, (lower, upper) in drawn_ranges(registry).items():
        if registry[at].block.is_dispersion and _is_on_guard(registry[at], base.values[at]):
            noisy[at] = generator.uniform(lower, upper)
    return starting_from(registry, noisy)


def _is_on_guard(parameter: Parameter, value: float) -> bool:
    bounds = zip((parameter.lower, parameter.upper), parameter.limits_are_guards, strict=True)
    return any(is_guard and abs(value - bound) < _ON_BOUND for bound, is_guard in bounds)


def wide_start(
    base: WarmStart[Any], sd: float, generator: np.random.Generator, *, is_fresh: bool
) -> Floats:
    """A uniform draw for each parameter that has a range, and values for the rest to suit them.

    Left at their estimates, the rest would pull the draws straight back. So a start that
    `is_fresh` takes them from the data, as a first fit does. Any other fits them roughly while
    the draws are held, which can lead to quite another region.
    """
    registry, start = base.model.registry, near_start(base, sd, generator)
    if not (ranges := drawn_ranges(registry)):
        return start
    moves = free_coordinates(registry, base.values)
    start[list(ranges)] = generator.uniform(*np.array([*ranges.values()]).T)
    start = moves.expand(moves.box.clip(start[moves.leaders]))  # this keeps the constraints
    if not is_fresh:
        return settled_around(base.model, start, list(ranges))
    is_from_data = np.isnan(starting_from_data(registry))
    is_from_data[list(ranges)] = False
    return np.where(is_from_data, np.nan, start)


def drawn_ranges(registry: Registry) -> dict[int, tuple[float, float]]:
    """The lowest and highest start of each free parameter that has a range, by its position.

    A guard, a bound such as -30 or 30 that only stops a runaway, gives no range. The parameter's
    `start_range` takes its place, or its block's, or the one for all sds.
    """
    ranges = {}
    for position, parameter in enumerate(registry):
        block, bounds = parameter.block, (parameter.lower, parameter.upper)
        own = parameter.start_range or block.start_range or (_LOG_SD_RANGE if block.is_sd else None)
        if parameter.fixed or (own is None and any(parameter.limits_are_guards)):
            continue
        ends = np.where(parameter.limits_are_guards, own or bounds, bounds)
        lower, upper = np.clip(ends, *bounds)
        if lower < upper:
            ranges[position] = (float(lower), float(upper))
    return ranges


def jitter_jobs(
    runs: int, seed: int, sd: float, *, wide: bool, record: Recorder = Outcome.of
) -> list[Job]:
    """One job per jitter run. Its outcome has the parameters in table `estimates`, as `value`."""
    return [
        Job(f"run {run}", _restart, (record, seed, run, sd, wide)) for run in range(1, runs + 1)
    ]


def _restart(
    base: WarmStart[Any], record: Recorder, seed: int, run: int, sd: float, wide: bool
) -> Outcome:
    generator = np.random.default_rng([seed, run])
    if wide:
        start = wide_start(base, sd, generator, is_fresh=run % 3 != 0)
    else:
        start = near_start(base, sd, generator)
    found = estimate(base.model, start, is_rough=True, needs_errors=False)
    return record(found, estimates=pd.DataFrame({"value": found.parameters}))
