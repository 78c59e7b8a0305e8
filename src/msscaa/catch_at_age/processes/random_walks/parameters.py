"""The standard deviation of a process, as a parameter."""

import math
from typing import Any

from msscaa.engine.parameters import Block, Registry

SMALLEST_SD, LARGEST_SD = 0.005, 10.0


def add_sd(registry: Registry, block: Block, sd: float, *, is_random: bool, **labels: Any) -> None:
    """Register a log sd, estimated only for random effects: otherwise the sd would go to 0."""
    lower, upper = math.log(min(SMALLEST_SD, sd)), math.log(max(LARGEST_SD, sd))
    registry.add(block, **labels, lower=lower, upper=upper, value=math.log(sd), fixed=not is_random)
