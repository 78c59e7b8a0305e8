"""Random starting values for `jitter`: near the estimates, or across the bounds."""

import math

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.model.parameters import CURVE_PARAMETERS
from msscaa.engine.arrays import Floats
from msscaa.engine.batch.jobs import Base
from msscaa.engine.coordinates import free_coordinates
from msscaa.engine.fitting import settled_around
from msscaa.fitting import starting_from, starting_point

NARROWEST_WIDTH = 0.2
"""In years. A narrower logistic curve is nearly a step, whose gradient gives a search no lead."""
LARGEST_SELECTIVITY = 4.0
"""For one that may exceed 1. Draws up to its guard of 100 would nearly all be absurd."""


def near_start(base: Base, sd: float, generator: np.random.Generator) -> Floats:
    """The estimates plus normal noise, which is on the log scale for selectivities at age."""
    noise = generator.normal(0, sd, len(base.values))
    is_proportion = [parameter.key.name == "selectivity" for parameter in base.design.registry]
    noisy = np.where(is_proportion, base.values * np.exp(noise), base.values + noise)
    return starting_from(base.design, noisy)


def wide_start(base: Base, sd: float, generator: np.random.Generator, *, is_fresh: bool) -> Floats:
    """A uniform draw for each parameter that has a range, and values for the rest to suit them.

    Left at their estimates, the rest would pull the draws straight back. So a start that
    `is_fresh` takes them from the data, as a first fit does. Any other fits them roughly while
    the draws are held, which can lead to stocks of quite another size.
    """
    design, start = base.design, near_start(base, sd, generator)
    if not (ranges := drawn_ranges(design)):
        return start
    moves = free_coordinates(design.registry, base.values)
    start[list(ranges)] = generator.uniform(*np.array([*ranges.values()]).T)
    start = moves.expand(moves.box.clip(start[moves.leaders]))  # this keeps the constraints
    if not is_fresh:
        return settled_around(design, start, list(ranges))
    is_from_data = np.isnan(starting_point(design, "data"))
    is_from_data[list(ranges)] = False
    return np.where(is_from_data, np.nan, start)


def drawn_ranges(design: Design) -> dict[int, tuple[float, float]]:
    """The lowest and highest start of each free parameter that has a range, by its position.

    The engine's guards, such as -30 and 30 on a log, are no range. For a logistic curve the ages
    stand in for them: its inflection points lie within those, and its widths within half of them.
    """
    natural: dict[int, tuple[float, float]] = {}
    for curve in design.curves:
        youngest, oldest = min(curve.ages), max(curve.ages)
        widths = math.log(NARROWEST_WIDTH), math.log(max(oldest - youngest, 1) / 2)
        shapes = CURVE_PARAMETERS.get(curve.block.form, ())
        natural |= dict.fromkeys(() if shapes else curve.parameters, (0.0, LARGEST_SELECTIVITY))
        for position, shape in zip(curve.parameters, shapes, strict=False):
            natural[position] = widths if shape.share is None else (youngest, oldest)
    ranges = {}
    for position, parameter in enumerate(design.registry):
        own = natural.get(position, (-math.inf, math.inf))
        bounds = (parameter.lower, parameter.upper)
        lower, upper = np.clip(np.where(parameter.limits_are_guards, own, bounds), *bounds)
        has_range = position in natural or not any(parameter.limits_are_guards)
        if has_range and not parameter.fixed and lower < upper and np.isfinite(upper - lower):
            ranges[position] = (float(lower), float(upper))
    return ranges
