"""Sds that end near zero, where the objective is flat in their log however firm the data are.

The curvature in a log sd falls as the sd's fourth power, and soon below a Hessian's noise.
"""

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.optimize.hessian import WeakDirection, weak_directions
from msscaa.engine.optimize.line_search import GRADIENT_TOLERANCE
from msscaa.engine.optimize.matrices import cholesky, inverse_of_lower
from msscaa.engine.optimize.search import Search

_SMALL_SD, _PROBED_SD, _NEGLIGIBLE_SD = 0.1, 0.02, 0.01
_MOST_STRETCH = 10.0
"""Any more would let the noise in a Hessian pass for curvature."""
_LEAST_WEAK_SHARE, _LEAST_RISE = 0.1, 1e-5
_LEAST_SHARE_LEFT = 0.25
"""Of a probe's rise. Where another parameter can stand in for the sd, a few percent are left."""


def weak_in_variances(search: Search, hessian: Floats) -> list[WeakDirection]:
    """The Hessian's weak directions, with each small sd measured by its variance.

    A falling slope would add curvature on that scale. It is left out, since standard errors need
    a Hessian that is positive definite as it stands.
    """
    at, rising = search.point.at, search.point.gradient.clip(min=0)
    is_small = search.function.coordinates.is_sd & (at < np.log(_SMALL_SD))
    stretch = np.ones(len(at))
    stretch[is_small] = np.minimum(_SMALL_SD**2 / np.exp(2 * at[is_small]), _MOST_STRETCH)
    stretched = (hessian - np.diag(2 * rising * is_small)) * np.outer(stretch, stretch)
    return weak_directions(stretched, ~search.is_held, search.function.accuracy)


def hold_negligible_sds(search: Search, hessian: Floats) -> None:
    """Hold each sd that is too near zero to have a curvature, if the data put it there."""
    is_negligible = search.function.coordinates.is_sd & (search.point.at < np.log(_NEGLIGIBLE_SD))
    is_free = ~search.is_held
    if search.largest_gradient > GRADIENT_TOLERANCE or not (is_negligible & is_free).any():
        return
    if not np.isfinite(hessian[np.ix_(is_free, is_free)]).all():
        return
    shares = sum(one.direction**2 for one in weak_in_variances(search, hessian))
    for position in np.flatnonzero(is_negligible & (shares > _LEAST_WEAK_SHARE)).tolist():
        if _rises(search, hessian, position, is_free & ~is_negligible):
            search.move_bound(position, is_upper=False)
            search.move_bound(position, is_upper=True)


def _rises(search: Search, hessian: Floats, position: int, may_follow: np.ndarray) -> bool:
    """Whether a larger sd fits worse, even after a Newton step in the coordinates that follow."""
    if (factor := cholesky(hessian[np.ix_(may_follow, may_follow)])) is None:
        return False
    at = search.point.at.copy()
    at[position] = np.log(_PROBED_SD)
    probe = search.function.evaluate(at)
    rise = probe.value - search.point.value
    regained = ((inverse_of_lower(factor) @ probe.gradient[may_follow]) ** 2).sum() / 2
    return bool(rise > _LEAST_RISE and rise - regained > _LEAST_SHARE_LEFT * rise)
