"""Recruits about a stock-recruit curve, and the first year's numbers about a steady state."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.covariates.equations import Effects, log_effects
from msscaa.catch_at_age.population.equations import PopulationData, spawning_biomass
from msscaa.catch_at_age.population.per_recruit import LOWEST_MORTALITY, numbers_per_recruit
from msscaa.catch_at_age.processes.recruitment.curves import (
    EQUILIBRIUM_SSB,
    STOCK_RECRUIT_FORMS,
    from_steepness,
)
from msscaa.catch_at_age.processes.year_state import YearState
from msscaa.distributions.normal import normal_deviations
from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, kept_positive, pick, pick_or_zero, sum_by
from msscaa.engine.priors import normal_prior

_TINY = 1e-30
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
    first_year_lacks_m2: Array | None = None
    """whether the first year's steady state leaves M2 out. None where none does."""
    effects: Effects | None = None


def entering_numbers(parameters: Array, data: PopulationData) -> Array:
    """The numbers that enter: all ages in the first year, then recruits. Millions, (year, cell)."""
    if data.states is not None:  # then the older ages with process error enter anew each year too
        at = data.states.log_numbers_at
        entering = jnp.exp(pick_or_zero(parameters, at)) * (at >= 0)
    else:
        recruits = jnp.exp(pick(parameters, data.recruitment_at)) * data.has_recruits
        first_year = jnp.exp(pick(parameters, data.first_year_at))
        entering = pick(recruits, data.species) * data.is_youngest + first_year * data.is_first_year
    if (sexes := data.sexes) is not None:
        later = jnp.where(data.is_youngest, sexes.recruits, 1.0)
        entering *= jnp.where(data.is_first_year, sexes.first_year, later)
    return entering if data.given_numbers is None else entering + data.given_numbers


def recruitment_spread(parameters: Array, population: PopulationData) -> tuple[Array, Array, Array]:
    """The count, the mean and the sum of squared deviations of log recruits. Each is (species)."""
    has_recruits = population.has_recruits
    log_recruits = pick(parameters, population.recruitment_at)
    count = has_recruits.sum(axis=0)
    mean = divide((log_recruits * has_recruits).sum(axis=0), count)
    return count, mean, ((log_recruits - mean) ** 2 * has_recruits).sum(axis=0)


def _ssb(numbers: Array, weight: Array, before: Array, population: PopulationData) -> Array:
    spawners = spawning_biomass(numbers, weight, before)
    return sum_by(spawners, population.species, population.has_recruits.shape[1]) + _TINY


def _per_recruit(
    mortality: Array, fishing: Array, rows: Array, population: PopulationData
) -> tuple[Array, Array]:
    """Numbers and SSB per recruit, at the Z and F of each species' year in `rows`."""
    index = pick(rows, population.species), jnp.arange(len(population.species))
    rates = jnp.maximum(mortality[index], LOWEST_MORTALITY)
    alive = population.of_recruits(
        numbers_per_recruit(rates, population.youngest_cell, population.is_oldest)
    )
    before = population.spawning_time.part(index).mortality(rates, fishing[index])
    return alive, _ssb(alive, population.spawning_weight[index], before, population)


class Curves(NamedTuple):
    """Every species' stock-recruit curve. Each array is (species)."""

    r0: Array
    coefficients: dict[str, tuple[Array, Array, Array]]
    """By form: whether a species uses it, alpha and beta."""

    def recruits(self, parents: Array) -> Array:
        """Millions, from SSB in thousand tonnes, (year, species). Without a curve they are R0."""
        expected = jnp.broadcast_to(self.r0, parents.shape)
        for form, (is_form, alpha, beta) in self.coefficients.items():
            on_curve = STOCK_RECRUIT_FORMS[form](jnp.where(is_form, parents, 1.0), alpha, beta)
            expected = jnp.where(is_form, on_curve, expected)
        return expected


def curves_at(
    parameters: Array, natural: Array, population: PopulationData, own: RecruitData
) -> Curves:
    """The curves, from R0, steepness and the unfished year's M. `natural` is (year, cell)."""
    mean_log_recruits = recruitment_spread(parameters, population)[1]
    r0 = jnp.exp(jnp.where(own.has_curve, pick(parameters, own.log_r0_at), mean_log_recruits))
    unfished = _per_recruit(natural, jnp.zeros(natural.shape), own.unfished_row, population)[1]
    coefficients = {}
    for form in sorted(own.is_form.keys() & STOCK_RECRUIT_FORMS.keys()):
        is_form = own.is_form[form]
        steepness = jnp.exp(jnp.where(is_form, pick(parameters, own.log_steepness_at), 0.0))
        alpha, beta = from_steepness(form, r0, steepness, jnp.where(is_form, unfished, 1.0))
        coefficients[form] = is_form, alpha, beta
    return Curves(r0, coefficients)


def recruits_of_spawners(
    parameters: Array,
    state: YearState,
    fishing: Array,
    population: PopulationData,
    own: RecruitData,
) -> Array:
    """The median recruits that each year's SSB will give. Millions, (year, species)."""
    total = state.total_mortality
    before = population.spawning_time.mortality(total, fishing)
    ssb = _ssb(state.numbers, population.spawning_weight, before, population)
    return curves_at(parameters, total - fishing, population, own).recruits(ssb) + _TINY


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

    total, natural = state.total_mortality, state.total_mortality - fishing
    before = population.spawning_time.mortality(total, fishing)
    is_first_year = jnp.arange(len(total))[:, None] == own.first_row
    all_ages, older = (
        _ssb(numbers, population.spawning_weight, before, population)
        for numbers in (state.numbers, state.numbers * ~population.is_youngest)
    )
    parents = jnp.where(is_first_year, older, jnp.take_along_axis(all_ages, own.parent_row, axis=0))
    curves = curves_at(parameters, natural, population, own)
    r0, expected = curves.r0, curves.recruits(parents)
    if own.effects is not None:
        expected *= jnp.exp(log_effects(parameters, own.effects, count))
    if own.first_year_lacks_m2 is not None:
        m2 = population.given_m2 + (0.0 if state.feeding is None else state.feeding.m2)
        total, natural = (one - m2 * by_cell(own.first_year_lacks_m2) for one in (total, natural))
    fished_alive, fished = _per_recruit(total, fishing, own.first_row, population)
    sustained = r0
    for form, (is_form, alpha, beta) in curves.coefficients.items():
        sustained = jnp.where(
            is_form, EQUILIBRIUM_SSB[form](fished, alpha, beta) / fished, sustained
        )

    first_numbers = pick(parameters, population.first_year_at)
    first_recruits = sum_by(
        population.of_recruits(first_numbers * population.is_youngest), population.species, count
    )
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
        "unfished": by_cell(r0) * _per_recruit(natural, fishing, own.first_row, population)[0],
        "depleted": by_cell(r0 * jnp.exp(pick(parameters, own.log_depletion_at))) * fished_alive,
        "equilibrium": by_cell(kept_positive(sustained, LOWEST_EQUILIBRIUM * r0)) * fished_alive,
        "decay": by_cell((expected * is_first_year).sum(axis=0)) * fished_alive,
    }
    target = jnp.ones(len(cells))
    for name, is_state in own.is_state.items():
        target = jnp.where(by_cell(is_state), targets[name], target)
    sexes = population.sexes  # with two, each age's one parameter is counted half in each
    log_target = jnp.log((target if sexes is None else target / sexes.first_year) + _TINY)
    misfit = normal_prior(first_numbers - log_target, by_cell(own.first_year_precision))
    misfit += by_cell(own.first_year_log_weight) * log_target
    return recruit_term, misfit if sexes is None else misfit / sexes.count


def recruitment_prior(parameters: Array, population: PopulationData, precision: Array) -> Array:
    """`sum((ln R - mean ln R)^2) / (2 sd^2)`, for recruits that follow no curve. (species)"""
    return 0.5 * precision * recruitment_spread(parameters, population)[2]
