"""One step within the bounds: an active-set direction, and a Wolfe line search along it."""

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.coordinates import Box
from msscaa.engine.objective import ObjectiveFunction, Point
from msscaa.engine.optimize.bfgs import InverseHessian

GRADIENT_TOLERANCE = 1e-5
"""A fit has converged only with a projected gradient below this."""
LONGEST_STEP = 2.0
"""No coordinate moves further in one step: a factor of 7 in a quantity on the log scale."""
SUFFICIENT_DECREASE = 1e-4
SMALLEST_PROPORTION = 1e-12
_SUFFICIENT_FLATTENING = 0.9
_MOST_TRIALS = 25
_MOST_ACTIVE_SETS = 12


def room(box: Box, at: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest step. A proportion falls at most 90%, as 0 is often a pole."""
    stage = np.where(box.is_proportion & (at > SMALLEST_PROPORTION), -0.9 * at, -np.inf)
    return np.maximum(stage, box.lower - at), box.upper - at


def bounded_direction(inverse: Floats | InverseHessian, point: Point, box: Box) -> Floats:
    """Minimize the quadratic model within the bounds, by a primal-dual active set.

    Projecting the free step instead can point uphill when a bound is near but not reached.
    `inverse` is the inverse Hessian, so only the few bounds in play need a linear solve.
    """
    lowest, highest = room(box, point.at)
    free_step = -(inverse @ point.gradient)
    is_held = box.is_held(point.at, point.gradient)
    at_lower, at_upper = is_held & (point.gradient > 0), is_held & (point.gradient < 0)
    step = free_step
    for _ in range(_MOST_ACTIVE_SETS):
        active = np.flatnonzero(at_lower | at_upper)
        target = np.where(at_lower, lowest, highest)[active]
        rows, force = inverse[active], np.zeros(len(step))
        try:
            force[active] = np.linalg.solve(rows[:, active], target - free_step[active])
        except np.linalg.LinAlgError:
            break
        step = free_step + force[active] @ rows
        step[active] = target
        next_lower = (at_lower & (force > 0)) | (step < lowest)
        next_upper = (at_upper & (force < 0)) | (step > highest)
        if (next_lower == at_lower).all() and (next_upper == at_upper).all():
            break
        at_lower, at_upper = next_lower, next_upper
    step = np.clip(step, lowest, highest)
    if step @ point.gradient < 0:
        return step
    return np.clip(-np.abs(inverse.diagonal()) * point.gradient, lowest, highest)


def line_search(function: ObjectiveFunction, start: Point, step: Floats) -> Point | None:
    """Wolfe line search along `step`. Failing Wolfe's conditions, a lower point, or else None.

    A trial that gives NaN is shortened. Where rounding hides the decrease, the slope decides.
    """
    slope, noise = float(step @ start.gradient), function.noise(start.value)
    if not slope < 0:
        return None
    lowest, highest = room(function.box, start.at)
    moves = step != 0
    reach = np.where(step < 0, lowest, highest)[moves] / step[moves]
    longest = min(float(reach.min()), LONGEST_STEP / float(np.abs(step).max()))
    short, long, length = 0.0, np.inf, min(1.0, longest)
    best = None
    for _ in range(_MOST_TRIALS):
        trial = function.evaluate(function.box.clip(start.at + length * step))
        if not trial.is_finite:
            long, length = length, short + 0.2 * (length - short)
            continue
        change, new_slope = trial.value - start.value, float(step @ trial.gradient)
        is_lower = change <= SUFFICIENT_DECREASE * length * slope - noise
        if is_lower or (change <= noise and new_slope < -_SUFFICIENT_FLATTENING * slope):
            if new_slope >= _SUFFICIENT_FLATTENING * slope or length >= longest or best is not None:
                return trial
            best, short = trial, length
            length = min(4 * length, longest, (length + long) / 2)
        elif best is not None:
            return best
        else:
            parabola = -slope * length / (2 * max(change - slope * length, noise))
            long, length = length, length * min(max(parabola, 0.1), 0.5)
    return best
