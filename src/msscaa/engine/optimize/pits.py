"""Escapes from the pits of the Laplace approximation.

Where the random effects have two modes, one of them can flatten and vanish as the fixed effects
change. Its Hessian H then becomes singular, so `ln det(H) / 2` falls without limit, though the
true integral does not. Descent is drawn into such a pit, and finds no minimum there.
"""

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.objective import ObjectiveFunction, Point

PIT_SLOPE = 100.0
"""In a pit, `ln det(H) / 2` changes by more than this per standard deviation of the random effects.
In sound fits it changes by about 1 to 10."""
MOST_JUMPS = 5
_LENGTHS = (1.0, 0.5, 2.0, -1.0)
"""The largest change in any coordinate, for each try."""


def beyond_pit(function: ObjectiveFunction, start: Point, step: Floats) -> Point | None:
    """A point well along `step` that is in no pit, however high it lies."""
    direction = step / np.abs(step).max()
    for length in _LENGTHS:
        trial = function.evaluate(function.box.clip(start.at + length * direction))
        if trial.is_finite and not trial.is_in_pit:
            return trial
    return None
