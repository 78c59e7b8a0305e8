"""Normal priors on parameters."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from msscaa.engine.arrays import Array
from msscaa.engine.parameters import Registry


def normal_prior(deviation: Array, precision: Array) -> Array:
    """`deviation^2 / (2 sd^2)`, where precision is `1 / sd^2`."""
    return 0.5 * precision * deviation**2


class PriorData(NamedTuple):
    """The normal priors as arrays, each of shape (parameter)."""

    mean: Array
    precision: Array
    """1 / sd^2, and 0 without a prior"""
    is_on_log: Array | None
    """None where no prior is on a log"""


def prior_data(registry: Registry) -> PriorData:
    is_on_log = np.array([one.prior_on_log for one in registry])
    return PriorData(
        np.array([one.prior_mean or 0.0 for one in registry]),
        np.array([0.0 if one.is_constant else one.prior_sd**-2 for one in registry]),
        is_on_log if is_on_log.any() else None,
    )


def parameter_prior(parameters: Array, data: PriorData) -> Array:
    """A normal prior on each parameter, or on its log. Shape: (parameter)."""
    if data.is_on_log is None:
        return normal_prior(parameters - data.mean, data.precision)
    logs = jnp.log(jnp.where(data.is_on_log, jnp.maximum(parameters, 1e-100), 1.0))
    return normal_prior(jnp.where(data.is_on_log, logs, parameters) - data.mean, data.precision)
