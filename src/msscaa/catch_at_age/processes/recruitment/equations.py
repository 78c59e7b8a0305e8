"""Recruits about a stock-recruit curve, and the first year's numbers about a steady state."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.population.equations import PopulationData, spawning_biomass
from msscaa.catch_at_age.population.per_recruit import numbers_per_recruit
from msscaa.catch_at_age.processes.recruitment.curves import (
    EQUILIBRIUM_SSB,
    STOCK_RECRUIT_FORMS,
    from_steepness,
)
from msscaa.catch_at_age.processes.year_state import YearState
from msscaa.distributions.normal import normal_deviations
from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, kept_positive, pick, sum_by
from msscaa.engine.priors import normal_prior

_TINY = 1e-30
LOWEST_MORTALITY = 1e-6
LOWEST_EQUILIBRIUM = 1e-3
"""The floor on equilibrium recruits, as a share of R0. The first year's F may be unsustainable."""


class RecruitData(NamedTuple):
    """Stock-recruit curves and the first year's state. Each is (species), or as it says."""

    is_form: dict[str, Array]
    has_curve: Array
    """whether there is a stock-recruit curve; if not, R0 is the geometric mean of the recruits"""
    log_r0_at: Array
    log_steepness_at: Array
    log_sd_at: Array
    log_depletion_at: Array
    first_row: Array
    unfished_row: Array
    """the year whose biology defines the unfished state"""
    parent_row: Array
    """(year, species) the year of the spawners"""
    is_counted: Array
    """(year, species)"""
    sd_ratio: Array
    """(year, species) multiplies the sd"""
    has_constant: Array
    centring_weight: Array
    log_prediction_weight: Array
    is_state: dict[str, Array]
    first_year_precision: Array
    first_year_log_weight: Array


def entering_numbers(parameters: Array, data: PopulationData) -> Array:
    """The numbers that enter: all ages in the first year, then recruits. Millions, (year, cell)."""
    recruits = jnp.exp(pick(parameters, data.recruitment_at)) * data.has_recruits
    first_year = jnp.exp(pick(parameters, data.first_year_at))
    entering = pick(recruits, data.species) * data.is_youngest + first_year * data.is_first_year
    return entering if data.given_numbers is None else entering + data.given_numbers


def recruitment_spread(parameters: Array, population: PopulationData) -> tuple[Array, Array, Array]:
    """The count, the mean and the sum of squared deviations of log recruits. Each is (species)."""
    has_recruits = population.has_recruits
    log_recruits = pick(parameters, population.recruitment_at)
    count = has_recruits.sum(axis=0)
    mean = divide((log_recruits * has_recruits).sum(axis=0), count)
    return count, mean, ((log_recruits - mean) ** 2 * has_recruits).sum(axis=0)


def recruitment_terms(
    parameters: Array,
    state: YearState,
    fishing: Array,
    population: PopulationData,
    own: RecruitData,
) -> tuple[Array, Array]:
    """Normal penalties on `ln R - ln curve(SSB)`, (species), and `ln N - ln target`, (cell).

    The first year's own recruits take their SSB from the older ages of that year.
    """
    count, cells = len(own.first_row), jnp.arange(len(population.species))

    def by_cell(values: Array) -> Array:
        return pick(values, population.species)

    def in_year(values: Array, rows: Array) -> Array:
        return values[by_cell(rows), cells]

    def ssb(numbers: Array, mortality: Array, weight: Array) -> Array:
        spawners = spawning_biomass(numbers, mortality, weight, population.spawning_time)
        return sum_by(spawners, population.species, count) + _TINY

    def per_recruit(mortality: Array, rows: Array) -> tuple[Array, Array]:
        """Numbers and SSB per recruit, at the mortality of each species' year in `rows`."""
        rates = jnp.maximum(in_year(mortality, rows), LOWEST_MORTALITY)
        alive = numbers_per_recruit(rates, population.youngest_cell, population.is_oldest)
        return alive, ssb(alive, rates, in_year(population.spawning_weight, rows))

    total, natural = state.total_mortality, state.total_mortality - fishing
    is_first_year = jnp.arange(len(total))[:, None] == own.first_row
    all_ages = ssb(state.numbers, total, population.spawning_weight)
    older = ssb(state.numbers * ~population.is_youngest, total, population.spawning_weight)
    parents = jnp.where(is_first_year, older, jnp.take_along_axis(all_ages, own.parent_row, axis=0))
    mean_log_recruits = recruitment_spread(parameters, population)[1]
    r0 = jnp.exp(jnp.where(own.has_curve, pick(parameters, own.log_r0_at), mean_log_recruits))
    unfished = per_recruit(natural, own.unfished_row)[1]
    fished_alive, fished = per_recruit(total, own.first_row)
    expected, sustained = jnp.broadcast_to(r0, parents.shape), r0
    for form in sorted(own.is_form.keys() & STOCK_RECRUIT_FORMS.keys()):
        is_form = own.is_form[form]
        steepness = jnp.exp(jnp.where(is_form, pick(parameters, own.log_steepness_at), 0.0))
        alpha, beta = from_steepness(form, r0, steepness, jnp.where(is_form, unfished, 1.0))
        expected = jnp.where(
            is_form,
            STOCK_RECRUIT_FORMS[form](jnp.where(is_form, parents, 1.0), alpha, beta),
            expected,
        )
        sustained = jnp.where(
            is_form, EQUILIBRIUM_SSB[form](fished, alpha, beta) / fished, sustained
        )

    first_numbers = pick(parameters, population.first_year_at)
    first_recruits = sum_by(first_numbers * population.is_youngest, population.species, count)
    log_expected = jnp.log(expected + _TINY)
    log_recruits = jnp.where(
        is_first_year, first_recruits, pick(parameters, population.recruitment_at)
    )
    deviation = (log_recruits - log_expected) * own.is_counted
    log_sd = jnp.where(own.is_counted, pick(parameters, own.log_sd_at) + jnp.log(own.sd_ratio), 0.0)
    yearly = (
        normal_deviations(deviation, log_sd, own.has_constant)
        + own.log_prediction_weight * log_expected
    )
    recruit_term = (yearly * own.is_counted).sum(axis=0) + own.centring_weight * deviation.sum(
        axis=0
    ) ** 2

    targets = {
        "unfished": by_cell(r0) * per_recruit(natural, own.first_row)[0],
        "depleted": by_cell(r0 * jnp.exp(pick(parameters, own.log_depletion_at))) * fished_alive,
        "equilibrium": by_cell(kept_positive(sustained, LOWEST_EQUILIBRIUM * r0)) * fished_alive,
        "decay": by_cell((expected * is_first_year).sum(axis=0)) * fished_alive,
    }
    target = jnp.ones(len(cells))
    for name, is_state in own.is_state.items():
        target = jnp.where(by_cell(is_state), targets[name], target)
    log_target = jnp.log(target + _TINY)
    misfit = normal_prior(first_numbers - log_target, by_cell(own.first_year_precision))
    return recruit_term, misfit + by_cell(own.first_year_log_weight) * log_target


def recruitment_prior(parameters: Array, population: PopulationData, precision: Array) -> Array:
    """`sum((ln R - mean ln R)^2) / (2 sd^2)`, for recruits that follow no curve. (species)"""
    return 0.5 * precision * recruitment_spread(parameters, population)[2]
