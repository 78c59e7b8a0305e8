"""The log-linear effects of covariates."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick


class Effects(NamedTuple):
    """All the effects on one process. An effect is one covariate's on one species or survey."""

    values: Array
    """(year, effect) the covariate, less its mean and over its sd in the owner's fitted years"""
    at: Array
    """(effect)"""
    owner: Array
    """(effect) the position of its species, or of its survey"""


def log_effects(parameters: Array, data: Effects, count: int) -> Array:
    """`sum of effect * value`, the log of a factor without units. Shape: (year, owner)."""
    # With one effect and one owner, `sum_by` ends the process in jaxlib 0.10's kernels.
    by_owner = pick(parameters, data.at)[:, None] * (data.owner[:, None] == jnp.arange(count))
    return (data.values[:, :, None] * by_owner).sum(axis=1)
