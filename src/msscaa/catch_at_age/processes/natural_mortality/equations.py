"""M1 that is estimated, and M1 that rises when a predator finds less of its prey."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.covariates.equations import log_effects
from msscaa.catch_at_age.population.equations import PopulationData
from msscaa.catch_at_age.processes.predation.equations import Feeding, PredationData
from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, pick, pick_or_zero

_SMALLEST_RATIO = 1e-12
_LARGEST_LOG_POWER = 6.0
"""A cap on the Weibull curve's log power. Beyond it the curve is 1, and exp could overflow."""


class FeedbackData(NamedTuple):
    """The bands of predator ages whose M1 depends on how much of a prey is eaten."""

    is_counted: Array
    """(band, prey, eater) whether this consumption is in the numerator of the band's prey ratio"""
    is_in_ratio: Array
    """(band, cell) whether this biomass is in the denominator of the band's prey ratio"""
    is_in_band: Array
    """(band, cell)"""
    scale: Array
    """(band)"""
    shape: Array
    """(band)"""
    base_m1: Array
    """(year, cell) 0 in years without predation"""


def estimated_m1_change(parameters: Array, data: PopulationData) -> Array | None:
    """`M1 * (exp(log factor + effects + deviation) - 1)`: what estimating adds. (year, cell)"""
    if data.estimated_m1 is None:
        return None
    log_factor = pick(parameters, data.m1_factor_at)
    if data.m1_effects is not None:
        log_factor += log_effects(parameters, data.m1_effects, log_factor.shape[1])
    if data.m1_deviation_at is None:
        return data.estimated_m1 * pick(jnp.expm1(log_factor), data.species)
    deviation = pick_or_zero(parameters, data.m1_deviation_at)
    return data.estimated_m1 * jnp.expm1(pick(log_factor, data.species) + deviation)


def prey_ratio(
    biomass: Array,
    consumption_ratio: Array,
    feeding: Feeding,
    predation: PredationData,
    data: FeedbackData,
) -> Array:
    """Yearly consumption of the prey by all predator ages / biomass of `ratio_ages`. (band)"""
    eaten = feeding.suitable * pick(
        consumption_ratio * biomass / feeding.available, predation.eater_cell
    )
    return divide(
        (data.is_counted * eaten).sum(axis=(1, 2)), (data.is_in_ratio * biomass).sum(axis=1)
    )


def weibull_mortality(ratio: Array, scale: Array, shape: Array) -> Array:
    """Weibull M1, `1 - exp(-(ratio / scale)^shape)`, per year. It falls if the shape is < 0."""
    library = ratio.__array_namespace__()
    log_power = shape * library.log(library.maximum(ratio, _SMALLEST_RATIO) / scale)
    return -library.expm1(-library.exp(library.minimum(log_power, _LARGEST_LOG_POWER)))


def change_in_m1(ratio: Array, base_m1: Array, data: FeedbackData) -> Array:
    """The change in M1 that scales each band's mean to the Weibull curve. Per year, (cell)."""
    in_band = data.is_in_band * base_m1
    base_mean = in_band.sum(axis=1) / data.is_in_band.sum(axis=1)
    factor = divide(weibull_mortality(ratio, data.scale, data.shape), base_mean)
    return jnp.sum((factor[:, None] - 1) * in_band, axis=0)
