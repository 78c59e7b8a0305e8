"""Derived quantities that a fit reports: SSB, biomass, average F, consumption and others."""

import jax.numpy as jnp

from msscaa.catch_at_age.model.dynamics import Dynamics, mortality_before_spawning, process_levels
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.observations.diets.equations import diet_shares
from msscaa.catch_at_age.population.equations import mean_survival, spawning_biomass
from msscaa.catch_at_age.processes.deviations.equations import deviations_of
from msscaa.catch_at_age.processes.natural_mortality.equations import estimated_m1_change
from msscaa.catch_at_age.processes.predation.equations import (
    attraction,
    preference_at,
    suitable_biomass,
    vulnerability_at,
    with_empirical,
)
from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, pick, sum_by


def quantities(parameters: Array, run: Dynamics, data: ModelData) -> dict[str, Array]:
    eaten = {} if data.predation is None else consumption_quantities(parameters, run, data)
    found = stock_quantities(parameters, run, data) | eaten
    if data.deviations is not None:
        found["deviations"] = deviations_of(process_levels(parameters, run, data), data.deviations)
    if run.state.gap is not None:
        found["m2_gap"] = run.state.gap
    return found if run.suitability is None else found | {"suitability": run.suitability}


def stock_quantities(parameters: Array, run: Dynamics, data: ModelData) -> dict[str, Array]:
    """Numbers, F and M2 by (year, cell), and the summaries of each stock by (year, species).

    `F_full` is the largest F over ages, `mean_M2` the plain mean over ages, and `consumed` is
    `sum of M2 * B`, in thousand tonnes.
    """
    population, state = data.population, run.state
    years, count = population.has_recruits.shape

    def by_species(values: Array) -> Array:
        return sum_by(values, population.species, count)

    biomass = state.numbers * population.weight
    m2 = population.given_m2 + (0.0 if state.feeding is None else state.feeding.m2)
    spawners = spawning_biomass(
        state.numbers, population.spawning_weight, mortality_before_spawning(run, data)
    )
    changes = [
        one
        for one in (state.m1_change, estimated_m1_change(parameters, population))
        if one is not None
    ]
    m1 = population.given_mortality - population.given_m2 + sum(changes)
    counted = population.averaging_weight * jnp.where(
        population.averages_by_number, state.numbers, 1.0
    )
    return ({"m1_change": sum(changes)} if changes else {}) | {
        "F_average": divide(by_species(counted * run.fishing_mortality), by_species(counted)),
        "mean_M1": by_species(m1) / by_species(jnp.ones(m1.shape[1])),
        "numbers": state.numbers,
        "F": run.fishing_mortality,
        "M2": m2,
        "biomass": by_species(biomass),
        "ssb": by_species(spawners),
        "recruitment": by_species(state.numbers * population.is_youngest),
        "F_full": jnp.zeros((years, count)).at[:, population.species].max(run.fishing_mortality),
        "mean_M2": by_species(m2) / by_species(jnp.ones(m2.shape[1])),
        "consumed": by_species(m2 * state.feeding_biomass(population.weight)),
    }


def consumption_quantities(parameters: Array, run: Dynamics, data: ModelData) -> dict[str, Array]:
    """What is eaten, in thousand tonnes: by (year, link), and other food by (year, species).

    `consumption` is the link's part of `M2 * B`. `biomass_killed` is its part of
    `M2 / Z * B * (1 - exp(-Z))`, which is less, because prey dwindle during the year.
    With predation on the mean numbers, B in `M2 * B` is the mean, and the two are the same.
    """
    predation, population, state = data.predation, data.population, run.state
    assert predation is not None and state.feeding is not None
    biomass = state.feeding_biomass(population.weight)
    appetite = predation.consumption_ratio * biomass
    pressure = pick(appetite / state.feeding.available, predation.eater_cell)
    preference = with_empirical(
        preference_at(parameters, population.weight, predation), run.suitability
    )
    vulnerability = vulnerability_at(parameters, predation)

    def eaten(prey_biomass: Array) -> Array:
        food = attraction(prey_biomass, state.feeding_numbers(), predation)
        suitable = suitable_biomass(food, preference, vulnerability, predation)
        return sum_by(suitable * pressure, predation.link, len(predation.vulnerability_at))

    other = appetite * diet_shares(state.feeding, predation)[1]
    return {
        "consumption": eaten(biomass),
        "biomass_killed": eaten(
            state.numbers * population.weight * mean_survival(state.total_mortality, state.survival)
        ),
        "other_consumption": sum_by(other, population.species, population.has_recruits.shape[1]),
    }
