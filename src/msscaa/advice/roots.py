"""Roots and peaks of functions of one variable, and how they move with their inputs."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from msscaa.inputs.design import Floats

Function = Callable[[np.ndarray], Floats]


def slope(function: Function) -> Function:
    """The derivative, by a complex step, which has no rounding error."""
    return lambda at: np.imag(function(np.asarray(at) + 1e-30j)) / 1e-30


def first_root(function: Function, grid: Floats) -> float | None:
    """Where the function first falls to 0, if it does so on the grid."""
    falls = np.flatnonzero(function(grid) <= 0)
    if not len(falls) or falls[0] == 0:
        return None
    return float(
        brentq(lambda at: function(np.asarray(at)), *grid[falls[0] - 1 : falls[0] + 1], xtol=1e-14)
    )


def highest_peak(function: Function, grid: Floats) -> float | None:
    """Where the function is greatest, unless that is at an end of the grid."""
    best = int(np.argmax(function(grid)))
    return (
        first_root(slope(function), grid[best - 1 : best + 2]) if 0 < best < len(grid) - 1 else None
    )


def moved_roots(root: float, condition: Function, nudged: Function) -> Floats:
    """Implicit differentiation: `d root = -d condition / (d condition / d root)`.

    `nudged` gives the condition under several slightly changed inputs, the first unchanged.
    """
    step = 1e-5 * max(abs(root), 1e-2)
    steepness = (condition(np.asarray(root + step)) - condition(np.asarray(root - step))) / (
        2 * step
    )
    values = nudged(np.asarray(root))
    return root - (values - values[0]) / steepness
