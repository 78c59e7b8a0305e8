"""The yearly step run forward, with F and recruitment decided on the way."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree

from msscaa.model.operations import pick, sum_by
from msscaa.model.per_recruit import catch_in_weight, numbers_per_recruit
from msscaa.model.population import live_one_year, spawning_biomass, yearly_inputs
from msscaa.model.predation import other_food_threshold, vulnerability_at
from msscaa.model.recruitment import CURVES
from msscaa.model.structure import Array, ModelData

_NEWTON_STEPS = 16


class PlannedYear(NamedTuple):
    """What all runs share in one year, or in every year with a leading axis."""

    source: Array
    """() the row of the fit whose M1, rations and suitabilities hold"""
    has_recruits: Array
    """() false in the first year, whose numbers are given"""
    has_feedback: Array
    weight: Array
    """(cell)"""
    catch_weight: Array
    spawning_weight: Array
    selectivity: Array
    """(cell) of all fleets together, with its peak at 1"""
    static_mortality: Array
    """(cell) all natural mortality, and -1 where it is dynamic"""
    limit: Array
    """(species) F falls in a line from its full value at the trigger SSB to 0 at this one"""
    trigger: Array
    """(species) 0 without a control rule"""
    quota: Array | None
    """(species) -1 without one"""
    spawning_share: Array | None
    """(species) F leaves this share of unfished SSB per recruit at the year's M; or -1"""


class DrawnYear(NamedTuple):
    """What differs between runs, for one year or with leading axes."""

    f: Array
    """(species)"""
    recruits: Array
    """(species) millions, or under a curve the factor on it"""
    weight_factor: Array
    """(cell), or (1) for all"""


class Stocks(NamedTuple):
    """What one year hands to the next."""

    numbers: Array
    """(cell) before recruits"""
    ssb: Array
    """(years back, species) last year's first"""
    total_mortality: Array
    """(cell) last year's"""


class Forecast(NamedTuple):
    parameters: Array
    data: ModelData
    curves: dict[str, tuple[Array, Array, Array]]
    """For each stock-recruit curve in use: whether it is, alpha and beta, each (species)."""
    recruit_age: Array
    """(species)"""
    max_f: Array


def _solve(gap: Callable[[Array], Array], count: int, max_f: Array) -> Array:
    """Each species' F at which its `gap` is 0, or `max_f`.

    Catch and log SSB per recruit flatten as F grows, so Newton's steps from 0 never overshoot.
    """

    def step(_: Array, f: Array) -> Array:
        value, slope = jax.jvp(gap, (f,), (jnp.ones(count),))
        is_flat = ~(jnp.abs(slope) > 1e-200)
        return jnp.clip(jnp.where(is_flat, max_f * (value != 0), f - value / slope), 0, max_f)

    return jax.lax.fori_loop(0, _NEWTON_STEPS, step, jnp.zeros(count))


def project_one_year(
    stocks: Stocks, planned: PlannedYear, drawn: DrawnYear, forecast: Forecast
) -> tuple[Stocks, dict[str, Array]]:
    """Next year's stocks, and this year's results by species, but for `M_at_age` by cell."""
    data, count = forecast.data, len(forecast.recruit_age)
    population, predation = data.population, data.predation
    weight, catch_weight, spawning_weight = (
        values * drawn.weight_factor
        for values in (planned.weight, planned.catch_weight, planned.spawning_weight)
    )

    def by_species(values: Array) -> Array:
        return sum_by(values, population.species, count)

    def ssb(numbers: Array, total_mortality: Array) -> Array:
        return by_species(
            spawning_biomass(numbers, total_mortality, spawning_weight, population.spawning_time)
        )

    def at_age(f: Array) -> Array:
        return pick(f, population.species) * planned.selectivity

    # Recruits of age 0 come from this year's spawners, whose Z is not yet known: take last year's.
    parents = jnp.concatenate([ssb(stocks.numbers, stocks.total_mortality)[None], stocks.ssb])
    parents, recruits = parents[forecast.recruit_age, jnp.arange(count)], drawn.recruits
    for name, (is_used, alpha, beta) in forecast.curves.items():
        recruits *= jnp.where(is_used, CURVES[name](parents, alpha, beta), 1.0)
    numbers = (
        stocks.numbers
        + pick(recruits, population.species) * population.is_youngest * planned.has_recruits
    )
    if population.given_numbers is not None:
        numbers = jnp.where(
            population.is_modelled, numbers, population.given_numbers[planned.source]
        )
    decided: dict[str, Array] = {}

    def decide(natural: Array) -> Array:
        natural = jnp.where(planned.static_mortality >= 0, planned.static_mortality, natural)

        def catch(f: Array) -> Array:
            return by_species(
                catch_in_weight(numbers, at_age(f), natural + at_age(f), catch_weight)
            )

        def log_spawners(f: Array) -> Array:
            mortality = natural + at_age(f)
            alive = numbers_per_recruit(
                mortality, data.penalties.youngest_cell, population.is_oldest
            )
            return jnp.log(ssb(alive, mortality))

        f = drawn.f
        if (share := planned.spawning_share) is not None:
            target = log_spawners(jnp.zeros(count)) + jnp.log(jnp.abs(share))
            f = jnp.where(
                share >= 0, _solve(lambda f: log_spawners(f) - target, count, forecast.max_f), f
            )
        has_rule = planned.trigger > 0
        width = jnp.where(has_rule, planned.trigger - planned.limit, 1.0)
        f *= jnp.where(has_rule, jnp.clip((stocks.ssb[0] - planned.limit) / width, 0, 1), 1.0)
        if (quota := planned.quota) is not None:
            f = jnp.where(quota >= 0, _solve(lambda f: catch(f) - quota, count, forecast.max_f), f)
        decided.update(F_full=f, landings=catch(f), M_at_age=natural)
        return natural + at_age(f)

    year = jax.tree.map(
        lambda values: values[planned.source], yearly_inputs(forecast.parameters, 0.0, data)
    )
    year = year._replace(
        weight=weight, base_m1=None if year.base_m1 is None else year.base_m1 * planned.has_feedback
    )
    vulnerability = None if predation is None else vulnerability_at(forecast.parameters, predation)
    survivors, state = live_one_year(numbers, year, vulnerability, data, decide)
    results = decided | {
        "ssb": ssb(numbers, state.total_mortality),
        "biomass": by_species(numbers * weight),
        "recruitment": by_species(numbers * population.is_youngest),
        "M": by_species(decided["M_at_age"]) / by_species(jnp.ones(len(numbers))),
    }
    if predation is not None and state.feeding is not None:
        results["other_food_is_low"] = state.feeding.other_food < other_food_threshold(predation)
    history = jnp.concatenate([results["ssb"][None], stocks.ssb[:-1]])
    return Stocks(survivors, history, state.total_mortality), results


def project_runs(
    starts: Stocks, drawn: DrawnYear, planned: PlannedYear, forecast: Forecast
) -> tuple[Stocks, dict[str, Array]]:
    """The last stocks and every year's results. `starts` and `drawn` lead with an axis of runs."""

    def run(start: Stocks, own: DrawnYear) -> tuple[Stocks, dict[str, Array]]:
        def step(
            stocks: Stocks, year: tuple[PlannedYear, DrawnYear]
        ) -> tuple[Stocks, dict[str, Array]]:
            return project_one_year(stocks, year[0], year[1], forecast)

        return jax.lax.scan(step, start, (planned, own))

    return jax.vmap(run)(starts, drawn)


def year_with_slopes(
    stocks: Stocks, drawn: DrawnYear, planned: PlannedYear, forecast: Forecast
) -> tuple[Array, Array, dict[str, Array]]:
    """One year as a flat map from (stocks, F) to (stocks, SSB, landings), and its Jacobian."""
    flat, unflatten = ravel_pytree((stocks, drawn.f))

    def step(values: Array) -> tuple[Array, tuple[Array, dict[str, Array]]]:
        given, f = unflatten(values)
        after, results = project_one_year(given, planned, drawn._replace(f=f), forecast)
        image = ravel_pytree((after, results["ssb"], results["landings"]))[0]
        return image, (image, results)

    slopes, (image, results) = jax.jacfwd(step, has_aux=True)(flat)
    return image, slopes, results
