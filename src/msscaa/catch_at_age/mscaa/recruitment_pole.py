"""Steers the search around the pole of MSCAA's recruitment penalty.

The penalty uses sd / mean of log recruits, which is infinite as that mean falls to 0 from above.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.engine.arrays import Floats
from msscaa.engine.model import Model
from msscaa.engine.objective import ObjectiveFunction, Point
from msscaa.engine.optimize.newton import finish
from msscaa.engine.optimize.search import Search

_LOG_LIFT = 1.0


def _is_against_pole(search: Search) -> np.ndarray:
    """For each species, whether the search has stopped at the pole: mean log recruitment is 0."""
    return _pole_finder(search.function)(search.point)


def _pole_finder(function: ObjectiveFunction) -> Callable[[Point], np.ndarray]:
    population = function.arrays.population
    shares = population.has_recruits / population.has_recruits.sum(axis=0).clip(1)
    is_penalized = (function.arrays.penalties.recruitment_weight > 0) & shares.any(axis=0)

    def is_against(point: Point) -> np.ndarray:
        logs = function.coordinates.expand(point.at)[population.recruitment_at]
        return np.asarray(is_penalized & (np.abs((logs * shares).sum(axis=0)) < 1e-5))

    return is_against


def _step_over_pole(search: Search) -> None:
    """Move the search past the pole, by raising the log recruits of each species stuck at it."""
    function, population = search.function, search.function.arrays.population
    lifted = population.recruitment_at[population.has_recruits & _is_against_pole(search)]
    at = search.point.at + _LOG_LIFT * np.isin(function.coordinates.leaders, lifted)
    search.point, search.inverse = function.evaluate(function.box.clip(at)), None


class PoleCrossing(Model[Design]):
    """Steers the search of a model that has the recruitment penalty round that penalty's pole."""

    def approach(self, search: Search, given: Floats, *, is_rough: bool) -> None:
        if is_rough or np.isnan(given[search.function.arrays.population.recruitment_at]).any():
            self.descend_roughly(search)

    def descend_roughly(self, search: Search) -> None:
        """Minimise roughly without the penalty, so that the data choose the side of the pole."""
        whole, penalties = search.function, search.function.arrays.penalties
        penalties = penalties._replace(recruitment_weight=0 * penalties.recruitment_weight)
        search.function = whole.with_arrays(whole.arrays._replace(penalties=penalties))
        search.point = search.function.evaluate(search.point.at)
        search.descend(target=1.0)
        search.function, search.point = whole, whole.evaluate(search.point.at)

    @contextmanager
    def watching(self, search: Search) -> Iterator[None]:
        """Stop the enclosed descent if it meets the pole, and then step over the pole."""
        usual, start, is_against = search.is_blocked, search.point, _pole_finder(search.function)
        search.is_blocked = lambda now: now.point is not start and bool(is_against(now.point).any())
        yield
        if search.is_blocked(search) and not search.is_exhausted:
            _step_over_pole(search)
        search.is_blocked = usual

    def review(
        self, search: Search, hessian: Floats | None, *, needs_hessian: bool
    ) -> Floats | None:
        may_go_on = not (len(search.function.random) or search.is_exhausted)
        if may_go_on and _is_against_pole(search).any():
            _step_over_pole(search)
            hessian = finish(search, needs_hessian=needs_hessian)
        return super().review(search, hessian, needs_hessian=needs_hessian)

    def obstacle(self, search: Search) -> str | None:
        is_stuck = _is_against_pole(search)
        if not is_stuck.any():
            return None
        names = ", ".join(stock.name for stock in self.design.stocks if is_stuck[stock.position])
        return (
            "The recruitment penalty has a pole where mean log recruitment is 0, and the fit is "
            f"stuck against it for {names}. Use recruitment_sd in place of that penalty."
        )
