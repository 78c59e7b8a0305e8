"""Holds the unidentified parameters of logistic curves that have become a step or flat.

Such a curve, or one with a limb beyond the ages, is a limit of its form. The data determine its
selectivity at each age, but not all its parameters. The undetermined ones are called idle.
"""

import math
from copy import deepcopy
from itertools import product
from typing import NamedTuple

import numpy as np

from msscaa.catch_at_age.design import Curve, Design
from msscaa.catch_at_age.processes.selectivity.parameters import CURVE_PARAMETERS
from msscaa.engine.arrays import Floats
from msscaa.engine.coordinates import Box
from msscaa.engine.optimize.line_search import GRADIENT_TOLERANCE
from msscaa.engine.optimize.newton import finish
from msscaa.engine.optimize.search import Search

IDLE_RESPONSE = 0.01
"""A unit step in an idle direction changes the selectivities by less than this."""
IDLE_CURVATURE = 0.25
"""The objective's curvature in an idle direction is below this: a standard error above 2."""
_VAGUEST_PRIOR_SD = 100.0
_SMOOTH_LOG_WIDTH = math.log(0.5)
_ROUGH_GRADIENT = 1e-3
_LEAST_GAIN = 1e-4


class Limb(NamedTuple):
    """The rise or the descent of a curve: `1 / (1 + exp(-sign * (age - inflection) / width))`."""

    curve: Curve
    sign: int
    inflection_at: int
    log_width_at: int
    """This and `inflection_at` are positions in the parameter vector."""

    def distances(self, parameters: Floats) -> Floats:
        """The exponent's `sign * (age - inflection) / width`, by age."""
        from_inflection = np.array(self.curve.selected_ages) - parameters[self.inflection_at]
        return self.sign * from_inflection * math.exp(-parameters[self.log_width_at])

    def log_values(self, parameters: Floats) -> Floats:
        return -np.logaddexp(0.0, -self.distances(parameters))


def limbs_of(curve: Curve) -> list[Limb]:
    """The curve's limbs: two if double logistic, one if logistic or descending, and else none."""
    at = curve.parameters if curve.block.form in CURVE_PARAMETERS else []
    signs = (-1,) if curve.block.form == "descending" else (1, -1)
    return [Limb(curve, *limb) for limb in zip(signs, at[::2], at[1::2], strict=False)]


def curve_slopes(curve: Curve, parameters: Floats) -> Floats:
    """The Jacobian of selectivity, scaled to a peak of 1. Shape: (age, parameter)."""
    limbs, columns = limbs_of(curve), []
    for limb in limbs:
        distances = limb.distances(parameters)
        shortfall = np.exp(-np.logaddexp(0.0, distances))
        per_year = limb.sign * math.exp(-parameters[limb.log_width_at])
        columns += [-shortfall * per_year, -shortfall * distances]
    logs = np.sum([limb.log_values(parameters) for limb in limbs], axis=0)
    log_slopes, peak = np.column_stack(columns), logs.argmax()
    return np.exp(logs - logs[peak])[:, None] * (log_slopes - log_slopes[peak])


class _HoldingBox(Box):
    """Bounds that hold a coordinate whose two bounds are equal, even if its gradient is 0."""

    def is_held(self, point: Floats, gradient: Floats) -> np.ndarray:
        return super().is_held(point, gradient) | (self.lower == self.upper)


def hold_degenerate_curves(design: Design, search: Search, hessian: Floats) -> Floats:
    """Fix idle selectivity parameters at their present values, and return the final Hessian.

    A search can slide past a better curve into a degenerate one, so a smooth curve is tried first.
    """
    if not np.isfinite(hessian).all():
        return hessian
    idle = _idle_coordinates(design, search, hessian)
    if idle and not search.is_exhausted and _restart_smooth(design, search, idle):
        hessian = finish(search)
        idle = _idle_coordinates(design, search, hessian) if np.isfinite(hessian).all() else []
    if not idle:
        return hessian
    search.function = search.function.within(_HoldingBox(**vars(search.function.box)))
    for position, is_upper in product(idle, (False, True)):
        search.move_bound(position, is_upper=is_upper)
    if search.largest_gradient > GRADIENT_TOLERANCE and not search.is_exhausted:
        search.seed(hessian)
        return finish(search)
    return hessian


def _idle_coordinates(design: Design, search: Search, hessian: Floats) -> list[int]:
    """One coordinate for each direction in which neither a curve nor the objective changes."""
    if not (curves := [curve for curve in _observed_curves(design) if limbs_of(curve)]):
        return []
    is_held = search.is_held
    coordinate_of = {
        leader: position
        for position, leader in enumerate(search.function.coordinates.leaders.tolist())
        if (position in search.moved_bounds or not is_held[position])
        and design.registry[leader].prior_sd > _VAGUEST_PRIOR_SD
    }
    parameters, idle = search.function.coordinates.expand(search.point.at), []
    for curve in curves:
        free = [at for at, position in enumerate(curve.parameters) if position in coordinate_of]
        while free:
            own = [coordinate_of[curve.parameters[at]] for at in free]
            slopes = curve_slopes(curve, parameters)[:, free]
            if (which := _idlest(slopes, hessian[np.ix_(own, own)])) is None:
                break
            idle.append(own[which])
            del free[which]
    return idle


def _observed_curves(design: Design) -> list[Curve]:
    """The curves that some data inform. Any other is unidentified, whatever its shape."""
    observed = []
    for series in design.series:
        settings = series.settings
        has_data = series.has_fitted_samples
        has_data |= series.totals * settings.total_multiplier > 0
        has_data |= series.has_numbers
        observed += [
            own
            for year, curve in series.curves.items()
            if has_data[year - design.years.start]
            for own in curve.each_sex
        ]
    return list(dict.fromkeys(observed))


def _idlest(slopes: Floats, hessian: Floats) -> int | None:
    """The parameter that moves most along an idle direction, if there is such a direction."""
    squares, directions = np.linalg.eigh(slopes.T @ slopes)
    for square, direction in zip(squares, directions.T, strict=True):
        if square < IDLE_RESPONSE**2 and direction @ hessian @ direction < IDLE_CURVATURE:
            return int(np.abs(direction).argmax())
    return None


def _restart_smooth(design: Design, search: Search, idle: list[int]) -> bool:
    """Retry from smooth limbs within the ages. If that is better, keep it and return True."""
    function, leaders = search.function, search.function.coordinates.leaders
    values, stuck = function.coordinates.expand(search.point.at), set(leaders[idle].tolist())
    for limb in (limb for curve in design.curves for limb in limbs_of(curve)):
        if stuck & {limb.inflection_at, limb.log_width_at}:
            ages = min(limb.curve.ages), max(limb.curve.ages)
            values[limb.inflection_at] = np.clip(values[limb.inflection_at], *ages)
            values[limb.log_width_at] = _SMOOTH_LOG_WIDTH
    other = function.within(deepcopy(function.box))
    for position, bounds in search.moved_bounds.items():
        other.box.lower[position], other.box.upper[position] = bounds
    if not (start := other.evaluate(other.box.clip(values[leaders]))).is_finite:
        return False
    trial = Search(other, start, search.max_iterations, search.progress, None, search.iterations)
    trial.descend(target=_ROUGH_GRADIENT)
    if trial.is_exhausted or trial.point.value > search.point.value - _LEAST_GAIN:
        return False
    search.function, search.point, search.inverse = other, trial.point, trial.inverse
    search.iterations, search.moved_bounds = trial.iterations, {}
    return True
