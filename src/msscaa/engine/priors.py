"""Normal priors on parameters."""

import jax.numpy as jnp

from msscaa.engine.arrays import Array


def normal_prior(deviation: Array, precision: Array) -> Array:
    """`deviation^2 / (2 sd^2)`, where precision is `1 / sd^2`."""
    return 0.5 * precision * deviation**2


def normal_deviations(deviation: Array, log_sd: Array, has_constant: Array) -> Array:
    """`deviation^2 / (2 sd^2)`, plus `ln sd` where that matters."""
    return normal_prior(deviation, jnp.exp(-2 * log_sd)) + has_constant * log_sd
