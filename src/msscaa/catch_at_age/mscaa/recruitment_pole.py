"""The recruitment penalty's pole, where mean log recruitment is 0, which a search cannot climb."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from msscaa.catch_at_age.design import Design
from msscaa.engine.objective import ObjectiveFunction, Point
from msscaa.engine.optimize.search import Search

_LOG_LIFT = 1.0


def is_against_pole(search: Search) -> np.ndarray:
    """For each species, whether the search has come to rest at the foot of its pole."""
    return _pole_finder(search.function)(search.point)


def _pole_finder(function: ObjectiveFunction) -> Callable[[Point], np.ndarray]:
    population = function.arrays.population
    shares = population.has_recruits / population.has_recruits.sum(axis=0).clip(1)
    is_penalized = (function.arrays.penalties.recruitment_weight > 0) & shares.any(axis=0)

    def is_against(point: Point) -> np.ndarray:
        logs = function.coordinates.expand(point.at)[population.recruitment_at]
        return np.asarray(is_penalized & (np.abs((logs * shares).sum(axis=0)) < 1e-5))

    return is_against


def descend_without_penalty(search: Search) -> None:
    """A rough descent, to reach the side of the pole on which the data put each species."""
    whole = search.function
    penalties = whole.arrays.penalties
    penalties = penalties._replace(recruitment_weight=0 * penalties.recruitment_weight)
    search.function = whole.with_arrays(whole.arrays._replace(penalties=penalties))
    search.point = search.function.evaluate(search.point.at)
    search.descend(target=1.0)
    search.function = whole
    search.point = whole.evaluate(search.point.at)


@contextmanager
def crossing_pole(search: Search) -> Iterator[None]:
    """Descents within this block end at the pole, along whose foot they would gain nothing."""
    usual, start = search.is_blocked, search.point
    is_against = _pole_finder(search.function)
    search.is_blocked = lambda now: now.point is not start and bool(is_against(now.point).any())
    yield
    if search.is_blocked(search) and not search.is_exhausted:
        step_over_pole(search)
    search.is_blocked = usual


def step_over_pole(search: Search) -> None:
    """The foot of the pole is no optimum. Lift those species' recruits well to its other side."""
    function, population = search.function, search.function.arrays.population
    lifted = population.recruitment_at[population.has_recruits & is_against_pole(search)]
    at = search.point.at + _LOG_LIFT * np.isin(function.coordinates.leaders, lifted)
    search.point, search.inverse = function.evaluate(function.box.clip(at)), None


def pole_failure(design: Design, search: Search) -> str | None:
    is_stuck = is_against_pole(search)
    names = ", ".join(stock.name for stock in design.stocks if is_stuck[stock.position])
    if not names:
        return None
    return (
        "The recruitment penalty has a pole where mean log recruitment is 0, and the fit is stuck "
        f"against it for {names}. Use recruitment_sd in place of that penalty."
    )
