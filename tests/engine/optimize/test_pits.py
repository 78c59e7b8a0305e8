"""A Laplace approximation with a pit: normal effects, seen with heavy-tailed errors.

An outlier's effect has two modes, near 0 and near the outlier. The first vanishes as the sd grows.
"""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from msscaa.distributions.normal import normal_deviations
from msscaa.engine.backend import devices
from msscaa.engine.equations import Equations
from msscaa.engine.fitting import estimate
from msscaa.engine.model import Model
from msscaa.engine.optimize import search
from msscaa.engine.parameters import Block, Registry
from msscaa.engine.starts import given_values

VALUES = np.array([-0.6, -1.7, 1.0, -1.7, 3.0, 1.4, -0.5, 0.9, 2.4, 4.3, -1.4, 12.0])


def terms(parameters, _, values):
    mean, log_sd, effects = parameters[0], parameters[1], parameters[2:]
    return {
        "effects": normal_deviations(effects, log_sd, True),
        "data": 2.5 * jnp.log1p((values - mean - effects) ** 2 / 4),  # Student's t, with 4 degrees
    }


def model():
    registry = Registry()
    registry.add(Block("mean", scale="natural", guess=0.0))
    registry.add(Block("log_sd", is_sd=True, guess=-1.0))
    effect = Block("effect", ("label",), scale="natural", guess=0.0)
    for label in range(len(VALUES)):
        registry.add(effect, label=label, is_random=True)
    return Model(Equations(terms), registry, VALUES)


def fitted(**options):
    return estimate(model(), given_values(model().registry), **options)


def plain_laplace(fixed):
    """At the mode beside each value, which is the only one once the sd is over 3."""
    residuals, precision = VALUES - fixed[0], np.exp(-2 * fixed[1])
    errors = optimize.newton(
        lambda e: 5 * e / (4 + e**2) - precision * (residuals - e), 0 * VALUES, tol=1e-13
    )
    joint = fixed[1] + precision * (residuals - errors) ** 2 / 2 + 2.5 * np.log1p(errors**2 / 4)
    curvature = precision + 5 * (4 - errors**2) / (4 + errors**2) ** 2
    return (joint + np.log(curvature) / 2).sum()


@pytest.mark.parametrize("is_on_device", [False, True])
def test_a_search_leaves_a_pit_for_the_minimum(is_on_device, monkeypatch):
    monkeypatch.setattr(devices, "is_accelerator", lambda: is_on_device)
    best = optimize.minimize(plain_laplace, [1.5, 1.3], method="Nelder-Mead", tol=1e-9)
    found = fitted()
    assert found.verdict.converged and found.objective == approx(best.fun, abs=1e-7)
    assert found.parameters[:2] == approx(best.x, abs=1e-4)


def test_a_search_that_stays_in_a_pit_has_not_converged(monkeypatch):
    monkeypatch.setattr(search, "MOST_JUMPS", 0)
    found = fitted()
    assert not found.verdict.converged and found.objective < plain_laplace([1.56, 1.19]) - 1
    assert found.verdict.failures[-1].startswith("The Laplace approximation breaks down there")


def test_a_point_keeps_its_mode_when_the_search_has_been_elsewhere():
    """At an sd of 4.1 the outlier's effect has both modes. A wide sd leaves only the far one."""
    function = fitted(max_iterations=0).function
    both, wide = np.array([-8.0, np.log(4.1)]), np.array([-8.0, np.log(8.0)])
    first, effect = function.evaluate(both), function.parameters_at(both)[-1]
    function.go_on_from(function.evaluate(wide))
    assert effect < 10 < function.parameters_at(both + 1e-9)[-1]
    assert function.parameters_at(both)[-1] == effect
    assert function.evaluate(both).value == approx(first.value, abs=1e-9)
