"""Predicted catches and indices, and their likelihood."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.processes.catchability.equations import CatchabilityData, log_catchability
from msscaa.catch_at_age.processes.selectivity.equations import GearData
from msscaa.distributions import lognormal
from msscaa.distributions.normal import HALF_LOG_TWO_PI
from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick_or_zero, sum_rows_by


class TotalsData(NamedTuple):
    """The catches of all the fleets, or the indices of all the surveys."""

    unit: Array | None
    """(entry, year) what one fish adds to the total: its weight, or 1. None where all are 1."""
    log_observed: Array
    """(series, year) ln(total + offset), and half its given variance if `total_is_mean`"""
    weight: Array
    """(series, year) total_multiplier / (2 ln(1 + cv^2)), and 0 without an observation"""
    offset: Array
    log_sd_at: Array | None = None
    """(series, 1) an estimated sd, or -1. Such a series' weight is that of an sd of 1."""
    log_multiplier_at: Array | None = None
    """(entry, year) the log of true over reported catch, or -1"""
    mean_share: Array | None = None
    """(series, 1) the share of an estimated sd's square that is yet to be added to the log"""


class IndexData(NamedTuple):
    totals: TotalsData
    catchability: CatchabilityData
    abundance_offset: Array


def as_reported(parameters: Array, caught: Array, data: TotalsData) -> Array:
    """The catch at age over its estimated multiplier. Millions, (entry, year)."""
    if data.log_multiplier_at is None:
        return caught
    return caught * jnp.exp(-pick_or_zero(parameters, data.log_multiplier_at))


def predict_totals(at_age: Array, gear: GearData, data: TotalsData) -> Array:
    """The sum over ages, in millions or thousand tonnes. From (entry, year) to (series, year)."""
    counted = at_age if data.unit is None else at_age * data.unit
    return sum_rows_by(counted, gear.series, len(data.weight))


def predict_index(
    parameters: Array, at_age: Array, gear: GearData, data: IndexData, log_q: Array | None = None
) -> tuple[Array, Array]:
    """The predicted index `I = q (abundance + offset)`, and `ln q`. Each is (survey, year)."""
    abundance = predict_totals(at_age, gear, data.totals) + data.abundance_offset
    if log_q is None:
        log_q = log_catchability(parameters, data.totals.log_observed, abundance, data.catchability)
    return jnp.exp(log_q) * abundance, log_q


def totals_term(parameters: Array, predicted: Array, data: TotalsData) -> Array:
    """The lognormal's negative log-likelihood, (series, year)."""
    observed = data.log_observed
    if data.log_sd_at is None:
        return lognormal.negative_log_density(observed, predicted, data.weight, data.offset)
    log_sd = pick_or_zero(parameters, data.log_sd_at)
    if data.mean_share is not None:
        observed += data.mean_share * jnp.exp(2 * log_sd)
    term = lognormal.negative_log_density(observed, predicted, data.weight, data.offset)
    has_constants = (data.log_sd_at >= 0) & (data.weight > 0)
    return term * jnp.exp(-2 * log_sd) + has_constants * (log_sd + HALF_LOG_TWO_PI)


def totals_errors(parameters: Array, predicted: Array, data: TotalsData) -> Array:
    """The standardized log errors, and 0 without an observation. Shape: (series, year)."""
    errors = data.log_observed - jnp.log(jnp.where(data.weight > 0, predicted + data.offset, 1.0))
    log_sd = 0.0 if data.log_sd_at is None else pick_or_zero(parameters, data.log_sd_at)
    if data.mean_share is not None:
        errors += data.mean_share * jnp.exp(2 * log_sd)
    return errors * jnp.sqrt(2 * data.weight) * jnp.exp(-log_sd)
