"""The deviations of random processes from what was expected, and their normal density.

A column is one age of one process. All the processes lie side by side in one grid of years.
"""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.distributions.normal import HALF_LOG_TWO_PI
from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick, pick_or_zero


class AgeLinks(NamedTuple):
    atanh_correlation_at: Array
    """(column) -1 without one"""
    is_given: Array
    """(column, column) the younger ages that each is taken given: one if AR(1), all if uniform"""


class YearLinks(NamedTuple):
    atanh_correlation_at: Array
    """(column) -1 without one"""
    has_previous: Array
    """(year, column)"""


class DeviationData(NamedTuple):
    """Each is (year, column), or as it says."""

    state_at: Array
    """-1 in a year without a state"""
    expected_at: Array
    """The expected value's position in the flattened `levels`, or -1 if that value is 0."""
    is_counted: Array
    is_diffuse: Array
    """A first state that is integrated out, and has no density."""
    log_sd_at: Array
    """(column)"""
    log_sd_ratio: Array
    """What a gap in the years, or a later period's own sd, adds to the log sd."""
    ages: AgeLinks | None
    years: YearLinks | None
    recruits_of: Array | None = None
    """(species, column) 1 in the column of its recruits. None unless they have covariates."""

    @property
    def years_in_a_term(self) -> int:
        """How many years' deviations one year's density reads: its own, and maybe the last's."""
        return 1 if self.years is None else 2


def deviations_of(levels: Array, data: DeviationData) -> Array:
    """Each state less its expected value, (year, column).

    `levels` is (year, ...): the states in their columns, and then what else they are expected at.
    """
    states = levels[:, : data.state_at.shape[1]]
    return (states - pick_or_zero(levels.ravel(), data.expected_at)) * data.is_counted


def year_before(deviations: Array) -> Array:
    return jnp.concatenate([jnp.zeros_like(deviations[:1]), deviations[:-1]])


def innovations(
    parameters: Array, deviations: Array, previous: Array, data: DeviationData
) -> tuple[Array, Array]:
    """The deviations as independent standard normals, and the log sd by which each was divided.

    Each is taken given the year before, `previous`, and then given the younger ages. With
    correlations r, the covariance is `sd^2 r_year^(years apart) r_age^(ages apart)`, so sd is the
    marginal one. A uniform correlation has `r_age` for every pair of ages.
    """
    log_sd = pick(parameters, data.log_sd_at) + data.log_sd_ratio
    scores, variance = deviations * jnp.exp(-log_sd), jnp.ones(())
    if (years := data.years) is not None:
        correlation = jnp.tanh(pick_or_zero(parameters, years.atanh_correlation_at))
        correlation *= years.has_previous
        variance = 1 - correlation**2
        earlier = previous * jnp.exp(-year_before(log_sd))
        scores = (scores - correlation * earlier) / jnp.sqrt(variance)
    if (ages := data.ages) is not None:
        correlation = jnp.tanh(pick_or_zero(parameters, ages.atanh_correlation_at))
        count = ages.is_given.sum(axis=1)
        slope = correlation / (1 + (count - 1) * correlation)
        left = 1 - count * correlation * slope
        scores = (scores - slope * (scores @ ages.is_given.T)) / jnp.sqrt(left)
        variance *= left
    return scores, log_sd + jnp.log(variance) / 2


def deviations_term(
    parameters: Array, deviations: Array, previous: Array, data: DeviationData
) -> Array:
    """The negative log density, (column, year).

    Each density's `ln(2 pi) / 2` cancels that of its state's integral, so both are left out. A
    state with no density has the integral's alone.
    """
    scores, log_sd = innovations(parameters, deviations, previous, data)
    return (data.is_counted * (scores**2 / 2 + log_sd) - data.is_diffuse * HALF_LOG_TWO_PI).T
