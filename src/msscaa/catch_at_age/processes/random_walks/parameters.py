"""The standard deviation of a process, as a parameter."""

import math
from typing import Any

from msscaa.engine.parameters import Block, Registry

SMALLEST_SD, LARGEST_SD = 0.005, 10.0


def log_sd_fields(start: float, floor: float) -> dict[str, float]:
    """The starting value and the bounds of a log sd. The bounds widen to hold the start."""
    lower, upper = min(floor, start), max(LARGEST_SD, start)
    return {"value": math.log(start), "lower": math.log(lower), "upper": math.log(upper)}


def add_sd(registry: Registry, block: Block, sd: float, *, is_random: bool, **labels: Any) -> None:
    """Register a log sd, estimated only for random effects: otherwise the sd would go to 0."""
    registry.add(block, **labels, **log_sd_fields(sd, SMALLEST_SD), fixed=not is_random)
