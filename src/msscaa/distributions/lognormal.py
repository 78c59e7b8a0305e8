"""The lognormal, for catches and indices. The prediction is its median."""

import numpy as np
from numpy.random import Generator

from msscaa.engine.arrays import Array, Floats


def log_variance(cv: Floats, multiplier: float = 1.0) -> Floats:
    """`ln(1 + cv^2) / multiplier`: the variance of the log."""
    return np.log1p(cv**2) / multiplier


def negative_log_density(
    log_observed: Array, predicted: Array, weight: Array, offset: Array
) -> Array:
    """`w (ln(observed + c) - ln(predicted + c))^2`, with `w = 1 / (2 variance)`; 0 where w is 0."""
    import jax.numpy as jnp

    return weight * (log_observed - jnp.log(jnp.where(weight > 0, predicted + offset, 1.0))) ** 2


def draw(predicted: Floats, variance: Floats, generator: Generator) -> Floats:
    return predicted * np.exp(np.sqrt(variance) * generator.standard_normal(len(predicted)))


def residuals(observed: Floats, predicted: Floats, variance: Floats, offset: float) -> Floats:
    """Standardized log residuals: each is a standard normal if the model is right."""
    return np.log((observed + offset) / (predicted + offset)) / np.sqrt(variance)
