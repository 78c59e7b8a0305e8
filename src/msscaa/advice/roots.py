"""Roots and peaks of functions of one variable."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from msscaa.engine.arrays import Floats

Function = Callable[[np.ndarray], Floats]
_MOST_STEPS = 80
_CLEAR_FALL = 1e-6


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


def first_peak(function: Function, grid: Floats) -> float | None:
    """Where the function peaks before it first falls by more than rounding, if it ever does."""
    values = function(grid)
    falls = np.flatnonzero(values < np.maximum.accumulate(values) * (1 - _CLEAR_FALL))
    return highest_peak(function, grid[: falls[0] + 1]) if len(falls) else None


def roots_near(start: float, functions: Function, lowest: float, highest: float) -> Floats:
    """Newton's method with bisection, on several falling functions at once, from `start`.

    `functions` evaluates each at its own point. Returns each root, or the end of the range at which
    the function comes nearest to 0.
    """
    at, low, high = np.asarray(start), np.asarray(lowest), np.asarray(highest)
    for _ in range(_MOST_STEPS):
        value, scale = functions(at), np.maximum(np.abs(at), 1e-2)
        low, high = np.where(value > 0, at, low), np.where(value > 0, high, at)
        with np.errstate(divide="ignore", invalid="ignore"):
            newton = at - value * 1e-6 * scale / (functions(at + 1e-6 * scale) - value)
        before, at = at, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        if (np.abs(at - before) < 1e-11 * scale).all():
            break
    return at
