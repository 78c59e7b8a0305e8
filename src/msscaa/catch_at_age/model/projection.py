"""Forward projection: the yearly step, with F from harvest rules and drawn recruitment."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree

from msscaa.catch_at_age.model.step import YearInputs, step, yearly_inputs
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.population.equations import spawning_biomass
from msscaa.catch_at_age.processes.fishing.control_rules import Situation, average_f, choose_f
from msscaa.catch_at_age.processes.fishing.harvest import (
    FishingYear,
    Fleets,
    fleet_catch,
)
from msscaa.catch_at_age.processes.natural_mortality.equations import estimated_m1_change
from msscaa.catch_at_age.processes.predation.equations import (
    SOLVED_GAP,
    other_food_threshold,
    vulnerability_at,
    with_empirical,
)
from msscaa.catch_at_age.processes.recruitment.curves import STOCK_RECRUIT_FORMS
from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick, sum_by


class PlannedYear(NamedTuple):
    """The inputs that all projection runs share: one year's, or all with a leading year axis."""

    source: Array
    """() the row of `Forecast.data`, and of `RunValues.selectivity`, that holds in this year"""
    has_recruits: Array
    """() false in the first year, whose numbers are given"""
    has_feedback: Array
    has_static_mortality: Array
    """(cell)"""
    weight: Array
    """(cell)"""
    spawning_weight: Array
    """(cell) weight times maturity"""
    catch_weight: Array
    """(entry)"""
    fishing: FishingYear


class DrawnYear(NamedTuple):
    """The F and random draws of one run in one year, or of many with leading axes."""

    f: Array
    """(slot, species) F, or a multiplier where the rule is a yearly reference F"""
    recruits: Array
    """(species) millions, or a multiplier on the stock-recruit curve where there is one"""
    weight_factor: Array
    """(cell), or (1) for all"""
    m1_factor: Array
    """(cell), or (1) for all: the multiplier on an estimated M1, from its random process"""
    survival_factor: Array
    """(cell), or (1) for all: process error, as next year's numbers over this year's survivors"""
    ration_factor: Array | None = None
    """(cell) the multiplier on rations, from the year's temperature"""


class RunValues(NamedTuple):
    """What differs between runs but not between years."""

    parameters: Array
    selectivity: Array
    """(source, entry) a species' fleets sum to a peak of 1"""
    static_mortality: Array
    """(cell) all natural mortality, where it does not follow the predators"""
    stock_recruit: dict[str, tuple[Array, Array, Array]]
    """By stock-recruit form: whether a species uses it, alpha and beta. Each is (species)."""
    suitability: Array | None = None
    """(prey, prey age, eater) the empirical suitabilities, as fitted"""


class Stocks(NamedTuple):
    """The state that one projected year passes to the next."""

    numbers: Array
    """(cell) before recruits"""
    ssb: Array
    """(years back, species) past SSB, the most recent first"""
    mortality_before_spawning: Array
    """(cell) last year's"""


class Forecast(NamedTuple):
    """What all runs and years share."""

    data: ModelData
    """One row for each source year: the fitted years that are rerun, then the projection basis."""
    fleets: Fleets
    recruit_lag: Array
    """(species)"""
    max_f: Array
    recruits_follow_z: Array | None = None
    """None, unless some recruits come from spawners that have met part of their own year's Z."""


class _Conditions(NamedTuple):
    """The yearly inputs, M1 and vulnerabilities that a run's parameters give, by source year."""

    inputs: YearInputs
    estimated_m1: Array | None
    vulnerability: Array | None


def _conditions(parameters: Array, data: ModelData) -> _Conditions:
    change = estimated_m1_change(parameters, data.population)
    return _Conditions(
        yearly_inputs(parameters, 0.0, data),
        None if change is None else data.population.estimated_m1 + change,
        None if data.predation is None else vulnerability_at(parameters, data.predation),
    )


def _with_recruits(
    stocks: Stocks, planned: PlannedYear, drawn: DrawnYear, own: RunValues, forecast: Forecast
) -> Array:
    """The numbers on 1 January, in millions, (cell)."""
    population, count = forecast.data.population, len(forecast.recruit_lag)
    weight = planned.spawning_weight * drawn.weight_factor
    spawners = spawning_biomass(stocks.numbers, weight, stocks.mortality_before_spawning)
    parents = jnp.concatenate([sum_by(spawners, population.species, count)[None], stocks.ssb])
    parents, recruits = parents[forecast.recruit_lag, jnp.arange(count)], drawn.recruits
    for name, (is_used, alpha, beta) in own.stock_recruit.items():
        recruits *= jnp.where(
            is_used, STOCK_RECRUIT_FORMS[name](parents + 1e-300, alpha, beta), 1.0
        )
    entering = pick(recruits, population.species) * population.is_youngest * planned.has_recruits
    entering = population.of_recruits(entering)
    if population.given_numbers is None:
        return stocks.numbers + entering
    given = population.given_numbers[planned.source]
    return jnp.where(population.is_modelled, stocks.numbers + entering, given)


def _project_one_year(
    stocks: Stocks,
    planned: PlannedYear,
    drawn: DrawnYear,
    own: RunValues,
    conditions: _Conditions,
    forecast: Forecast,
) -> tuple[Stocks, dict[str, Array]]:
    """Next year's stocks, and this year's results: by species, unless the name says otherwise.

    Recruits of this year's spawners need this year's Z, so a first pass finds it, with the recruits
    that last year's Z would give. That is exact unless Z depends on those recruits.
    """
    if forecast.recruits_follow_z is not None and own.stock_recruit:
        trial = _one_pass(stocks, planned, drawn, own, conditions, forecast)[0]
        stocks = stocks._replace(mortality_before_spawning=trial.mortality_before_spawning)
    return _one_pass(stocks, planned, drawn, own, conditions, forecast)


def _one_pass(
    stocks: Stocks,
    planned: PlannedYear,
    drawn: DrawnYear,
    own: RunValues,
    conditions: _Conditions,
    forecast: Forecast,
) -> tuple[Stocks, dict[str, Array]]:
    """One year, whose recruits take the mortality before spawning from `stocks`."""
    data, fleets, rules = forecast.data, forecast.fleets, planned.fishing
    population, count = data.population, len(forecast.recruit_lag)
    factor = jnp.broadcast_to(drawn.weight_factor, planned.weight.shape)
    weight, spawning_weight = planned.weight * factor, planned.spawning_weight * factor
    catch_weight = planned.catch_weight * pick(factor, fleets.cell)
    numbers = _with_recruits(stocks, planned, drawn, own, forecast)
    selectivity = own.selectivity[planned.source]
    spawning_time = population.spawning_time.part(planned.source)

    def by_species(values: Array) -> Array:
        return sum_by(values, population.species, count)

    def control_rule(natural: Array) -> tuple[Array, dict[str, Array]]:
        natural = jnp.where(planned.has_static_mortality, own.static_mortality, natural)
        averaging = population.averaging_weight[planned.source]
        seen = Situation(
            numbers,
            natural,
            spawning_weight,
            spawning_time,
            averaging,
            stocks.ssb[0],
            selectivity,
            catch_weight,
        )
        by_fleet, flags = choose_f(drawn.f, rules, seen, population, fleets, forecast.max_f)
        fishing = sum_by(by_fleet, fleets.cell, len(numbers))
        caught = fleet_catch(by_fleet, numbers, natural, fleets)
        return natural + fishing, {
            **flags,
            **_catches(by_fleet, caught, catch_weight, fleets, count),
            "F_full": jnp.zeros(count).at[population.species].max(fishing),
            "F_average": average_f(fishing, seen, population),
            "M_at_age": natural,
        }

    year = jax.tree.map(lambda values: values[planned.source], conditions.inputs)
    year = year._replace(
        weight=weight, base_m1=None if year.base_m1 is None else year.base_m1 * planned.has_feedback
    )
    year = year._replace(preference=with_empirical(year.preference, own.suitability))
    if drawn.ration_factor is not None:
        year = year._replace(consumption_ratio=year.consumption_ratio * drawn.ration_factor)
    if conditions.estimated_m1 is not None:
        walked = drawn.m1_factor - 1
        year = year._replace(
            mortality=year.mortality + conditions.estimated_m1[planned.source] * walked
        )
    survivors, state, results = step(numbers, year, conditions.vulnerability, data, control_rule)
    fishing = state.total_mortality - results["M_at_age"]
    before_spawning = spawning_time.mortality(state.total_mortality, fishing)
    spawners = spawning_biomass(numbers, spawning_weight, before_spawning)
    results |= {
        "ssb": by_species(spawners),
        "biomass": by_species(numbers * weight),
        "recruitment": by_species(numbers * population.is_youngest),
        "M": by_species(results["M_at_age"]) / by_species(jnp.ones(len(numbers))),
        "numbers_at_age": numbers,
    }
    if data.predation is not None and state.feeding is not None:
        floor = other_food_threshold(data.predation)
        results["other_food_is_low"] = state.feeding.other_food < floor
    if state.gap is not None:
        is_open = (jnp.abs(state.gap) > SOLVED_GAP) & ~planned.has_static_mortality
        results["predation_is_unsolved"] = is_open.any()
    history = jnp.concatenate([results["ssb"][None], stocks.ssb[:-1]])
    return Stocks(survivors * drawn.survival_factor, history, before_spawning), results


def project_year(
    stocks: Stocks, planned: PlannedYear, drawn: DrawnYear, own: RunValues, forecast: Forecast
) -> tuple[Stocks, dict[str, Array]]:
    """One year of one run: next year's stocks, and this year's results."""
    conditions = _conditions(own.parameters, forecast.data)
    return _project_one_year(stocks, planned, drawn, own, conditions, forecast)


def _catches(
    by_fleet: Array, caught: Array, weight: Array, fleets: Fleets, count: int
) -> dict[str, Array]:
    """Thousand tonnes by species and by fleet, and each fleet's millions and peak F."""
    fleet_count, in_weight = len(fleets.fleet_species), caught * weight
    return {
        "catch": sum_by(in_weight, fleets.species, count),
        "landings": sum_by(in_weight * fleets.is_landed, fleets.species, count),
        "discards": sum_by(in_weight * ~fleets.is_landed, fleets.species, count),
        "catch_by_fleet": sum_by(in_weight, fleets.fleet, fleet_count),
        "numbers_by_fleet": sum_by(caught, fleets.fleet, fleet_count),
        "F_by_fleet": jnp.zeros(fleet_count).at[fleets.fleet].max(by_fleet),
    }


def project_runs(
    starts: Stocks, drawn: DrawnYear, values: RunValues, planned: PlannedYear, forecast: Forecast
) -> tuple[Stocks, dict[str, Array]]:
    """Project all runs: the final stocks and yearly results. Arguments 1-3 lead with a run axis."""

    def run(start: Stocks, years: DrawnYear, own: RunValues) -> tuple[Stocks, dict[str, Array]]:
        conditions = _conditions(own.parameters, forecast.data)

        def one_year(
            stocks: Stocks, year: tuple[PlannedYear, DrawnYear]
        ) -> tuple[Stocks, dict[str, Array]]:
            return _project_one_year(stocks, *year, own, conditions, forecast)

        return jax.lax.scan(one_year, start, (planned, years))

    return jax.vmap(run)(starts, drawn, values)


def year_with_slopes(
    stocks: Stocks, drawn: DrawnYear, own: RunValues, planned: PlannedYear, forecast: Forecast
) -> tuple[Array, Array, dict[str, Array]]:
    """One year as a map from (stocks, F) to (stocks, SSB, landings): value, Jacobian, results."""
    flat, unflatten = ravel_pytree((stocks, drawn.f[0]))
    conditions = _conditions(own.parameters, forecast.data)

    def one_year(values: Array) -> tuple[Array, tuple[Array, dict[str, Array]]]:
        given, f = unflatten(values)
        fished = drawn._replace(f=drawn.f.at[0].set(f))
        after, results = _project_one_year(given, planned, fished, own, conditions, forecast)
        image = ravel_pytree((after, results["ssb"], results["landings"]))[0]
        return image, (image, results)

    slopes, (image, results) = jax.jacfwd(one_year, has_aux=True)(flat)
    return image, slopes, results
