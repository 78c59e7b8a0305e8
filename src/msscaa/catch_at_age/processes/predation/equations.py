"""Predation mortality, from suitability, size preference and other food."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.operations import kept_positive, pick, sum_by

SMALLEST_OTHER_FOOD_SHARE = 1e-4


class SizeData(NamedTuple):
    """What size preference is computed from, when its parameters are estimated."""

    eta_at: Array
    """(prey, eater)"""
    log_sigma_below_at: Array
    log_sigma_above_at: Array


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
    """(link)"""
    size_preference: Array | None
    """(year, prey, prey age, eater), unless `size` is given"""
    size: SizeData | None
    consumption_ratio: Array
    """(year, cell) 0 in years without predation"""
    is_active: Array
    """(year)"""
    is_subtracted: Array
    """(cell) its biomass is taken from the ecosystem's to leave other food"""
    ecosystem_biomass: Array
    other_food_floor: Array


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
    is_real = data.is_prey_cell[:, :, None] & data.is_eater[:, None]
    return library.exp(-library.where(distance < 0, below, above) * distance**2) * is_real


def preference_at(parameters: Array, weight: Array, data: PredationData) -> Array:
    """Size preference in every year: as stored, or from its parameters where they are estimated."""
    if data.size is None:
        return data.size_preference
    eta, below, above = (pick(parameters, positions) for positions in data.size)
    # Its intermediate arrays are the model's largest, and quicker to recompute than to keep.
    recomputed = jax.checkpoint(size_preference, prevent_cse=False)
    return recomputed(weight, eta, jnp.exp(below), jnp.exp(above), data)


def vulnerability_at(parameters: Array, data: PredationData) -> Array:
    """Each link's vulnerability, relative to other food's 1. Shape: (prey, eater)."""
    return pick(jnp.exp(pick(parameters, data.vulnerability_at)), data.link)


def other_food_threshold(data: PredationData) -> Array:
    """The biomass, in thousand tonnes, below which other food is smoothly kept positive."""
    library = data.ecosystem_biomass.__array_namespace__()
    return library.maximum(
        data.other_food_floor, SMALLEST_OTHER_FOOD_SHARE * data.ecosystem_biomass
    )


def edible_other_food(other_food: Array, data: PredationData) -> Array:
    """Other food, kept positive. Thousand tonnes."""
    return kept_positive(other_food, other_food_threshold(data))


def suitable_biomass(
    biomass: Array, preference: Array, vulnerability: Array, data: PredationData
) -> Array:
    """`vulnerability * sum over prey ages of g * B`, in thousand tonnes: (..., prey, eater)."""
    prey_biomass = pick(biomass, data.prey_cell)
    if biomass.ndim == 1:  # in the yearly loop, a matrix product would first copy the year's g
        return vulnerability * (preference * prey_biomass[:, :, None]).sum(axis=1)
    return vulnerability * jnp.einsum("...qae,...qa->...qe", preference, prey_biomass)


def feed(
    biomass: Array,
    consumption_ratio: Array,
    preference: Array,
    vulnerability: Array,
    data: PredationData,
) -> Feeding:
    """One year's `M2_i = sum over p of ratio_p * B_p * vulnerability * g / phi_p`, per year.

    Cell i is prey and p is a predator; ratio is consumption / biomass, and g is size preference.
    Available food is `phi_p = other food + sum over i of vulnerability * g * B_i`, with B the
    biomass of each cell on 1 January, in thousand tonnes.
    """
    cells = len(biomass)
    other_food = data.ecosystem_biomass - (biomass * data.is_subtracted).sum()
    suitable = suitable_biomass(biomass, preference, vulnerability, data)
    by_row = suitable if len(data.eater_cell) > 1 else suitable.sum(axis=0, keepdims=True)
    available = edible_other_food(other_food, data) + sum_by(by_row, data.eater_cell, cells)
    pressure = vulnerability * pick(consumption_ratio * biomass / available, data.eater_cell)
    m2 = sum_by((preference * pressure[:, None]).sum(axis=2), data.prey_cell, cells)
    return Feeding(other_food, suitable, available, m2)
