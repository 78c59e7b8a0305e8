"""Ageing, survival and spawning biomass."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.engine.arrays import Array

_SMALL_RATE = 1e-5


class PopulationData(NamedTuple):
    species: Array
    """(cell) the species of each cell"""
    is_youngest: Array
    """(cell)"""
    is_oldest: Array
    """(cell)"""
    youngest_cell: Array
    """(cell) the youngest cell of the same species"""
    is_present: Array
    """(year, cell) the year is one of the species' own"""
    is_first_year: Array
    """(year, cell)"""
    has_recruits: Array
    """(year, species) true from the species' second year to its last"""
    first_year_at: Array
    """(cell)"""
    recruitment_at: Array
    """(year, species)"""
    weight: Array
    """(year, cell)"""
    given_mortality: Array
    """(year, cell) M1, plus the given M2 in years without predation"""
    given_m2: Array
    """(year, cell)"""
    spawning_weight: Array
    """(year, cell) weight times maturity"""
    spawning_time: Array
    """(cell) share of the year"""
    biomass_floor: Array
    """(cell)"""
    is_modelled: Array
    """(cell) false for an outside predator"""
    given_numbers: Array | None
    """(year, cell) of outside predators"""
    estimated_m1: Array | None
    """(year, cell) the M1 that a parameter multiplies, and 0 where none does"""
    m1_factor_at: Array | None
    """(year, species)"""
    averaging_weight: Array
    """(year, cell) weighting in the average F: 1 or body weight, and 0 outside its age range"""
    averages_by_number: Array
    """(cell)"""


def age_survivors(survivors: Array, data: PopulationData) -> Array:
    """Survivors move up one age, and those of the plus group stay. Millions, (cell).

    An outside predator has none, since its numbers are given anew each year.
    """
    from_younger = jnp.concatenate([jnp.zeros(1), survivors[:-1]])
    aged = jnp.where(data.is_youngest, 0.0, from_younger) + jnp.where(
        data.is_oldest, survivors, 0.0
    )
    return aged if data.given_numbers is None else aged * data.is_modelled


def mean_survival(total_mortality: Array, survival: Array) -> Array:
    """`(1 - exp(-Z)) / Z`: the mean share alive over a year. It is 1 at Z = 0.

    Times numbers on 1 January and a rate, it gives the deaths from that cause (Baranov).
    """
    library = total_mortality.__array_namespace__()
    is_small = total_mortality < _SMALL_RATE
    exact = (1 - survival) / library.where(is_small, 1.0, total_mortality)
    return library.where(is_small, 1 - total_mortality / 2, exact)


def spawning_biomass(
    numbers: Array, total_mortality: Array, spawning_weight: Array, spawning_time: Array
) -> Array:
    """`N * weight * maturity * exp(-Z * spawning_time)`, in thousand tonnes, (..., cell)."""
    library = total_mortality.__array_namespace__()
    return numbers * spawning_weight * library.exp(-total_mortality * spawning_time)
