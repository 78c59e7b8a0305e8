"""The population dynamics: from parameters to numbers and mortality at age in every year."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from msscaa.catch_at_age.covariates.equations import log_effects
from msscaa.catch_at_age.model.step import (
    YearInputs,
    added_mortality,
    feeding_stocks,
    predation_on,
    solved_mortality,
    step,
    yearly_inputs,
)
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.population.equations import age_survivors
from msscaa.catch_at_age.processes.fishing.equations import fleet_mortality
from msscaa.catch_at_age.processes.predation.empirical import empirical_suitability
from msscaa.catch_at_age.processes.predation.equations import vulnerability_at, with_empirical
from msscaa.catch_at_age.processes.recruitment.equations import (
    entering_numbers,
    recruits_of_spawners,
)
from msscaa.catch_at_age.processes.selectivity.equations import (
    all_selectivities,
    yearly_selectivity,
)
from msscaa.catch_at_age.processes.year_state import YearState
from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick_or_zero, sum_rows_by


class Dynamics(NamedTuple):
    """The selectivities, F and population states that one parameter vector gives."""

    selectivities: Array
    fleet_mortality: Array | None
    """(entry, year)"""
    fishing_mortality: Array
    """(year, cell)"""
    state: YearState
    suitability: Array | None = None
    """(prey, prey age, eater) the empirical suitabilities, relative to other food's"""


def _run_years(
    parameters: Array, years: YearInputs, vulnerability: Array | None, data: ModelData
) -> YearState:
    """Run `step` over all years, and return the states."""
    population = data.population

    def one_year(
        survivors: Array, inputs: tuple[Array, Array, YearInputs]
    ) -> tuple[Array, YearState]:
        is_carried, entering, year = inputs
        return step(survivors * is_carried + entering, year, vulnerability, data)[:2]

    is_carried = population.states.is_carried if population.states else population.is_present
    entering = entering_numbers(parameters, population)
    if is_carried is None:  # every year's numbers are parameters, so no year waits for another
        return jax.vmap(lambda numbers, year: step(numbers, year, vulnerability, data)[1])(
            entering, years
        )
    inputs = (is_carried, entering, years)
    return jax.lax.scan(one_year, jnp.zeros(len(population.species)), inputs)[1]


def _run_with_empirical_suitability(
    parameters: Array, years: YearInputs, vulnerability: Array, data: ModelData
) -> tuple[YearState, Array]:
    """The states and suitabilities. Those depend on all years' M2, which is solved at once."""
    predation = data.predation
    assert predation is not None

    def given(added: Array) -> tuple[YearState, Array]:
        known = YearInputs(years.weight, years.mortality + added, None, None, None)
        state = _run_years(parameters, known, None, data._replace(predation=None))
        total = state.total_mortality if predation.has("mean_numbers") else None
        biomass, numbers, _ = feeding_stocks(state.numbers, total, years.weight, data)
        suitability = empirical_suitability(biomass, numbers, predation)
        fed = years._replace(preference=with_empirical(years.preference, suitability))
        feeding, m1_change = predation_on(state.numbers, total, fed, vulnerability, data)
        gap = added_mortality(feeding, m1_change) - added
        return state._replace(feeding=feeding, m1_change=m1_change, gap=gap), suitability

    return given(solved_mortality(lambda added: added + given(added)[0].gap, years))


def run_population(
    parameters: Array, fishing_mortality: Array, data: ModelData
) -> tuple[YearState, Array | None]:
    """The states, and any empirical suitabilities. F is summed over fleets, (year, cell)."""
    predation = data.predation
    vulnerability = None if predation is None else vulnerability_at(parameters, predation)
    years = yearly_inputs(parameters, fishing_mortality, data)
    if predation is None or predation.empirical is None:
        return _run_years(parameters, years, vulnerability, data), None
    return _run_with_empirical_suitability(parameters, years, vulnerability, data)


def run_dynamics(parameters: Array, data: ModelData) -> Dynamics:
    table = all_selectivities(parameters, data.selectivity_forms or {})
    by_fleet, fishing = None, jnp.zeros(data.population.weight.shape)
    if (fleets := data.fleets) is not None:
        by_fleet = fleet_mortality(parameters, yearly_selectivity(table, fleets.gear), fleets)
        fishing = sum_rows_by(by_fleet, fleets.gear.cell, fishing.shape[1]).T
    return Dynamics(table, by_fleet, fishing, *run_population(parameters, fishing, data))


def mortality_before_spawning(run: Dynamics, data: ModelData) -> Array:
    """(year, cell)"""
    return data.population.spawning_time.mortality(run.state.total_mortality, run.fishing_mortality)


def process_levels(parameters: Array, run: Dynamics, data: ModelData) -> Array:
    """By year: the states, next year's log survivors by cell, and log recruits by species.

    A row depends on the random effects of its own year alone, if all numbers are states.
    Recruits are taken net of their covariates' effects.
    """
    assert data.deviations is not None
    population, state = data.population, run.state
    survivors = jax.vmap(age_survivors, (0, None))(state.numbers * state.survival, population)
    recruits = jnp.ones(population.has_recruits.shape)
    if data.recruits is not None:
        recruits = recruits_of_spawners(
            parameters, state, run.fishing_mortality, population, data.recruits
        )
    states = pick_or_zero(parameters, data.deviations.state_at)
    if data.recruits and data.recruits.effects and data.deviations.recruits_of is not None:
        effects = log_effects(parameters, data.recruits.effects, recruits.shape[1])
        states -= effects @ data.deviations.recruits_of
    return jnp.hstack(
        [states, jnp.log(jnp.where(survivors > 0, survivors, 1.0)), jnp.log(recruits)]
    )
