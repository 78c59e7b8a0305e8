"""Negative log-likelihoods, without the terms that depend on no parameter."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax.lax import lgamma

from msscaa.catch_at_age.processes.selectivity.equations import DispersionData
from msscaa.engine.arrays import Array
from msscaa.engine.backend.logarithm import log
from msscaa.engine.operations import pick, rows, sum_by, sum_rows_by


def lognormal(log_observed: Array, predicted: Array, weight: Array, offset: Array) -> Array:
    """`w * (ln(observed + c) - ln(predicted + c))^2` for each observation; 0 where w is 0."""
    return weight * (log_observed - log(jnp.where(weight > 0, predicted + offset, 1.0))) ** 2


def multinomial(observed: Array, predicted: Array, sample_size: Array, offset: Array) -> Array:
    """`-n * (observed + c) * ln(predicted + c)` for each proportion, with `0 ln 0 = 0`."""
    weight = sample_size * (observed + offset)
    return -weight * log(jnp.where(weight > 0, predicted + offset, 1.0))


class Compositions(NamedTuple):
    """Proportions are (element, ...). `group` says which composition each element is part of."""

    observed: Array
    predicted: Array
    group: Array
    sample_size: Array
    """(group, ...)"""
    offset: Array
    """One for all, or (element, ...) with 0 for an element that was not recorded."""


def dirichlet_multinomial(observed: Array, alpha: Array, size: Array) -> Array:
    """By element, `lnG(alpha) - lnG(n observed + alpha)`, with `alpha = theta n predicted`.

    lnG is the log gamma function. The effective sample size is `(1 + theta n) / (1 + theta)`, and
    as theta grows this tends to the multinomial.
    """
    return lgamma(alpha) - lgamma(size * observed + alpha)


def dirichlet(observed: Array, alpha: Array, size: Array) -> Array:
    """By element, `lnG(alpha) - alpha ln(observed)`. The effective sample size is `theta n + 1`."""
    return lgamma(alpha) - alpha * jnp.log(observed)


def composition_term(
    parameters: Array,
    data: Compositions,
    dispersion: DispersionData | None,
    density: Callable[[Array, Array, Array], Array],
) -> Array:
    """By element: the multinomial, or `density` where the composition's weight is estimated.

    Both Dirichlet forms are the sum of `density` over the elements, less its value for the whole
    composition as one element. Proportions with their offsets are rescaled to sum to 1.
    """

    def by_element(values: Array) -> Array:
        return pick(values, data.group).reshape(-1, *[1] * (data.observed.ndim - 1))

    size = rows(data.sample_size, data.group)
    if dispersion is None:
        return multinomial(data.observed, data.predicted, size, data.offset)
    is_estimated = by_element(dispersion.is_estimated)
    plain = multinomial(data.observed, data.predicted, size * ~is_estimated, data.offset)
    elements = by_element(sum_by(jnp.ones(len(data.group)), data.group, len(data.sample_size)))
    added = elements * data.offset
    if data.offset.ndim:
        added = rows(sum_rows_by(data.offset, data.group, len(data.sample_size)), data.group)
    observed, predicted = ((x + data.offset) / (1 + added) for x in data[:2])
    whole = size * by_element(jnp.exp(pick(parameters, dispersion.log_theta_at)))
    is_used = is_estimated & (size > 0)

    def masked(is_counted: Array, observed: Array, alpha: Array) -> Array:
        safe = (jnp.where(is_counted, value, 1.0) for value in (observed, alpha, size))
        return jnp.where(is_counted, density(*safe), 0.0)

    parts = masked(is_used & (observed > 0), observed, whole * predicted)
    return plain + parts - masked(is_used, 1.0, whole) / elements
