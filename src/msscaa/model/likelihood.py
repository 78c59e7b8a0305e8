"""Negative log-likelihoods, without the terms that depend on no parameter."""

import jax.numpy as jnp

from msscaa.model.structure import Array


def lognormal(log_observed: Array, predicted: Array, weight: Array, offset: Array) -> Array:
    """`w * (ln(observed + c) - ln(predicted + c))^2` for each observation; 0 where w is 0."""
    return weight * (log_observed - jnp.log(jnp.where(weight > 0, predicted + offset, 1.0))) ** 2


def multinomial(observed: Array, predicted: Array, sample_size: Array, offset: Array) -> Array:
    """`-n * (observed + c) * ln(predicted + c)` for each proportion, with `0 ln 0 = 0`."""
    weight = sample_size * (observed + offset)
    return -weight * jnp.log(jnp.where(weight > 0, predicted + offset, 1.0))
