"""How far the objective would fall without the active bounds, by a short search beyond them.

The gain at a point that the search has reached is a sure lower limit. The quadratic model alone
can be several times off, so it serves only to pass over the bounds that matter little.
"""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.backend.threads import linear_algebra_threads
from msscaa.engine.inference.estimate import Estimate
from msscaa.engine.optimize.search import Search
from msscaa.engine.parameters import ParameterKey

_LEAST_PROMISE = 0.25
"""The gain that the quadratic model must promise of a group's bounds for them to be lifted."""
_MOST_STEPS = 40
_MOST_MARGINAL_STEPS = 10
"""With random effects a step costs a hundred times as much."""
_SETTLED_GAIN = 0.002
"""The search ends once three steps have added less than this share to its gain."""


class Release(NamedTuple):
    keys: list[ParameterKey]
    """The parameters that ended on a bound, and had that bound lifted."""
    gain: float
    parameters: Floats
    """Where the search ended."""


def beyond_bounds(estimate: Estimate[Any], covariance_factor: Floats) -> Release | None:
    """Lift the active bounds that matter and search on. None if no bound is worth lifting.

    Guards, which only stop a runaway, and a parameter's natural limits always stay.
    """
    registry, moves, hessian = (
        estimate.model.registry,
        estimate.function.coordinates,
        estimate.hessian,
    )
    if hessian is None or not estimate.is_held.any():
        return None
    point = estimate.function.evaluate(estimate.parameters[moves.leaders])
    parameters = [registry[leader] for leader in moves.leaders.tolist()]
    groups: dict[ParameterKey, list[int]] = {}
    for at in np.flatnonzero(estimate.is_held).tolist():
        parameter, is_upper = parameters[at], bool(point.gradient[at] < 0)
        bound = parameter.upper if is_upper else parameter.lower
        is_at_limit = abs(parameter.widest[is_upper] - bound) < 1e-3
        if not (parameter.limits_are_guards[is_upper] or is_at_limit):
            groups.setdefault(parameter.family, []).append(at)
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
        # The rest of a curve is freed too: once one of its points has risen, the next may need to.
        box, freed = deepcopy(moves.box), {parameters[at].family for at in lifted}
        for at in (at for at, one in enumerate(parameters) if one.family in freed):
            guards, (lower, upper) = parameters[at].limits_are_guards, parameters[at].widest
            box.lower[at] = box.lower[at] if guards[0] else min(lower, box.lower[at])
            box.upper[at] = box.upper[at] if guards[1] else max(upper, box.upper[at])
        factor = np.vstack([free, _outward(hessian, free, lifted)])
        inverse = factor.T @ factor
        inverse += np.diag(1e-6 * (np.diag(inverse) == 0))
        search = Search(estimate.function.within(box), point, _MOST_STEPS, inverse=inverse)
        gains = [0.0] * 3

        def has_settled(now: Search) -> bool:
            gains.append(point.value - now.point.value)
            return gains[-1] - gains[-4] < _SETTLED_GAIN * gains[-1]

        search.is_blocked = has_settled
        search.iterate(_MOST_MARGINAL_STEPS if estimate.random else _MOST_STEPS, 1e-3)
    reached = search.function.parameters_at(search.point.at)
    return Release([parameters[at].key for at in lifted], point.value - search.point.value, reached)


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
