"""The population dynamics: from parameters to numbers and mortality at age in every year."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from msscaa.catch_at_age.model.step import YearInputs, step, yearly_inputs
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.processes.fishing.equations import fleet_mortality
from msscaa.catch_at_age.processes.predation.equations import vulnerability_at
from msscaa.catch_at_age.processes.recruitment.equations import entering_numbers
from msscaa.catch_at_age.processes.selectivity.equations import (
    all_selectivities,
    yearly_selectivity,
)
from msscaa.catch_at_age.processes.year_state import YearState
from msscaa.engine.arrays import Array
from msscaa.engine.operations import sum_rows_by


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
        is_present, entering, year = inputs
        return step(survivors * is_present + entering, year, vulnerability, data)[:2]

    inputs = (population.is_present, entering_numbers(parameters, population), years)
    return jax.lax.scan(one_year, jnp.zeros(len(population.species)), inputs)[1]


def run_dynamics(parameters: Array, data: ModelData) -> Dynamics:
    table = all_selectivities(parameters, data.selectivity_forms or {})
    by_fleet, fishing = None, jnp.zeros(data.population.weight.shape)
    if (fleets := data.fleets) is not None:
        by_fleet = fleet_mortality(parameters, yearly_selectivity(table, fleets.gear), fleets)
        fishing = sum_rows_by(by_fleet, fleets.gear.cell, fishing.shape[1]).T
    return Dynamics(table, by_fleet, fishing, run_population(parameters, fishing, data))
