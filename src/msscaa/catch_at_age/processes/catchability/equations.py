"""Catchability: an estimated parameter, or its analytic maximum likelihood value."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.covariates.equations import Effects, log_effects
from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick


class CatchabilityData(NamedTuple):
    block: Array
    """(survey, year) the catchability block, counted within the survey"""
    averaging: Array
    """(block, survey, year) each year's share of its block's precision"""
    log_catchability_at: Array
    """(block, survey)"""
    is_analytic: Array
    """(survey)"""
    effects: Effects | None = None


def log_catchability(
    parameters: Array, log_observed: Array, abundance: Array, data: CatchabilityData
) -> Array:
    """`ln q`: a parameter, or its block's precision-weighted mean of `ln observed - ln abundance`.

    q is in index units per million fish, or per thousand tonnes. Shape: (survey, year).
    """
    is_observed = data.averaging.sum(axis=0) > 0
    difference = log_observed - jnp.log(jnp.where(is_observed, abundance, 1.0))
    analytic = (data.averaging * difference).sum(axis=2)
    by_block = jnp.where(data.is_analytic, analytic, pick(parameters, data.log_catchability_at))
    if len(by_block) == 1:
        log_q = jnp.broadcast_to(by_block.T, abundance.shape)
    else:
        log_q = jnp.take_along_axis(by_block.T, data.block, axis=1)
    if data.effects is None:
        return log_q
    return log_q + log_effects(parameters, data.effects, len(log_q)).T
