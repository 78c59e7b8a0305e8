"""A conjugate-gradient test for a positive definite Hessian, from only a few dozen gradients.

Conjugate gradients solve `(H - floor) x = z` for a standard normal z. While each step meets upward
curvature, the residual keeps all of z's part along any direction that curves less than the floor.
So a residual under 1e-6 leaves a chance under 1e-6 that there is such a direction.
"""

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.objective import ObjectiveFunction, Point
from msscaa.engine.optimize.hessian import least_curvature, step_scale
from msscaa.engine.optimize.matrices import cholesky, inverse_of_lower

CHANCE_OF_A_MISS = 1e-6
_MARGIN = 3.0
"""The floor is this many times the least curvature that a verdict on the Hessian accepts."""
_STEP = 1e-6
_MOST_STEPS_PER_COORDINATE = 0.25


def curves_clearly_upward(function: ObjectiveFunction, point: Point, inverse: Floats) -> bool:
    """True if the free coordinates' Hessian is clearly positive definite. False is undecided.

    `inverse` approximates the inverse Hessian. A poor one slows the test or makes it give up.
    """
    is_held = function.box.is_held(point.at, point.gradient)
    order, held = np.argsort(~is_held, kind="stable"), int(is_held.sum())
    if (factor := cholesky(inverse[np.ix_(order, order)])) is None:
        return False
    # With the held coordinates first, the rest of the factor is that of the free ones given those.
    free, factor = order[held:], np.ascontiguousarray(factor[held:, held:])
    own_curvature = (inverse_of_lower(factor) ** 2).sum(axis=0)
    floor = _MARGIN * least_curvature(own_curvature, function.accuracy)
    scale = step_scale(function, point)[free]

    def product(vector: Floats) -> Floats:
        direction, moved = factor @ vector, point.at.copy()
        length = _STEP / np.abs(direction / scale).max()
        moved[free] += length * direction
        change = (function.evaluate(moved).gradient - point.gradient)[free]
        return (change / length - floor * direction) @ factor

    residual = direction = np.random.default_rng(0).standard_normal(len(free))
    size = residual @ residual
    for _ in range(int(_MOST_STEPS_PER_COORDINATE * len(free))):
        image = product(direction)
        if not 0 < (curvature := direction @ image) < np.inf:
            return False
        residual = residual - size / curvature * image
        size, before = residual @ residual, size
        if size < CHANCE_OF_A_MISS**2:
            return True
        direction = residual + size / before * direction
    return False
