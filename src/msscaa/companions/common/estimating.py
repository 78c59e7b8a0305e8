"""Fits a companion model with the shared estimator, from several starts, with standard errors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from msscaa.companions.common.model import Companion, Parameters
from msscaa.engine.arrays import Floats
from msscaa.engine.fitting import estimate, evaluated_at, set_up
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.inference.uncertainty import Uncertainty, delta_method, standard_directions
from msscaa.engine.optimize.matrices import cholesky
from msscaa.engine.progress import SILENT
from msscaa.engine.starts import given_values, starting_from
from msscaa.errors import InputError, refusal

SAME_OPTIMUM = 1e-3
_MOST_STARTS, _AGREEING = 12, 4
"""The search ends sooner once that many starts have reached the lowest optimum."""
_MOST_STEPS, _STEPS_PER_PARAMETER, _MOST_REWEIGHTINGS = 200, 20, 200
_SETTLED, _STEP = 1e-8, 1e-6


class Solution(NamedTuple):
    companion: Companion
    found: Estimate[Any]
    uncertainty: Uncertainty | None
    warnings: list[str]


def apply_choices(
    parameters: Parameters, fixed: Mapping[str, float], priors: Mapping[str, tuple[float, float]]
) -> None:
    """Fix parameters at values, and give others normal priors on the scale of their link."""

    def linked(at: int, value: float, place: str) -> float:
        with np.errstate(all="ignore"):
            found = float(parameters.linked(at, value))
        if parameters.links[at] == "logit" and value in (0, 1):
            return float(np.clip(found, -36, 36))
        if not np.isfinite(found):
            allowed = {"log": "above 0", "logit": "from 0 to 1"}.get(parameters.links[at], "finite")
            raise refusal(place, f"must be {allowed}, not {value}.")
        return found

    for name, value in fixed.items():
        for at in parameters.named(name, "fixed"):
            own = parameters.registry[at]
            own.value, own.fixed = linked(at, value, f"fixed, {name}"), True
    for name, (median, sd) in priors.items():
        if not sd > 0:
            raise refusal(f"priors, {name}", f"its sd must be above 0, not {sd}.")
        for at in parameters.named(name, "priors"):
            own = parameters.registry[at]
            own.prior_mean, own.prior_sd = linked(at, median, f"priors, {name}"), sd


def solved(companion: Companion) -> Solution:
    model = companion.model()
    if all(one.fixed for one in model.registry):
        found = evaluated_at(model, given_values(model.registry))
        found.verdict.failures[:0] = companion.failures(found.report.quantities)
        return Solution(companion, found, None, [])
    free = sum(not one.fixed for one in model.registry)
    if companion.is_least_squares and (count := int(companion.data.residual_count)) <= free:
        raise refusal(companion.title, f"has {free} parameters, but only {count} observations.")
    found, warnings = _best_of_starts(companion)
    if companion.reweighted is not None:
        companion, found = _robust(companion, found)
    uncertainty = (
        _least_squares_errors(found) if companion.is_least_squares else found.uncertainty()
    )
    return Solution(companion, found, uncertainty, warnings)


def _best_of_starts(companion: Companion) -> tuple[Estimate[Any], list[str]]:
    """The lowest optimum, from the usual start and the most promising of the others."""
    model, parameters = companion.model(), companion.parameters
    usual = given_values(model.registry)
    starts = []
    for changes in companion.starts:
        offered = usual.copy()
        for name, value in changes.items():
            for at in parameters.named(name, "start"):
                offered[at] = parameters.linked(at, value)
        starts.append(starting_from(model.registry, offered))
    if starts:
        function = set_up(model, usual).function
        starts.sort(key=lambda start: np.nan_to_num(function.joint(start)[0], nan=np.inf))
    steps = _MOST_STEPS + _STEPS_PER_PARAMETER * len(usual)
    each = [estimate(model, usual, max_iterations=steps)]
    for start in starts[: _MOST_STARTS - 1]:
        lowest_yet = min(one.objective for one in each) + SAME_OPTIMUM
        if sum(one.verdict.converged and one.objective < lowest_yet for one in each) >= _AGREEING:
            break
        try:
            each.append(estimate(model, start, max_iterations=steps))
        except InputError:  # the objective is not finite there
            continue
    best = min(each, key=lambda one: (not one.verdict.converged, one.objective))
    lowest, warnings = min(each, key=lambda one: one.objective), []
    if lowest.objective < best.objective - SAME_OPTIMUM:
        warnings.append(
            f"This is a local optimum. Another start went {best.objective - lowest.objective:.3g} "
            f"lower, but did not converge: {lowest.verdict.failures[0]}"
        )
    return best, warnings


def _robust(companion: Companion, found: Estimate[Any]) -> tuple[Companion, Estimate[Any]]:
    """Refit with the weights that the last fit gives, until the estimates settle."""
    for _ in range(_MOST_REWEIGHTINGS):
        assert companion.reweighted is not None
        companion = replace(companion, data=companion.reweighted(found.report.quantities))
        before, found = found.parameters, estimate(companion.model(), found.parameters)
        if not found.verdict.converged or np.abs(found.parameters - before).max() < _SETTLED:
            return companion, found
    found.verdict.failures.append("The robust weights do not settle. Try a wider limit for them.")
    return companion, found


def _least_squares_errors(found: Estimate[Any]) -> Uncertainty | None:
    """The covariance `SSQ / (n - p) * inverse(J'J)` of R's `nls`, with the priors' precisions."""
    if not found.verdict.is_positive_definite:
        return None
    function, leaders = found.function, found.function.coordinates.leaders

    def residuals(step: Floats) -> Floats:
        return function.quantities(function.coordinates.expand(found.parameters[leaders] + step))[
            "residuals"
        ].ravel()

    steps = _STEP * np.eye(len(leaders))
    slopes = np.column_stack([(residuals(step) - residuals(-step)) / (2 * _STEP) for step in steps])
    freedom = found.arrays.residual_count - (~found.is_held).sum()
    variance = max((found.report.quantities["residuals"] ** 2).sum() / freedom, 1e-30)
    information = slopes.T @ slopes / variance + np.diag(function.data.priors.precision[leaders])
    if cholesky(information[np.ix_(~found.is_held, ~found.is_held)]) is None:
        return None
    directions = standard_directions(information, found.is_held)
    factor = function.covariance_factor(found.parameters[leaders], directions)
    return delta_method(function, found.parameters, factor, SILENT)
