"""Predation mortality, from suitability, size preference and other food."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.operations import (
    kept_positive,
    matrices_times_vectors,
    pick,
    pick_or_zero,
    sum_by,
    vectors_times_matrices,
)

SMALLEST_OTHER_FOOD_SHARE = 1e-4
HIGHEST_M2 = 20.0
"""Where M2 depends on itself, it is sought below this. Beyond it, the prey are all eaten."""


SOLVED_GAP = 1e-9
"""The most by which such an M2 may differ from the M2 that it leads to."""


class SizeData(NamedTuple):
    """What size preference is computed from, when its parameters are estimated."""

    eta_at: Array
    """(prey, eater)"""
    log_sigma_below_at: Array
    log_sigma_above_at: Array


class SexPairs(NamedTuple):
    """Each is (cell)."""

    other_cell: Array
    """the same age of the other sex, or the cell itself"""
    has_other: Array

    def together(self, values: Array) -> Array:
        """Values by (..., cell), with those of the other sex added."""
        return values + pick(values, self.other_cell) * self.has_other


class EmpiricalData(NamedTuple):
    """The diets from which suitabilities are computed."""

    diets: Array
    """(prey, prey age, eater) shares, led by an axis of years if they differ between years"""
    other_share: Array
    """(year, cell) and 1 without a diet"""
    year_weight: Array
    """(year, cell) each year's part in the mean, over the years that have a diet"""
    pooled_sexes: SexPairs | None
    """the prey whose sexes the diets do not tell apart"""


class PredationData(NamedTuple):
    """The predation arrays. Each prey has a padded row of eaters: predator cells that eat it."""

    prey_cell: Array
    """(prey, prey age) padded"""
    is_prey_cell: Array
    """(prey, prey age) false in the padding"""
    eater_cell: Array
    """(prey, eater), or (1, eater) where all prey share one row, which is quicker in a dense web"""
    is_eater: Array
    """(prey, eater) false in the padding, and where a shared row's cell does not eat the prey"""
    link: Array
    """(prey, eater)"""
    vulnerability_at: Array
    """(link) -1 for an empirical link"""
    size_preference: Array | None
    """(year, prey, prey age, eater), unless `size` is given or all links are empirical"""
    size: SizeData | None
    consumption_ratio: Array
    """(year, cell) 0 in years without predation"""
    is_active: Array
    """(year)"""
    is_subtracted: Array
    """(cell) its biomass is taken from the ecosystem's to leave other food"""
    ecosystem_biomass: Array
    other_food_floor: Array
    own_other_food: Array | None = None
    """(cell) a predator's constant other food, and 0 where the ecosystem's applies"""
    empirical: EmpiricalData | None = None
    is_by_size: Array | None = None
    """(prey, eater) where only some links have a size preference"""
    density: SexPairs | None = None
    """Given under a type III response, in which both sexes' numbers draw the predators."""
    options: dict[str, None] | None = None
    """Any of "mean_numbers" and "by_prey_age". As keys, they are static."""

    def has(self, option: str) -> bool:
        return option in (self.options or {})


class Feeding(NamedTuple):
    """One year's feeding, or every year's with a leading axis."""

    other_food: Array
    """() ecosystem biomass less the modelled biomass, before it is kept positive"""
    suitable: Array
    """(prey, eater) the sum over prey ages of suitability times biomass"""
    available: Array
    """(cell) all the food available to the cell as a predator"""
    m2: Array
    """(cell)"""
    alive: Array | None = None
    """(cell) the year's mean numbers over those of 1 January, if predation is on the mean"""
    by_prey_age: Array | None = None
    """(prey, prey age, eater) suitability times biomass, if diets are fitted by prey age"""


def size_preference(
    weight: Array, eta: Array, sigma_below: Array, sigma_above: Array, data: PredationData
) -> Array:
    """`g = exp(-(ln(predator weight / prey weight) - eta)^2 / (2 sigma^2))`, without units.

    `weight` is (..., cell); eta and the sigmas are (prey, eater). The result is
    (..., prey, prey age, eater), and 0 in the padding. It takes NumPy arrays as well, so that
    a fixed preference is computed once, outside the objective.
    """
    library = eta.__array_namespace__()
    log_weight = library.log(weight)
    predator, prey = log_weight[..., data.eater_cell], log_weight[..., data.prey_cell]
    distance = (predator - eta)[..., None, :] - prey[..., None]
    below, above = (0.5 / sigma[:, None] ** 2 for sigma in (sigma_below, sigma_above))
    is_real = (
        data.is_prey_cell[:, :, None]
        & (data.is_eater if data.is_by_size is None else data.is_by_size)[:, None]
    )
    return library.exp(-library.where(distance < 0, below, above) * distance**2) * is_real


def preference_at(parameters: Array, weight: Array, data: PredationData) -> Array | None:
    """Size preference in every year: as stored, or from its parameters where they are estimated."""
    if data.size is None:
        return data.size_preference
    eta, below, above = (pick(parameters, positions) for positions in data.size)
    # Its intermediate arrays are the model's largest, and quicker to recompute than to keep.
    recomputed = jax.checkpoint(size_preference, prevent_cse=False)
    return recomputed(weight, eta, jnp.exp(below), jnp.exp(above), data)


def with_empirical(preference: Array | None, suitability: Array | None) -> Array:
    """The size preference of some links, and the empirical suitability of the others."""
    if preference is None or suitability is None:
        return suitability if preference is None else preference
    return preference + suitability


def vulnerability_at(parameters: Array, data: PredationData) -> Array:
    """Each link's vulnerability, relative to other food's 1. Shape: (prey, eater)."""
    take = pick if data.empirical is None else pick_or_zero
    return pick(jnp.exp(take(parameters, data.vulnerability_at)), data.link)


def other_food_threshold(data: PredationData) -> Array:
    """The biomass, in thousand tonnes, below which other food is smoothly kept positive."""
    library = data.ecosystem_biomass.__array_namespace__()
    return library.maximum(
        data.other_food_floor, SMALLEST_OTHER_FOOD_SHARE * data.ecosystem_biomass
    )


def remaining_food(biomass: Array, data: PredationData) -> Array:
    """The ecosystem's biomass less the modelled. Thousand tonnes, from (..., cell) to (...)."""
    return data.ecosystem_biomass - (biomass * data.is_subtracted).sum(axis=-1)


def edible_other_food(other_food: Array, data: PredationData) -> Array:
    """Each predator's own, or what remains, kept positive. Thousand tonnes, (..., cell or 1)."""
    shared = kept_positive(other_food, other_food_threshold(data))[..., None]
    if data.own_other_food is None:
        return shared
    return jnp.where(data.own_other_food > 0, data.own_other_food, shared)


def attraction(values: Array, numbers: Array, data: PredationData) -> Array:
    """Values by (..., cell): under a type III response, times the millions of fish of that age."""
    return values if data.density is None else values * data.density.together(numbers)


def sum_over_prey(by_eater: Array, data: PredationData) -> Array:
    """From (..., prey, eater) to each predator's sum, (..., cell)."""
    by_row = by_eater if len(data.eater_cell) > 1 else by_eater.sum(axis=-2, keepdims=True)
    return sum_by(by_row, data.eater_cell, len(data.is_subtracted))


def suitable_biomass(
    biomass: Array, preference: Array, vulnerability: Array, data: PredationData
) -> Array:
    """`vulnerability * sum over prey ages of g * B`, in thousand tonnes: (..., prey, eater)."""
    return vulnerability * vectors_times_matrices(pick(biomass, data.prey_cell), preference)


def feed(
    biomass: Array,
    numbers: Array,
    consumption_ratio: Array,
    preference: Array,
    vulnerability: Array,
    data: PredationData,
) -> Feeding:
    """`M2_i = sum over p of ratio_p * B_p * vulnerability * g / phi_p`, per year.

    Cell i is prey and p is a predator; ratio is consumption / biomass, and g is size preference.
    Available food is `phi_p = other food + sum over i of vulnerability * g * B_i`, with B the
    biomass of each cell in thousand tonnes: on 1 January, or the year's mean. Under a type III
    response, g is multiplied by the prey's numbers. It takes one year, or all with a leading axis.
    """
    other_food, food = remaining_food(biomass, data), attraction(biomass, numbers, data)
    suitable = suitable_biomass(food, preference, vulnerability, data)
    available = edible_other_food(other_food, data) + sum_over_prey(suitable, data)
    pressure = vulnerability * pick(consumption_ratio * biomass / available, data.eater_cell)
    by_prey = matrices_times_vectors(preference, pressure)
    m2 = attraction(sum_by(by_prey, data.prey_cell, biomass.shape[-1]), numbers, data)
    feeding = Feeding(other_food, suitable, available, m2)
    if not data.has("by_prey_age"):
        return feeding
    by_age = vulnerability[:, None] * preference * pick(food, data.prey_cell)[..., None]
    return feeding._replace(by_prey_age=by_age)
