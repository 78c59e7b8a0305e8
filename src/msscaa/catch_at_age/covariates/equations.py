"""The log-linear effects of covariates."""

from typing import NamedTuple

from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick, sum_by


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
    return sum_by(data.values * pick(parameters, data.at), data.owner, count)
