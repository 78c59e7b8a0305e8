"""MSCAA's penalties on first-year numbers, on the spread of recruits, and on low biomass."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.population.equations import PopulationData
from msscaa.catch_at_age.processes.predation.equations import PredationData
from msscaa.catch_at_age.processes.recruitment.equations import recruitment_spread
from msscaa.catch_at_age.processes.year_state import YearState
from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, pick

PENALTY_SCALE = 0.01


class PenaltyData(NamedTuple):
    first_year_weight: Array
    """(cell)"""
    first_year_target: Array
    """(cell)"""
    target_is_decay: Array
    """(cell)"""
    biomass_weight: Array
    """(cell)"""
    recruitment_weight: Array
    """(species)"""
    recruitment_cv_limit: Array
    """(species)"""
    other_food_weight: Array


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
    decay = pick(numbers, population.youngest_cell) * jnp.exp(
        pick(before, population.youngest_cell) - before
    )
    target = jnp.where(data.target_is_decay, decay, data.first_year_target)
    return data.first_year_weight * (numbers - target) ** 2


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


def penalty_terms(
    parameters: Array,
    state: YearState,
    population: PopulationData,
    predation: PredationData | None,
    data: PenaltyData,
) -> dict[str, Array]:
    """MSCAA's penalty terms by name. A penalty that is not set is 0."""
    terms = {
        "first_year_penalty": first_year_penalty(parameters, state, population, data),
        "recruitment_penalty": recruitment_penalty(
            *recruitment_spread(parameters, population), data
        ),
        "biomass_penalty": floor_penalty(
            state.numbers * population.weight,
            population.biomass_floor,
            data.biomass_weight * population.is_present,
        ).sum(axis=0),
    }
    if predation is not None and state.feeding is not None:
        weight = data.other_food_weight * predation.is_active
        terms["other_food_penalty"] = floor_penalty(
            state.feeding.other_food, predation.other_food_floor, weight
        )
    return terms
