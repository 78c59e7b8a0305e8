"""Ageing, survival and spawning biomass."""

from collections.abc import Callable
from typing import Any, NamedTuple

from msscaa.catch_at_age.covariates.equations import Effects
from msscaa.engine.arrays import Array

_SMALL_RATE = 1e-5


class SpawningTime(NamedTuple):
    """The shares of a year's mortality that come before spawning. Each ends in (cell)."""

    of_m: Array
    of_f: Array | None = None
    """None where it is the same as the share of M."""

    def mortality(self, total_mortality: Array, fishing: Array) -> Array:
        """The mortality before spawning, `share of M * M + share of F * F`, from Z and F."""
        before = total_mortality * self.of_m
        return before if self.of_f is None else before + fishing * (self.of_f - self.of_m)

    def changed(self, change: Callable[[Array], Array]) -> "SpawningTime":
        """The same change to both shares, such as picking a year or taking a mean."""
        return SpawningTime(change(self.of_m), None if self.of_f is None else change(self.of_f))

    def part(self, index: Any) -> "SpawningTime":
        return self.changed(lambda shares: shares[index])


class StateData(NamedTuple):
    """Numbers at age that are parameters, in a model with process error on survival."""

    log_numbers_at: Array
    """(year, cell) -1 where the numbers are survivors, given, or absent"""
    is_carried: Array | None
    """(year, cell) whether last year's survivors are the numbers. None where they never are."""


class SexData(NamedTuple):
    """How the parameters for recruits and first-year numbers divide. Each is (cell)."""

    recruits: Array
    """its sex's share of the recruits"""
    first_year: Array
    """its sex's share of the first year's numbers at its age"""
    count: Array
    """how many sexes its species has"""


class PopulationData(NamedTuple):
    species: Array
    """(cell) the species of each cell"""
    is_youngest: Array
    """(cell)"""
    is_oldest: Array
    """(cell)"""
    youngest_cell: Array
    """(cell) the youngest cell of the same species and sex"""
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
    spawning_time: SpawningTime
    """(year, cell)"""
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
    m1_deviation_at: Array | None = None
    """(year, cell) the log deviation of M1, or -1 without one"""
    states: StateData | None = None
    sexes: SexData | None = None
    m1_effects: Effects | None = None

    def of_recruits(self, values: Array) -> Array:
        """Values by (..., cell), times each sex's share of the recruits."""
        return values if self.sexes is None else values * self.sexes.recruits


def age_survivors(survivors: Array, data: PopulationData) -> Array:
    """Survivors move up one age, and those of the plus group stay. Millions, (cell).

    An outside predator has none, since its numbers are given anew each year.
    """
    library = survivors.__array_namespace__()
    from_younger = library.concatenate([library.zeros(1), survivors[:-1]])
    aged = library.where(data.is_youngest, 0.0, from_younger) + library.where(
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


def spawning_biomass(numbers: Array, spawning_weight: Array, mortality_before: Array) -> Array:
    """`N * weight * maturity * exp(-mortality before spawning)`. Thousand tonnes, (..., cell)."""
    library = mortality_before.__array_namespace__()
    return numbers * spawning_weight * library.exp(-mortality_before)
