"""One transition from a year to the next, which fits, simulations and projections all use."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.population.equations import age_survivors
from msscaa.catch_at_age.processes.natural_mortality.equations import (
    change_in_m1,
    estimated_m1_change,
    prey_ratio,
)
from msscaa.catch_at_age.processes.predation.equations import (
    feed,
    preference_at,
)
from msscaa.catch_at_age.processes.year_state import YearState
from msscaa.engine.arrays import Array
from msscaa.engine.operations import kept_positive


class YearInputs(NamedTuple):
    """What a year needs that does not depend on numbers. Each is (cell), but for `preference`."""

    weight: Array
    mortality: Array
    """F and the given natural mortality"""
    consumption_ratio: Array | None
    preference: Array | None
    base_m1: Array | None


def step(
    numbers: Array,
    year: YearInputs,
    vulnerability: Array | None,
    data: ModelData,
    decide: Callable[[Array], Array] | None = None,
) -> tuple[Array, YearState]:
    """`Z = F + M1 + M2`, and `N exp(-Z)` aged by a year: next year's numbers before recruits.

    Where F depends on the year's natural mortality, as under a quota, `year.mortality` leaves it
    out, and `decide` turns natural mortality into Z.
    """
    feeding, m1_change, total_mortality = None, None, year.mortality
    if (predation := data.predation) is not None:
        biomass = kept_positive(numbers * year.weight, data.population.biomass_floor)
        feeding = feed(biomass, year.consumption_ratio, year.preference, vulnerability, predation)
        total_mortality += feeding.m2
        if data.feedback is not None:
            ratio = prey_ratio(biomass, year.consumption_ratio, feeding, predation, data.feedback)
            m1_change = change_in_m1(ratio, year.base_m1, data.feedback)
            total_mortality += m1_change
    if decide is not None:
        total_mortality = decide(total_mortality)
    survival = jnp.exp(-total_mortality)
    survivors = age_survivors(numbers * survival, data.population)
    if data.population.given_numbers is not None:
        survivors *= data.population.is_modelled
    return survivors, YearState(numbers, total_mortality, survival, feeding, m1_change)


def yearly_inputs(parameters: Array, fishing_mortality: Array, data: ModelData) -> YearInputs:
    """Every year's inputs, with a leading axis of years."""
    population, predation = data.population, data.predation
    change = estimated_m1_change(parameters, population)
    return YearInputs(
        population.weight,
        fishing_mortality + population.given_mortality + (0.0 if change is None else change),
        None if predation is None else predation.consumption_ratio,
        None if predation is None else preference_at(parameters, population.weight, predation),
        None if data.feedback is None else data.feedback.base_m1,
    )
