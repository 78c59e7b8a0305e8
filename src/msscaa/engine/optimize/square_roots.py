"""BFGS on the square-root scale for log amounts (`is_amount`), in a refit near its optimum.

New data often put an amount at zero (for example, a cohort never caught). On the log scale it then
slides down an exponential tail, at many steps to the unit. In its square root the objective is
nearly quadratic, both there and where the amount is small. The verdict stays on the log scale.
"""

from typing import Any

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.engine.coordinates import Box
from msscaa.engine.objective import ObjectiveFunction, Point
from msscaa.engine.optimize.line_search import GRADIENT_TOLERANCE
from msscaa.engine.optimize.saddle_escape import slide_down_tails
from msscaa.engine.optimize.search import Search, accelerator

_FALLEN = 0.2
"""A root below this share of its start may be on a tail."""
_RESTING_SLOPE = 0.3 * GRADIENT_TOLERANCE
"""A tail is followed to this slope and no further, since a floor penalty may lie below."""


class Roots:
    """The objective in `y = 2 exp((x - start) / 2)` for each log amount x. At first dy/dx is 1."""

    def __init__(self, function: ObjectiveFunction, start: Floats) -> None:
        self._function, box = function, function.box
        self.noise = function.noise
        self._amounts = np.flatnonzero(function.coordinates.is_amount)
        self._start = start[self._amounts]
        self._lowest = self.from_logs(box.lower)
        is_staged = box.is_proportion | function.coordinates.is_amount
        self.box = Box(self._lowest.copy(), self.from_logs(box.upper), is_staged)

    def from_logs(self, logs: Floats) -> Floats:
        roots = logs.copy()
        with np.errstate(over="ignore"):
            roots[self._amounts] = 2 * np.exp((logs[self._amounts] - self._start) / 2)
        return roots

    def _logs(self, roots: Floats) -> Floats:
        logs = roots.copy()
        logs[self._amounts] = self._start + 2 * np.log(roots[self._amounts] / 2)
        return self._function.box.clip(logs)

    def slopes(self, roots: Floats) -> Floats:
        """dy/dx"""
        return np.where(self._function.coordinates.is_amount, roots / 2, 1.0)

    def evaluate(self, at: Floats) -> Point:
        point = self._function.evaluate(self._logs(at))
        return Point(at, point.value, point.gradient / self.slopes(at))

    def in_logs(self, point: Point) -> Point:
        return Point(self._logs(point.at), point.value, point.gradient * self.slopes(point.at))

    def limit_tails(self, roots: Floats, gradient: Floats) -> None:
        """Bound each tail where its log-scale slope, `gradient`, will be `_RESTING_SLOPE`."""
        is_tail = (self.slopes(roots) < _FALLEN) & (gradient > 0)
        ratio = _RESTING_SLOPE / gradient[is_tail]
        self.box.lower[:] = self._lowest
        limits = roots[is_tail] * np.where(ratio > 0.5, 1.0, np.sqrt(ratio))
        self.box.lower[is_tail] = np.maximum(limits, self._lowest[is_tail])


def descend_in_roots(search: Search) -> None:
    """One round of BFGS in square roots, from `search.inverse`. Updates `search` in place."""
    if search.inverse is None or accelerator.get() or search.largest_gradient <= _RESTING_SLOPE:
        return
    roots: Any = Roots(search.function, search.point.at)

    def has_ended(inner: Search) -> bool:
        search.point = roots.in_logs(inner.point)
        roots.limit_tails(inner.point.at, search.point.gradient)
        largest = np.abs(search.point.gradient[~inner.is_held]).max(initial=0.0)
        return largest <= _RESTING_SLOPE or search.is_blocked(search)

    start = search.point._replace(at=roots.from_logs(search.point.at))
    inner = Search(
        roots, start, search.max_iterations, search.progress, search.inverse, search.iterations
    )
    inner.is_blocked = has_ended
    inner.iterate(search.steps_per_seed, 0.0)
    slopes = roots.slopes(inner.point.at)
    search.inverse, search.iterations = inner.inverse / np.outer(slopes, slopes), inner.iterations
    slide_down_tails(search, among=slopes < _FALLEN)
