"""The end of a search: away from saddles, then Newton steps, and the Hessian for the verdict."""

from typing import overload

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.optimize.curvature_test import curves_clearly_upward
from msscaa.engine.optimize.hessian import final_hessian
from msscaa.engine.optimize.line_search import GRADIENT_TOLERANCE, bounded_direction
from msscaa.engine.optimize.saddle_escape import escape_saddles, is_no_higher, slide_down_tails
from msscaa.engine.optimize.search import Search

_MOST_PROBES = 4
_HESSIAN_STILL_HOLDS = 1e-4
"""No coordinate has moved further than this since the Hessian was taken."""
_HARMLESS_RISE = 1e-6
"""With a correlation near 1, the log determinant's rounding hides what a last step gains."""


@overload
def finish(search: Search) -> Floats: ...
@overload
def finish(search: Search, *, needs_hessian: bool) -> Floats | None: ...
def finish(search: Search, *, needs_hessian: bool = True) -> Floats | None:
    """Descend, leave saddles and plateaus, end with Newton steps, and return the Hessian.

    If `needs_hessian` is false, return None at a point that passes the cheaper curvature test.
    """
    for probe in range(_MOST_PROBES + 1):
        if search.point is not search.descended_to:
            search.descend()
        if search.restore_pressed_bounds():
            search.descend()
        slide_down_tails(search)
        point, taken = search.differences or (None, None)
        taken = taken if point is search.point else None
        if not needs_hessian and taken is None and _passes_curvature_test(search):
            return None
        hessian = final_hessian(search.function, search.point, search.progress, taken)
        taken_at = search.point.at
        if search.is_exhausted or not np.isfinite(hessian).all():
            return hessian
        if probe == _MOST_PROBES or not escape_saddles(search, hessian):
            break
        search.seed(hessian)
    if search.largest_gradient > search.function.accuracy.gradient_floor:
        search.seed(hessian)
        _polish(search)
    if np.abs(search.point.at - taken_at).max(initial=0.0) > _HESSIAN_STILL_HOLDS:
        return search.hessian(final_hessian)
    return hessian


def _passes_curvature_test(search: Search) -> bool:
    search.is_clear_minimum = (
        search.inverse is not None
        and not len(search.function.random)  # the test takes steps too short for such a gradient
        and search.largest_gradient <= GRADIENT_TOLERANCE
        and curves_clearly_upward(search.function, search.point, search.inverse)
    )
    return search.is_clear_minimum


def _polish(search: Search) -> None:
    """Newton steps, for as long as the gradient shrinks."""
    assert search.inverse is not None
    box, floor = search.function.box, search.function.accuracy.gradient_floor
    has_random = bool(len(search.function.random))
    for _ in range(5):
        step = bounded_direction(search.inverse, search.point, box)
        trial = search.function.evaluate(box.clip(search.point.at + step))
        is_flatter = box.largest_gradient(trial.at, trial.gradient) < search.largest_gradient / 2
        is_level = is_no_higher(search, trial, _HARMLESS_RISE if has_random else 0.0)
        if search.is_exhausted or not (is_level and is_flatter):
            return
        search.point = trial
        search.iterations += 1
        if has_random and search.largest_gradient < floor:
            return
