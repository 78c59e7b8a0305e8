"""Penalties and priors."""

import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.backend.logarithm import log
from msscaa.engine.operations import divide, pick
from msscaa.model.population import YearState
from msscaa.model.structure import FleetData, PenaltyData, PopulationData, WalkData

PENALTY_SCALE = 0.01


def first_year_penalty(
    parameters: Array, state: YearState, population: PopulationData, data: PenaltyData
) -> Array:
    """`w * (N - target)^2` in the first year, with N in millions. Shape: (cell).

    The "decay" target is the youngest age's numbers, run down by each age's mean Z over the years.
    """
    numbers = jnp.exp(pick(parameters, population.first_year_at))
    is_present = population.is_present
    mean_mortality = (state.total_mortality * is_present).sum(axis=0) / is_present.sum(axis=0)
    before = jnp.cumsum(mean_mortality) - mean_mortality
    decay = pick(numbers, data.youngest_cell) * jnp.exp(pick(before, data.youngest_cell) - before)
    target = jnp.where(data.target_is_decay, decay, data.first_year_target)
    return data.first_year_weight * (numbers - target) ** 2


def recruitment_spread(parameters: Array, population: PopulationData) -> tuple[Array, Array, Array]:
    """The count, the mean and the sum of squared deviations of log recruits. Each is (species)."""
    has_recruits = population.has_recruits
    log_recruits = pick(parameters, population.recruitment_at)
    count = has_recruits.sum(axis=0)
    mean = divide((log_recruits * has_recruits).sum(axis=0), count)
    return count, mean, ((log_recruits - mean) ** 2 * has_recruits).sum(axis=0)


def recruitment_penalty(count: Array, mean: Array, squares: Array, data: PenaltyData) -> Array:
    """`w * 0.01 * (cv - limit)^2` above the limit; cv is sd / mean of log recruits. (species)

    With a mean of zero or less, below a million recruits, the cv is not above any limit.
    """
    applies = (mean > 0) & (squares > 0) & (data.recruitment_weight > 0)
    sd = jnp.sqrt(jnp.where(applies, divide(squares, count), 1.0))
    excess = jnp.where(applies, sd / jnp.where(applies, mean, 1.0) - data.recruitment_cv_limit, 0.0)
    return data.recruitment_weight * PENALTY_SCALE * jnp.maximum(excess, 0.0) ** 2


def floor_penalty(biomass: Array, floor: Array, weight: Array) -> Array:
    """`w * 0.01 * (biomass - floor)^2` below the floor, with biomass in thousand tonnes."""
    return weight * PENALTY_SCALE * jnp.where(biomass < floor, biomass - floor, 0.0) ** 2


def normal_prior(deviation: Array, precision: Array) -> Array:
    """`deviation^2 / (2 sd^2)`, where precision is `1 / sd^2`."""
    return 0.5 * precision * deviation**2


def parameter_prior(parameters: Array, data: PenaltyData) -> Array:
    """A normal prior on each parameter, or on its log. Shape: (parameter)."""
    logs = log(jnp.where(data.prior_is_on_log, jnp.maximum(parameters, 1e-100), 1.0))
    return normal_prior(
        jnp.where(data.prior_is_on_log, logs, parameters) - data.prior_mean, data.prior_precision
    )


def normal_deviations(deviation: Array, log_sd: Array, has_constant: Array) -> Array:
    """`deviation^2 / (2 sd^2)`, plus `ln sd` where that matters."""
    return normal_prior(deviation, jnp.exp(-2 * log_sd)) + has_constant * log_sd


def walk_prior(parameters: Array, data: WalkData) -> Array:
    """A normal density for each step of a random walk on the log scale. Shape: (step)."""
    step = pick(parameters, data.at) - pick(parameters, data.previous_at)
    return data.is_counted * normal_deviations(
        step, pick(parameters, data.log_sd_at), data.has_constant
    )


def f_step_prior(parameters: Array, fleets: FleetData) -> Array:
    """A normal prior on the step in log F since the last fished year. Shape: (fleet, year).

    Within a gap in the catches, the expected step is a share of the way to the far side's log F.
    """
    expected = pick(parameters, fleets.previous_log_f_at)
    if (gaps := fleets.gaps) is not None:
        expected += gaps.next_share * (pick(parameters, gaps.next_log_f_at) - expected)
    return normal_prior(pick(parameters, fleets.log_f_at) - expected, fleets.step_precision)
