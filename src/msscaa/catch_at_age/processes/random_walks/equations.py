"""The density of a random walk."""

from typing import NamedTuple

from msscaa.distributions.normal import normal_deviations
from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick


class WalkData(NamedTuple):
    """Every step of every random walk in M1 and catchability. Each is (step)."""

    at: Array
    previous_at: Array
    log_sd_at: Array
    is_counted: Array
    has_constant: Array
    """whether `ln sd` is in the objective: the sd is estimated, or the step is integrated out"""


def walk_prior(parameters: Array, data: WalkData) -> Array:
    """The normal negative log density of each step of a random walk on the log scale. (step)"""
    step = pick(parameters, data.at) - pick(parameters, data.previous_at)
    return data.is_counted * normal_deviations(
        step, pick(parameters, data.log_sd_at), data.has_constant
    )
