"""Random starting values for `jitter`: near the estimates, or across the bounds."""

import math

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.batch.jobs import Base
from msscaa.engine.coordinates import free_coordinates
from msscaa.engine.fitting import settled_around
from msscaa.engine.parameters import Registry
from msscaa.engine.starts import starting_from, starting_from_data


def near_start(base: Base, sd: float, generator: np.random.Generator) -> Floats:
    """The estimates plus normal noise, which is on the log scale for selectivities at age."""
    noise = generator.normal(0, sd, len(base.values))
    is_proportion = [parameter.block.scale == "proportion" for parameter in base.design.registry]
    noisy = np.where(is_proportion, base.values * np.exp(noise), base.values + noise)
    return starting_from(base.design.registry, noisy)


def wide_start(base: Base, sd: float, generator: np.random.Generator, *, is_fresh: bool) -> Floats:
    """A uniform draw for each parameter that has a range, and values for the rest to suit them.

    Left at their estimates, the rest would pull the draws straight back. So a start that
    `is_fresh` takes them from the data, as a first fit does. Any other fits them roughly while
    the draws are held, which can lead to stocks of quite another size.
    """
    design, start = base.design, near_start(base, sd, generator)
    if not (ranges := drawn_ranges(design.registry)):
        return start
    moves = free_coordinates(design.registry, base.values)
    start[list(ranges)] = generator.uniform(*np.array([*ranges.values()]).T)
    start = moves.expand(moves.box.clip(start[moves.leaders]))  # this keeps the constraints
    if not is_fresh:
        return settled_around(design, start, list(ranges))
    is_from_data = np.isnan(starting_from_data(design.registry))
    is_from_data[list(ranges)] = False
    return np.where(is_from_data, np.nan, start)


def drawn_ranges(registry: Registry) -> dict[int, tuple[float, float]]:
    """The lowest and highest start of each free parameter that has a range, by its position.

    The engine's guards, such as -30 and 30 on a log, are no range. A parameter's `start_range`
    stands in for them.
    """
    ranges = {}
    for position, parameter in enumerate(registry):
        own = parameter.start_range or (-math.inf, math.inf)
        bounds = (parameter.lower, parameter.upper)
        lower, upper = np.clip(np.where(parameter.limits_are_guards, own, bounds), *bounds)
        if (
            not parameter.fixed
            and (parameter.start_range or not any(parameter.limits_are_guards))
            and lower < upper
        ):
            ranges[position] = (float(lower), float(upper))
    return ranges
