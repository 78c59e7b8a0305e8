"""Predicted numbers at age, and their lognormal likelihood."""

import math
from typing import NamedTuple

import jax.numpy as jnp

from msscaa.distributions.normal import HALF_LOG_TWO_PI
from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick_or_zero, rows, sum_rows_by


class AgeCorrelation(NamedTuple):
    """What makes a year's errors correlate over ages."""

    log_distance_at: Array
    """(bin) from the bin before, or -1"""
    previous_bin: Array
    """(bin, year) the next younger age of the same series that was observed in that year"""
    has_previous: Array
    """(bin, year) false in a series with independent errors"""


class NumbersData(NamedTuple):
    """The numbers at age of fleets, or of surveys. A bin is a sampled age of one series."""

    entry: Array | None
    """The entries of the series that have numbers. None where each entry is a bin."""
    age_bin: Array | None
    """The bin of each of those."""
    bin_series: Array
    """(bin)"""
    log_observed: Array
    """(bin, year)"""
    is_observed: Array
    """(bin, year)"""
    log_sd_at: Array
    """(bin, 1) -1 for an age that is never observed"""
    correlation: AgeCorrelation | None


def predict_numbers(at_age: Array, data: NumbersData) -> Array:
    """The numbers at age with each plus group summed. From (entry, year) to (bin, year)."""
    if data.entry is None:
        return at_age
    return sum_rows_by(rows(at_age, data.entry), data.age_bin, len(data.bin_series))


def numbers_errors(parameters: Array, predicted: Array, data: NumbersData) -> Array:
    """`(ln observed - ln predicted) / sd`, and 0 without an observation. Shape: (bin, year)."""
    errors = data.log_observed - jnp.log(jnp.where(data.is_observed, predicted, 1.0))
    return errors * jnp.exp(-pick_or_zero(parameters, data.log_sd_at))


def numbers_term(parameters: Array, predicted: Array, data: NumbersData) -> Array:
    """The negative log density of `ln observed`, with every constant. Shape: (bin, year).

    The errors are normal, and those a distance d apart correlate as `0.5^d`. That is a Markov
    chain over ages, so each is taken given the next younger one that was observed.
    """
    log_sd = pick_or_zero(parameters, data.log_sd_at)
    errors = numbers_errors(parameters, predicted, data)
    if (own := data.correlation) is None:
        return data.is_observed * (errors**2 / 2 + log_sd + HALF_LOG_TWO_PI)
    place = jnp.cumsum(jnp.exp(pick_or_zero(parameters, own.log_distance_at)))
    distance = place[:, None] - rows(place, own.previous_bin)
    correlation = own.has_previous * jnp.exp(-math.log(2) * distance)
    errors -= correlation * jnp.take_along_axis(errors, own.previous_bin, axis=0)
    variance = 1 - correlation**2
    density = (errors**2 / variance + jnp.log(variance)) / 2 + log_sd + HALF_LOG_TWO_PI
    return data.is_observed * density
