"""Escapes from saddles, plateaus and tails, where the gradient is small short of a minimum.

On a tail the objective flattens out towards a bound, as for the log of a value whose best is 0.
"""

from collections.abc import Iterator

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.objective import Point
from msscaa.engine.optimize.hessian import weak_directions
from msscaa.engine.optimize.line_search import GRADIENT_TOLERANCE
from msscaa.engine.optimize.search import Search

_FLAT_CURVATURE = 1e-3
_MOST_DIRECTIONS_PROBED = 20
_PROBE_LENGTHS = (0.01, 0.1, 1.0, 2.0, 4.0, 8.0, 16.0, 24.0)
_UPHILL = 0.01
_TAIL_TESTS = ((5.0, 300.0), (1.0, 10.0))
"""Going so far up a tail, in proportion to the size or to its square, steepens it no more."""


def is_no_higher(search: Search, trial: Point, least_noise: float = 0.0) -> bool:
    noise = max(search.function.noise(trial.value), least_noise)
    return trial.is_finite and trial.value <= search.point.value + noise


def slide_down_tails(search: Search, among: np.ndarray | bool = True) -> None:
    """Apply `_slide` to each coordinate that BFGS finds flat. This saves a second Hessian."""
    if search.inverse is None or search.largest_gradient > GRADIENT_TOLERANCE:
        return
    is_flat = (np.diag(search.inverse) > 1 / _FLAT_CURVATURE) & ~search.is_held & among
    for position in np.flatnonzero(is_flat).tolist():
        step = search.function.accuracy.central_step * (np.arange(len(is_flat)) == position)
        change = search.function.evaluate(search.point.at + step).gradient - search.point.gradient
        _slide(search, position, change[position] / step[position])


def _slide(search: Search, position: int, curvature: float) -> None:
    """Put a coordinate that is on a tail on its bound, which descent would never reach.

    Such a tail has a slope as large as its curvature. If a floor penalty is in the way, the
    bound moves to the coordinate, and the verdict says so.
    """
    slope = search.point.gradient[position]
    if not 0 < curvature < min(_FLAT_CURVATURE, 10 * abs(slope)):
        return
    bounds = search.function.box.lower if slope > 0 else search.function.box.upper
    is_alone = np.arange(len(bounds)) == position
    outward = np.sign(bounds[position] - search.point.at[position]) * is_alone
    trial = search.function.evaluate(np.where(is_alone, bounds, search.point.at))
    if is_no_higher(search, trial):
        search.point = trial
    elif abs(slope) < GRADIENT_TOLERANCE:
        for length, most_steepening in _TAIL_TESTS:
            inward = search.function.evaluate(search.point.at - length * outward)
            is_tail = 0 < -(inward.gradient @ outward) < most_steepening * abs(slope)
            if is_tail and not is_no_higher(search, inward):
                search.move_bound(position, is_upper=slope < 0)
                return


def escape_saddles(search: Search, hessian: Floats) -> bool:
    """Probe the Hessian's flat and downward directions. Returns whether the search has moved.

    Along a saddle's or a plateau's directions, a lower point may lie some way off.
    """
    start = search.point
    for position in np.flatnonzero(~search.is_held).tolist():
        _slide(search, position, hessian[position, position])
    for weak in weak_directions(hessian, ~search.is_held, search.function.accuracy)[
        :_MOST_DIRECTIONS_PROBED
    ]:
        trials = [one for sign in (1, -1) for one in _probes(search, sign * weak.direction)]
        lower = [t for t in trials if t.is_finite and t.value < search.point.value - 1e-5]
        search.point = min(lower, key=lambda trial: trial.value, default=search.point)
    return search.point is not start


def _probes(search: Search, direction: Floats) -> Iterator[Point]:
    """Points ever further along a direction.

    With random effects they stop once the objective rises, since a distant mode is slow to find.
    """
    function = search.function
    for length in _PROBE_LENGTHS:
        yield (trial := function.evaluate(function.box.clip(search.point.at + length * direction)))
        if len(function.random) and not trial.value < search.point.value + _UPHILL:
            return
