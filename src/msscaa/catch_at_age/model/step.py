"""One transition from a year to the next, which fits, simulations and projections all use."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.population.equations import age_survivors, mean_survival
from msscaa.catch_at_age.processes.natural_mortality.equations import (
    change_in_m1,
    estimated_m1_change,
    prey_ratio,
)
from msscaa.catch_at_age.processes.predation.equations import (
    HIGHEST_M2,
    Feeding,
    feed,
    preference_at,
)
from msscaa.catch_at_age.processes.year_state import YearState
from msscaa.engine.arrays import Array
from msscaa.engine.fixed_point import fixed_point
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
    rule = control_rule or (lambda mortality: (mortality, None))
    feeding = m1_change = gap = None
    if data.predation is None:
        total_mortality, decision = rule(year.mortality)
    elif not data.predation.has("mean_numbers"):
        feeding, m1_change = predation_on(numbers, None, year, vulnerability, data)
        mortality = year.mortality + feeding.m2
        total_mortality, decision = rule(mortality if m1_change is None else mortality + m1_change)
    else:

        def given(added: Array) -> tuple[Feeding, Array | None]:
            total = rule(year.mortality + added)[0]
            return predation_on(numbers, total, year, vulnerability, data)

        added = solved_mortality(
            lambda added: added_mortality(*given(added)),
            year,
            is_forward_only=control_rule is not None,
        )
        total_mortality, decision = rule(year.mortality + added)
        feeding, m1_change = predation_on(numbers, total_mortality, year, vulnerability, data)
        gap = added_mortality(feeding, m1_change) - added
    survival = jnp.exp(-total_mortality)
    state = YearState(numbers, total_mortality, survival, feeding, m1_change, gap)
    return age_survivors(numbers * survival, data.population), state, decision


def feeding_stocks(
    numbers: Array, total_mortality: Array | None, weight: Array, data: ModelData
) -> tuple[Array, Array, Array | None]:
    """The biomass and the numbers that eat and are eaten, and their share of 1 January's.

    Given Z they are the year's means. Each is (..., cell).
    """
    alive = None
    if total_mortality is not None:
        alive = mean_survival(total_mortality, jnp.exp(-total_mortality))
        numbers *= alive
    return kept_positive(numbers * weight, data.population.biomass_floor), numbers, alive


def predation_on(
    numbers: Array,
    total_mortality: Array | None,
    year: YearInputs,
    vulnerability: Array | None,
    data: ModelData,
) -> tuple[Feeding, Array | None]:
    """The feeding, and the change in a prey-dependent M1: in one year, or in all."""
    predation, bands = data.predation, data.feedback
    assert predation is not None
    biomass, numbers, alive = feeding_stocks(numbers, total_mortality, year.weight, data)
    feeding = feed(
        biomass, numbers, year.consumption_ratio, year.preference, vulnerability, predation
    )._replace(alive=alive)
    if bands is None:
        return feeding, None

    def change(biomass: Array, ration: Array, feeding: Feeding, base_m1: Array) -> Array:
        return change_in_m1(prey_ratio(biomass, ration, feeding, predation, bands), base_m1, bands)

    in_each = change if biomass.ndim == 1 else jax.vmap(change)
    return feeding, in_each(biomass, year.consumption_ratio, feeding, year.base_m1)


def added_mortality(feeding: Feeding, m1_change: Array | None) -> Array:
    """What predation adds to a year's mortality: M2, and the change in a prey-dependent M1."""
    return feeding.m2 if m1_change is None else feeding.m2 + m1_change


def solved_mortality(
    leads_to: Callable[[Array], Array], year: YearInputs, *, is_forward_only: bool = False
) -> Array:
    """The added mortality that leads to itself. The search starts from none, so finds the least."""
    lowest = 0.0 if year.base_m1 is None else -year.base_m1.ravel()
    start = jnp.zeros(year.weight.shape)
    return fixed_point(leads_to, start, lowest, HIGHEST_M2, is_forward_only=is_forward_only)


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
