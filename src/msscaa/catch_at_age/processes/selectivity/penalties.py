"""The penalties that keep a selectivity smooth over ages, and steady over years."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick, rows
from msscaa.engine.priors import normal_prior

LEVEL_WEIGHT = 2.0
"""Scaling takes away the level of a smooth curve's logs, so this weight alone sets it."""


class ShapeData(NamedTuple):
    """The smooth curves. Each is (curve), or as it says. A curve without data has no weights."""

    log_at: Array
    """(curve, age) padded by repeating the last age"""
    is_covered: Array
    """(curve, age) false in the padding"""
    is_free: Array
    """(curve, age) false in the padding, and after the age from which the curve is level"""
    level_weight: Array
    descent_weight: Array
    curvature_weight: Array
    previous: Array
    """the curve of the year before, under a random walk"""
    step_precision: Array


class StepData(NamedTuple):
    """The parameters of logistic curves that vary by year. Each is (parameter)."""

    at: Array
    expected_at: Array
    """the year before's under a random walk, and otherwise the mean's"""
    precision: Array


def shape_penalty(parameters: Array, data: ShapeData) -> Array:
    """Penalties on log selectivity l. Shape: (curve).

    They are `descent_weight * sum(max(l(a) - l(a + 1), 0)^2)`, `curvature_weight * sum((second
    differences of l)^2)`, and `2 (ln mean exp(l))^2` over the free ages. A random walk adds normal
    steps in `l - ln mean exp(l)`, at each age but the last, which the others determine.
    """
    logs, is_covered = pick(parameters, data.log_at), data.is_covered

    def log_mean(is_counted: Array) -> Array:
        return jnp.log((jnp.exp(logs) * is_counted).sum(axis=1) / is_counted.sum(axis=1))

    rises = jnp.diff(logs)
    descent = (jnp.minimum(rises, 0.0) ** 2).sum(axis=1)
    curvature = (jnp.diff(rises) ** 2 * is_covered[:, 2:]).sum(axis=1)
    centred = (logs - log_mean(is_covered)[:, None])[:, :-1]
    steps = normal_prior(centred - rows(centred, data.previous), data.step_precision[:, None])
    return (
        data.descent_weight * descent
        + data.curvature_weight * curvature
        + data.level_weight * log_mean(data.is_free) ** 2
        + (steps * is_covered[:, 1:]).sum(axis=1)
    )


def step_penalty(parameters: Array, data: StepData) -> Array:
    """`(parameter - expected)^2 / (2 sd^2)`. Shape: (parameter)."""
    deviation = pick(parameters, data.at) - pick(parameters, data.expected_at)
    return normal_prior(deviation, data.precision)
