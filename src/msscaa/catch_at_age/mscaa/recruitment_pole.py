"""The recruitment penalty's pole, where mean log recruitment is 0, which a search cannot climb."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from msscaa.engine.objective import Point, Problem
from msscaa.engine.optimize.search import Search

_LOG_LIFT = 1.0


def is_against_pole(search: Search) -> np.ndarray:
    """By species."""
    return _pole_finder(search.problem)(search.point)


def _pole_finder(problem: Problem) -> Callable[[Point], np.ndarray]:
    population = problem.data.population
    shares = population.has_recruits / population.has_recruits.sum(axis=0).clip(1)
    has_pole = (problem.data.penalties.recruitment_weight > 0) & shares.any(axis=0)

    def is_against(point: Point) -> np.ndarray:
        logs = problem.coordinates.expand(point.at)[population.recruitment_at]
        return np.asarray(has_pole & (np.abs((logs * shares).sum(axis=0)) < 1e-5))

    return is_against


def descend_without_penalty(search: Search) -> None:
    """Roughly, to reach the side of the pole on which the data put each species."""
    whole = search.problem
    penalties = whole.data.penalties
    if not penalties.recruitment_weight.any():
        return
    penalties = penalties._replace(recruitment_weight=0 * penalties.recruitment_weight)
    search.problem = Problem(whole.data._replace(penalties=penalties), whole.coordinates)
    search.point = search.problem.evaluate(search.point.at)
    search.descend(target=1.0)
    search.problem = whole
    search.point = whole.evaluate(search.point.at)


@contextmanager
def crossing_pole(search: Search) -> Iterator[None]:
    """Descents within this block end at the pole, along whose foot they would gain nothing."""
    usual, start = search.is_blocked, search.point
    if search.problem.data.penalties.recruitment_weight.any():
        is_against = _pole_finder(search.problem)
        search.is_blocked = lambda now: now.point is not start and bool(is_against(now.point).any())
    yield
    if search.is_blocked(search) and not search.is_exhausted:
        step_over_pole(search)
    search.is_blocked = usual


def step_over_pole(search: Search) -> None:
    """The foot of the pole is no optimum. Lift those species' recruits well to its other side."""
    problem, population = search.problem, search.problem.data.population
    lifted = population.recruitment_at[population.has_recruits & is_against_pole(search)]
    at = search.point.at + _LOG_LIFT * np.isin(problem.coordinates.leaders, lifted)
    search.point, search.inverse = problem.evaluate(problem.box.clip(at)), None
