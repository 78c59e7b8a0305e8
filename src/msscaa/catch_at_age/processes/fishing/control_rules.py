"""Harvest control rules: the F for one projected year, given the stocks and their M."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.population.equations import PopulationData, SpawningTime, spawning_biomass
from msscaa.catch_at_age.population.per_recruit import numbers_per_recruit
from msscaa.catch_at_age.processes.fishing.harvest import (
    QUOTA_TOLERANCE,
    FishingYear,
    Fleets,
    counted_catch,
    fleet_catch,
    fleet_f,
    solve_for_f,
)
from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, pick, sum_by


class Situation(NamedTuple):
    """The year's state as a control rule sees it. Fields are (cell) unless marked otherwise."""

    numbers: Array
    natural_mortality: Array
    spawning_weight: Array
    spawning_time: SpawningTime
    averaging_weight: Array
    last_ssb: Array
    """(species)"""
    selectivity: Array
    """(entry) a species' fleets sum to a peak of 1"""
    catch_weight: Array
    """(entry)"""


def average_f(fishing: Array, year: Situation, population: PopulationData) -> Array:
    """The mean of F over each species' chosen ages. From (cell) to (species)."""
    counted = year.averaging_weight * jnp.where(population.averages_by_number, year.numbers, 1.0)
    count = len(year.last_ssb)
    return divide(*(sum_by(one, population.species, count) for one in (counted * fishing, counted)))


def choose_f(
    f: Array,
    rules: FishingYear,
    year: Situation,
    population: PopulationData,
    fleets: Fleets,
    max_f: Array,
) -> tuple[Array, dict[str, Array]]:
    """F by entry, per year, and flags by species for a quota that it does not meet.

    `f` is (slot, species): the F that was asked for, or the factor on a yearly reference F.
    """
    f = f.at[0].set(_target_f(f[0], rules, year, population, fleets, max_f))
    if (quotas := rules.quotas) is None:
        return fleet_f(f, year.selectivity, rules.slot, fleets), {}

    def excess(f: Array) -> Array:
        by_fleet = fleet_f(f, year.selectivity, rules.slot, fleets)
        caught = fleet_catch(by_fleet, year.numbers, year.natural_mortality, fleets)
        return counted_catch(caught, year.catch_weight, quotas, fleets) - quotas.amount

    f = solve_for_f(excess, f, quotas.amount >= 0, max_f)
    missed = jnp.where(quotas.amount >= 0, excess(f), 0.0)
    margin = QUOTA_TOLERANCE * jnp.abs(quotas.amount)
    flags = {
        "quota_is_short": (missed < -margin).any(axis=0),
        "quota_is_exceeded": (missed > margin).any(axis=0),
    }
    return fleet_f(f, year.selectivity, rules.slot, fleets), flags


def _target_f(
    f: Array,
    rules: FishingYear,
    year: Situation,
    population: PopulationData,
    fleets: Fleets,
    max_f: Array,
) -> Array:
    """Each species' fully selected F under its rule, before any quota is solved for. (species)"""
    count, selectivity = len(f), sum_by(year.selectivity, fleets.cell, len(year.numbers))

    def log_ssb_per_recruit(f: Array) -> Array:
        fishing = pick(f[0], population.species) * selectivity
        mortality = year.natural_mortality + fishing
        alive = numbers_per_recruit(mortality, population.youngest_cell, population.is_oldest)
        spawners = spawning_biomass(
            population.of_recruits(alive),
            year.spawning_weight,
            year.spawning_time.mortality(mortality, fishing),
        )
        return jnp.log(sum_by(spawners, population.species, count))[None]

    f = jnp.where(rules.is_average, divide(f, average_f(selectivity, year, population)), f)
    if (share := rules.spawning_share) is not None:
        target = log_ssb_per_recruit(jnp.zeros((1, count))) + jnp.log(jnp.abs(share))
        unsolved, is_yearly = jnp.ones((1, count)), share[None] >= 0
        f *= solve_for_f(lambda f: target - log_ssb_per_recruit(f), unsolved, is_yearly, max_f)[0]
    has_ramp = rules.trigger > 0
    width = jnp.where(has_ramp, rules.trigger - rules.limit, 1.0)
    return f * jnp.where(has_ramp, jnp.clip((year.last_ssb - rules.limit) / width, 0, 1), 1.0)
