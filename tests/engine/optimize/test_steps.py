"""The optimizer's parts, on functions with known minima."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import lsq_linear, rosen, rosen_der

from msscaa.engine.coordinates import Box
from msscaa.engine.objective import ObjectiveFunction, Point
from msscaa.engine.optimize.bfgs import InverseHessian
from msscaa.engine.optimize.hessian import seed_inverse
from msscaa.engine.optimize.line_search import bounded_direction
from msscaa.engine.optimize.matrices import inverse_of_lower
from msscaa.engine.optimize.newton import finish
from msscaa.engine.optimize.search import Search
from msscaa.engine.optimize.square_roots import descend_in_roots


def box(count, lower, upper):
    return Box(np.full(count, lower), np.full(count, upper), np.zeros(count, bool))


class StandIn(ObjectiveFunction):
    """An objective in plain NumPy."""

    def __init__(self, evaluate, **coordinates):
        self.evaluate, self.coordinates = evaluate, SimpleNamespace(**coordinates)


def minimize(function, gradient, start, lower=-30.0, upper=30.0):
    stand_in = StandIn(
        lambda at: Point(at, function(at), gradient(at)),
        box=box(len(start), lower, upper),
        groups=[np.arange(len(start))],
    )
    search = Search(stand_in, stand_in.evaluate(np.array(start, float)), 1000)
    finish(search)
    return search.point.at


@pytest.mark.parametrize("seed", range(10))
def test_a_bounded_step_solves_the_quadratic_problem(seed):
    generator = np.random.default_rng(seed)
    matrix, target = generator.normal(size=(14, 8)), 3 * generator.normal(size=14)
    point = Point(np.zeros(8), 0.0, -matrix.T @ target)
    step = bounded_direction(np.linalg.inv(matrix.T @ matrix), point, box(8, -0.01, 0.5))
    assert step == approx(lsq_linear(matrix, target, (-0.01, 0.5), "bvls").x, abs=1e-9)


def test_rosenbrock_free_and_bounded():
    assert minimize(rosen, rosen_der, [-1.2, 1]) == approx([1, 1], abs=1e-8)
    assert minimize(rosen, rosen_der, [-1.2, 0.3], upper=0.5) == approx([0.5, 0.25], abs=1e-8)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_trial_that_gives_nan_is_shortened():
    found = minimize(lambda x: (50 * x - np.log(x)).sum(), lambda x: 50 - 1 / x, [1.5])
    assert found == approx([0.02])


def test_a_saddle_is_left():
    found = minimize(
        lambda x: x[0] ** 2 + (x[1] ** 2 - 1) ** 2,
        lambda x: np.array([2 * x[0], 4 * x[1] * (x[1] ** 2 - 1)]),
        [1, 0],
    )
    assert abs(found) == approx([0, 1], abs=1e-8)


def test_gathered_updates_equal_the_textbook_formula():
    generator, expected = np.random.default_rng(0), np.eye(6)
    inverse, gradient = InverseHessian(np.eye(6)), np.ones(6)
    for step in generator.normal(size=(45, 6)):
        change = step * generator.uniform(0.5, 2, 6)
        inverse.update(step, gradient, gradient := gradient + change)
        inverse.update(step, gradient, gradient - change)
        left = np.eye(6) - np.outer(step, change) / (step @ change)
        expected = left @ expected @ left.T + np.outer(step, step) / (step @ change)
    assert inverse @ step == approx(expected @ step)
    assert inverse[np.array([4, 1])] == approx(expected[[4, 1]])
    assert inverse.diagonal() == approx(np.diag(expected))
    assert inverse.whole() == approx(expected)


@pytest.mark.parametrize("count", [1, 48, 49, 203])
def test_the_inverse_of_a_triangle_and_of_a_hessian(count):
    generator = np.random.default_rng(count)
    columns = generator.normal(size=(2 * count, count)) * np.logspace(0, 4, count)
    hessian = columns.T @ columns
    factor = np.linalg.cholesky(hessian)
    assert inverse_of_lower(factor) @ factor == approx(np.eye(count), abs=1e-10)
    seeded = seed_inverse(hessian, np.zeros(count, bool), damping=1e-12)
    assert seeded == approx(np.linalg.inv(hessian), rel=1e-6, abs=1e-15)


@pytest.mark.parametrize("has_floor", [False, True])
def test_counts_of_zero_end_on_their_bounds_in_few_steps(has_floor):
    """A Poisson likelihood, whose best log mean is the log of the count."""
    counts, calls = np.array([0, 0, 1, 3, 400.0]), []

    def evaluate(at):
        calls.append(at)
        shortfall = np.minimum(np.exp(at) - 1e-7, 0) * has_floor
        value = np.exp(at) - counts * at + 1e13 * shortfall**2
        return Point(at, value.sum(), np.exp(at) * (1 + 2e13 * shortfall) - counts)

    stand_in = StandIn(evaluate, box=box(5, -30.0, 30.0), is_amount=np.ones(5, bool))
    expected = np.array([0.5, 2, 2, 2, 380])
    search = Search(stand_in, evaluate(np.log(expected)), 1000, inverse=np.diag(1 / expected))
    descend_in_roots(search)
    assert len(calls) < 40
    finish(search)
    assert search.is_held.tolist() == [True, True, False, False, False]
    assert np.exp(search.point.at) == approx(counts, abs=1e-5)
