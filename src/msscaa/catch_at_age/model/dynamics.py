"""The population dynamics: from parameters to numbers and mortality at age in every year."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from msscaa.catch_at_age.model.step import YearInputs, step, yearly_inputs
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.population.equations import age_survivors
from msscaa.catch_at_age.processes.fishing.equations import fleet_mortality
from msscaa.catch_at_age.processes.predation.equations import vulnerability_at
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
from msscaa.engine.backend.logarithm import log
from msscaa.engine.operations import pick_or_zero, sum_rows_by


class Dynamics(NamedTuple):
    """The selectivities, F and population states that one parameter vector gives."""

    selectivities: Array
    fleet_mortality: Array | None
    """(entry, year)"""
    fishing_mortality: Array
    """(year, cell)"""
    state: YearState


def run_population(parameters: Array, fishing_mortality: Array, data: ModelData) -> YearState:
    """Run `step` over all years, and return the states. F is summed over fleets, (year, cell)."""
    population, predation = data.population, data.predation
    vulnerability = None if predation is None else vulnerability_at(parameters, predation)
    years = yearly_inputs(parameters, fishing_mortality, data)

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


def run_dynamics(parameters: Array, data: ModelData) -> Dynamics:
    table = all_selectivities(parameters, data.selectivity_forms or {})
    by_fleet, fishing = None, jnp.zeros(data.population.weight.shape)
    if (fleets := data.fleets) is not None:
        by_fleet = fleet_mortality(parameters, yearly_selectivity(table, fleets.gear), fleets)
        fishing = sum_rows_by(by_fleet, fleets.gear.cell, fishing.shape[1]).T
    return Dynamics(table, by_fleet, fishing, run_population(parameters, fishing, data))


def mortality_before_spawning(run: Dynamics, data: ModelData) -> Array:
    """(year, cell)"""
    return data.population.spawning_time.mortality(run.state.total_mortality, run.fishing_mortality)


def process_levels(parameters: Array, run: Dynamics, data: ModelData) -> Array:
    """By year: the states, next year's log survivors by cell, and log recruits by species.

    A row depends on the random effects of its own year alone, if all numbers are states.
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
    return jnp.hstack([states, log(jnp.where(survivors > 0, survivors, 1.0)), log(recruits)])
