"""What a fit would gain without the bounds that hold it, by a short search beyond them.

The gain at a point that the search has reached is a sure lower limit. The quadratic model alone
can be several times off, so it serves only to pass over the bounds that matter little.
"""

import math
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.model.parameters import (
    HIGHEST_RICKER_STEEPNESS,
    HIGHEST_SELECTIVITY,
    LOG_GUARD,
)
from msscaa.engine.arrays import Floats
from msscaa.engine.backend.threads import linear_algebra_threads
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.optimize.search import Search

_LEAST_PROMISE = 0.25
"""The gain that the quadratic model must promise of a group's bounds for them to be lifted."""
_MOST_STEPS = 40
_SETTLED_GAIN = 0.002
"""The search ends once three steps have added less than this share to its gain."""


class Release(NamedTuple):
    keys: list[Key]
    """The parameters whose bounds were lifted, among those that are held."""
    gain: float
    parameters: Floats
    """Where the search ended."""


def beyond_bounds(estimate: Estimate, covariance_factor: Floats) -> Release | None:
    """None if no bound is worth lifting. The engine's guards and natural limits always stay."""
    design, moves, hessian = estimate.design, estimate.problem.coordinates, estimate.hessian
    if hessian is None or not estimate.is_held.any():
        return None
    point = estimate.problem.evaluate(estimate.parameters[moves.leaders])
    keys = [design.registry[leader].key for leader in moves.leaders.tolist()]
    groups: dict[Key, list[int]] = {}
    for at in np.flatnonzero(estimate.is_held).tolist():
        leader, is_upper = int(moves.leaders[at]), bool(point.gradient[at] < 0)
        parameter = design.registry[leader]
        bound = parameter.upper if is_upper else parameter.lower
        is_at_limit = abs(_limits(design, keys[at])[is_upper] - bound) < 1e-3
        if not (parameter.limits_are_guards[is_upper] or is_at_limit):
            groups.setdefault(_group(keys[at]), []).append(at)
    if not groups:
        return None
    with linear_algebra_threads(len(hessian)):
        free = covariance_factor[: int((~estimate.is_held).sum()), moves.leaders]
        lifted = [
            at
            for own in groups.values()
            if np.sum((_outward(hessian, free, own) @ point.gradient) ** 2) / 2 > _LEAST_PROMISE
            for at in own
        ]
        if not lifted:
            return None
        # The rest of a curve is freed too: once one age has risen, the next may need to.
        box, freed = deepcopy(moves.box), {_group(keys[at]) for at in lifted}
        for at in (at for at, key in enumerate(keys) if _group(key) in freed):
            guards = design.registry[int(moves.leaders[at])].limits_are_guards
            lower, upper = _limits(design, keys[at])
            box.lower[at] = box.lower[at] if guards[0] else min(lower, box.lower[at])
            box.upper[at] = box.upper[at] if guards[1] else max(upper, box.upper[at])
        factor = np.vstack([free, _outward(hessian, free, lifted)])
        inverse = factor.T @ factor
        inverse += np.diag(1e-6 * (np.diag(inverse) == 0))
        search = Search(estimate.problem.within(box), point, _MOST_STEPS, inverse=inverse)
        gains = [0.0] * 3

        def has_settled(now: Search) -> bool:
            gains.append(point.value - now.point.value)
            return gains[-1] - gains[-4] < _SETTLED_GAIN * gains[-1]

        search.is_blocked = has_settled
        search.iterate(_MOST_STEPS, 1e-3)
    reached = search.problem.parameters_at(search.point.at)
    return Release([keys[at] for at in lifted], point.value - search.point.value, reached)


def _group(key: Key) -> Key:
    """What the ages of one curve, or the years of one quantity, have in common."""
    return key._replace(age=None, year=key.year if key.name == "selectivity" else None)


def _limits(design: Design, key: Key) -> tuple[float, float]:
    """The widest bounds that make sense."""
    if key.name == "selectivity":
        return 0.0, HIGHEST_SELECTIVITY
    if key.name == "log_steepness":
        curve = next(stock.stock_recruit for stock in design.stocks if stock.name == key.species)
        is_ricker = curve is not None and curve.form == "ricker"
        return math.log(0.2001), math.log(HIGHEST_RICKER_STEEPNESS) if is_ricker else 0.0
    return -LOG_GUARD, LOG_GUARD


def _outward(hessian: Floats, free: Floats, held: list[int]) -> Floats:
    """Directions that move the held coordinates, with the free ones following to their best.

    Like the rows of `free`, each is one standard deviation long. Where the objective curves
    downward, the curvature's size stands in for it.
    """
    coupling = free @ hessian[:, held]
    directions = -coupling.T @ free
    directions[range(len(held)), held] = 1.0
    values, vectors = np.linalg.eigh(hessian[np.ix_(held, held)] - coupling.T @ coupling)
    return (vectors / np.sqrt(np.maximum(np.abs(values), 1e-3))).T @ directions
