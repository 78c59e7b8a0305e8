"""What correlation between surveys adds to the likelihood of their independent errors."""

from typing import Any, NamedTuple

import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick_or_zero, rows


class SharedErrorData(NamedTuple):
    """A set is one group's indices, or its numbers of one age. Small groups are padded."""

    row: Array
    """(set, survey) among the standardized errors: the surveys' indices, and then their bins"""
    is_observed: Array
    """(set, survey, year)"""
    partial_at: Array
    """(set, survey, survey) below the diagonal, or -1"""


def correlation_matrix(atanh_partials: Array, numbers: Any = jnp) -> Array:
    """`R = L L'`, where `L[i, j] = p[i, j] * product over k < j of sqrt(1 - p[i, k]^2)`.

    p is the partial correlation below the diagonal, and 1 on it. Both are (..., survey, survey).
    `numbers` is NumPy, or JAX's version of it.
    """
    partials = numbers.tanh(atanh_partials)
    log_remainder = numbers.log1p(-(partials**2)) / 2
    remaining = numbers.exp(numbers.cumsum(log_remainder, axis=-1) - log_remainder)
    root = (partials + numbers.eye(partials.shape[-1])) * remaining
    return root @ root.swapaxes(-1, -2)


def shared_error_term(parameters: Array, errors: Array, data: SharedErrorData) -> Array:
    """`(z' R^-1 z - z' z + ln det R) / 2` over the surveys that observed. Shape: (set, year).

    z are the standardized log errors, (row, year). Each survey is taken given the earlier ones.
    """
    is_seen, count = data.is_observed, data.row.shape[1]
    scores = jnp.where(is_seen, rows(errors, data.row), 0.0)
    correlation = correlation_matrix(pick_or_zero(parameters, data.partial_at))[..., None]
    covariance = jnp.where(
        is_seen[:, :, None] & is_seen[:, None], correlation, jnp.eye(count)[..., None]
    )
    total = -jnp.sum(scores**2, axis=1)
    for _ in range(count):
        score, variance, across = scores[:, 0], covariance[:, 0, 0], covariance[:, 1:, 0]
        total += score**2 / variance + jnp.log(variance)
        slopes = across / variance[:, None]
        scores = scores[:, 1:] - slopes * score[:, None]
        covariance = covariance[:, 1:, 1:] - slopes[:, :, None] * across[:, None]
    return total / 2
