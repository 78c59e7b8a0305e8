"""A predator's M1 that rises when it finds less of its prey."""

import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, pick
from msscaa.model.predation import Feeding
from msscaa.model.structure import FeedbackData, PredationData

_SMALLEST_RATIO = 1e-12
_LARGEST_LOG_POWER = 6.0
"""Beyond it the curve is 1 to the last digit, and the power could overflow."""


def prey_ratio(
    biomass: Array,
    consumption_ratio: Array,
    feeding: Feeding,
    predation: PredationData,
    data: FeedbackData,
) -> Array:
    """The prey that all the predator's ages eat in a year, over the biomass of some. (band)"""
    eaten = feeding.suitable * pick(
        consumption_ratio * biomass / feeding.available, predation.eater_cell
    )
    return divide(
        (data.is_counted * eaten).sum(axis=(1, 2)), (data.is_in_ratio * biomass).sum(axis=1)
    )


def weibull_mortality(ratio: Array, scale: Array, shape: Array) -> Array:
    """`1 - exp(-(ratio / scale)^shape)`, per year. With a negative shape it falls from 1 to 0."""
    library = ratio.__array_namespace__()
    log_power = shape * library.log(library.maximum(ratio, _SMALLEST_RATIO) / scale)
    return -library.expm1(-library.exp(library.minimum(log_power, _LARGEST_LOG_POWER)))


def change_in_m1(ratio: Array, base_m1: Array, data: FeedbackData) -> Array:
    """What scales each band's M1 to the curve's mean, and is 0 at other ages. Per year, (cell)."""
    in_band = data.is_in_band * base_m1
    base_mean = in_band.sum(axis=1) / data.is_in_band.sum(axis=1)
    factor = divide(weibull_mortality(ratio, data.scale, data.shape), base_mean)
    return jnp.sum((factor[:, None] - 1) * in_band, axis=0)
