"""Random starting values for `jitter`: near the estimates, or across the bounds."""

import math

import numpy as np

from msscaa.inputs.design import Design, Floats
from msscaa.inputs.parameters import CURVE_PARAMETERS

NARROWEST_WIDTH = 0.2
"""In years. A narrower logistic curve is nearly a step, whose gradient gives a search no lead."""


def near_start(design: Design, values: Floats, sd: float, generator: np.random.Generator) -> Floats:
    """`values` plus normal noise, which is on the log scale for selectivities at age."""
    noise = generator.normal(0, sd, len(values))
    is_proportion = [parameter.key.name == "selectivity" for parameter in design.registry]
    return np.where(is_proportion, values * np.exp(noise), values + noise)


def wide_start(design: Design, values: Floats, sd: float, generator: np.random.Generator) -> Floats:
    """As `near_start`, but each parameter that has a range is drawn uniformly from all of it."""
    start, ranges = near_start(design, values, sd, generator), drawn_ranges(design)
    if ranges:
        start[list(ranges)] = generator.uniform(*np.array([*ranges.values()]).T)
    return start


def drawn_ranges(design: Design) -> dict[int, tuple[float, float]]:
    """The lowest and highest start of each free parameter that has a range, by its position.

    The engine's guards, such as -30 and 30 on a log, are no range. For a logistic curve the ages
    stand in for them: its inflection points lie within those, and its widths within half of them.
    """
    natural = {}
    for curve in design.curves:
        youngest, oldest = min(curve.ages), max(curve.ages)
        widths = math.log(NARROWEST_WIDTH), math.log(max(oldest - youngest, 1) / 2)
        shapes = CURVE_PARAMETERS.get(curve.block.form, ())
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
