"""The optimizer's parts, on functions with known minima."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import lsq_linear, rosen, rosen_der

from msscaa.estimation.coordinates import Box
from msscaa.estimation.newton import Search
from msscaa.estimation.problem import Point
from msscaa.estimation.steps import bounded_direction


def box(count, lower, upper):
    return Box(np.full(count, lower), np.full(count, upper), np.zeros(count, bool))


def minimize(function, gradient, start, lower=-30.0, upper=30.0):
    problem = SimpleNamespace(
        box=box(len(start), lower, upper),
        coordinates=SimpleNamespace(groups=[np.arange(len(start))]),
        evaluate=lambda at: Point(at, function(at), gradient(at)),
    )
    search = Search(problem, problem.evaluate(np.array(start, float)), 1000)
    search.finish()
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
