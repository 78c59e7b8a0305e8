"""Standard errors with nearly exact data, which make differences of gradients less accurate.

Each unit has two normal effects. The log of the sum of their exponentials is observed, as a catch
is of F and numbers, and so is the first effect. The same sum of their means is observed too.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from msscaa.engine.equations import Equations
from msscaa.engine.fitting import estimate
from msscaa.engine.laplace.marginal import MarginalObjective
from msscaa.engine.model import Model
from msscaa.engine.parameters import Block, Registry
from msscaa.engine.starts import given_values

SUMS = np.array([1.2, 0.1, 0.9, 1.9, 0.4, -0.3, 1.4, 0.8, 0.6, 1.1])
FIRSTS = np.array([0.9, -0.8, -0.2, 1.5, -0.1, -1.3, 0.6, 0.5, -0.6, 0.2])


def one_unit(effects, fixed, total, first, sd):
    scores = (
        (effects[0] - fixed[0]) * jnp.exp(-fixed[2]),
        (effects[1] - fixed[1]) / 0.5,
        (total - jnp.logaddexp(*effects)) / sd,
        (first - effects[0]) / 0.4,
    )
    return fixed[2] + sum(score**2 for score in scores) / 2


def of_means(fixed, sd):
    return ((0.7 - jnp.logaddexp(fixed[0], fixed[1])) / sd) ** 2 / 2


def terms(parameters, _, sds):
    fixed, effects = parameters[:3], parameters[3:].reshape(-1, 2)
    units = jax.vmap(one_unit, (0, None, 0, 0, None))(effects, fixed, SUMS, FIRSTS, sds[0])
    return {"units": units, "means": of_means(fixed, sds[1])[None]}


@jax.jit
@jax.hessian
def exact_hessian(fixed, modes, sds):
    """Of the Laplace approximation, by automatic differentiation through Newton's steps."""

    def marginal(effects, total, first):
        given = fixed, total, first, sds[0]
        for _ in range(2):
            (a, b), (_, d) = jax.hessian(one_unit)(effects, *given)
            inverse = jnp.array([[d, -b], [-b, a]]) / (a * d - b * b)
            effects -= inverse @ jax.grad(one_unit)(effects, *given)
        (a, b), (_, d) = jax.hessian(one_unit)(effects, *given)
        return one_unit(effects, *given) + jnp.log(a * d - b * b) / 2

    return jax.vmap(marginal)(modes, SUMS, FIRSTS).sum() + of_means(fixed, sds[1])


def model_with(sds):
    registry = Registry()
    for name in ("first_mean", "second_mean"):
        registry.add(Block(name, scale="natural", guess=0.0))
    registry.add(Block("log_sd", is_sd=True, guess=-0.5))
    effect = Block("effect", ("label",), scale="natural", guess=0.0)
    for label in range(2 * len(SUMS)):
        registry.add(effect, label=label, is_random=True)
    return Model(Equations(terms), registry, np.array(sds))


def assert_errors_are_those_of_automatic_differentiation(sds):
    model = model_with(sds := np.array(sds))
    found = estimate(model, given_values(model.registry))
    assert found.verdict.converged
    with jax.enable_x64(True):
        exact = exact_hessian(found.parameters[:3], found.parameters[3:].reshape(-1, 2), sds)
    errors, wanted = (np.diag(np.linalg.inv(one)) ** 0.5 for one in (found.hessian, exact))
    assert errors == pytest.approx(wanted, rel=5e-3)


@pytest.mark.parametrize("sds", [(0.1, 0.002), (0.02, 0.002), (0.005, 0.002), (0.003, 0.1)])
def test_standard_errors_are_those_of_automatic_differentiation(sds):
    assert_errors_are_those_of_automatic_differentiation(sds)


@pytest.mark.parametrize("noise", [1e-6, 3e-5])
def test_and_so_they_are_with_rounding_in_the_quick_gradient(monkeypatch, noise):
    """A correlation near 1 gives this much. Over the usual step it would pass for curvature."""
    usual, generator = MarginalObjective._point, np.random.default_rng(0)

    def with_noise(*arguments):
        point = usual(*arguments)
        rounding = generator.normal(0.0, noise, len(point.at)) * point.is_rough
        return point._replace(gradient=point.gradient + rounding)

    monkeypatch.setattr(MarginalObjective, "_point", with_noise)
    assert_errors_are_those_of_automatic_differentiation((0.1, 0.1))


def test_the_search_converges_from_every_start():
    """The rough gradients of its first steps are here too far out to lead to the optimum."""
    model, generator = model_with((0.003, 0.0005)), np.random.default_rng(0)
    starts = generator.normal(0.0, 0.3, (10, len(model.registry)))
    fits = [estimate(model, start) for start in starts]
    assert [one.verdict.converged for one in fits] == [True] * len(starts)
    assert np.ptp([one.parameters[:3] for one in fits], axis=0).max() < 1e-4


def test_noise_in_the_objective_does_not_stop_the_last_newton_steps(monkeypatch):
    """A correlation near 1 gives such noise, while the gradient stays exact."""
    evaluate, generator = MarginalObjective.evaluate, np.random.default_rng(0)

    def with_noise(function, at):
        point = evaluate(function, at)
        return point._replace(value=point.value + generator.normal(0.0, 1e-7))

    monkeypatch.setattr(MarginalObjective, "evaluate", with_noise)
    model = model_with((0.1, 0.1))
    starts = generator.normal(0.0, 0.3, (30, len(model.registry)))
    assert all(estimate(model, start).verdict.converged for start in starts)
