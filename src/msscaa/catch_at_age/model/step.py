"""One transition from a year to the next, which fits, simulations and projections all use."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.population.equations import age_survivors
from msscaa.catch_at_age.processes.natural_mortality.equations import (
    change_in_m1,
    estimated_m1_change,
    prey_ratio,
)
from msscaa.catch_at_age.processes.predation.equations import (
    Feeding,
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
    """F plus the given or estimated natural mortality, without the modelled M2"""
    consumption_ratio: Array | None
    preference: Array | None
    base_m1: Array | None


ControlRule = Callable[[Array], tuple[Array, Any]]
"""Maps a year's natural mortality by cell to its total mortality and a record of the decision."""


def step(
    numbers: Array,
    year: YearInputs,
    vulnerability: Array | None,
    data: ModelData,
    control_rule: ControlRule | None = None,
) -> tuple[Array, YearState, Any]:
    """`Z = F + M1 + M2`, and then `N exp(-Z)` aged by a year. Numbers are millions, (cell).

    Returns next year's numbers before recruits, this year's state, and the control rule's record.
    With a control rule, `year.mortality` leaves F out, since a quota's F depends on M.
    """
    total_mortality, feeding, m1_change = _with_predation(numbers, year, vulnerability, data)
    decision = None
    if control_rule is not None:
        total_mortality, decision = control_rule(total_mortality)
    survival = jnp.exp(-total_mortality)
    state = YearState(numbers, total_mortality, survival, feeding, m1_change)
    return age_survivors(numbers * survival, data.population), state, decision


def _with_predation(
    numbers: Array, year: YearInputs, vulnerability: Array | None, data: ModelData
) -> tuple[Array, Feeding | None, Array | None]:
    """The year's mortality with M2 and prey dependence added; the feeding; and the change in M1."""
    if (predation := data.predation) is None:
        return year.mortality, None, None
    biomass = kept_positive(numbers * year.weight, data.population.biomass_floor)
    feeding = feed(biomass, year.consumption_ratio, year.preference, vulnerability, predation)
    if data.feedback is None:
        return year.mortality + feeding.m2, feeding, None
    ratio = prey_ratio(biomass, year.consumption_ratio, feeding, predation, data.feedback)
    m1_change = change_in_m1(ratio, year.base_m1, data.feedback)
    return year.mortality + feeding.m2 + m1_change, feeding, m1_change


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
