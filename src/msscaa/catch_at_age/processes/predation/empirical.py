"""Empirical suitability, as in MSVPA: what the diets and the stocks' own biomass imply."""

import jax.numpy as jnp

from msscaa.catch_at_age.processes.predation.equations import (
    PredationData,
    attraction,
    edible_other_food,
    remaining_food,
    sum_over_prey,
)
from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, pick

_LEAST_FOOD = 1e-100


def empirical_suitability(biomass: Array, numbers: Array, data: PredationData) -> Array:
    """`S / S0`: suitability relative to other food's, (prey, prey age, eater).

    With U the diet's shares, B the biomass of the prey and O that of other food,
    `S_i` is the mean over years of `(U_i / B_i) / (sum over j of U_j / B_j + U_0 / O)`. S0 is the
    same mean for `U_0 / O`. Biomass and numbers are (year, cell), in thousand tonnes and millions.
    """
    own = data.empirical
    assert own is not None
    food, part = attraction(biomass, numbers, data), jnp.ones(biomass.shape[1])
    if own.pooled_sexes is not None:  # both sexes have the share, which is counted once
        food, part = own.pooled_sexes.together(food), 1 / own.pooled_sexes.together(part)
    per_prey = pick(1 / jnp.maximum(food, _LEAST_FOOD), data.prey_cell)
    of_other = own.other_share / edible_other_food(remaining_food(biomass, data), data)
    counted = per_prey * pick(part, data.prey_cell)
    of_prey = sum_over_prey(jnp.einsum("...qae,...qa->...qe", own.diets, counted), data)
    weight = own.year_weight / (of_prey + of_other)
    relative = pick(divide(weight, (weight * of_other).sum(axis=0)), data.eater_cell)
    relative = jnp.broadcast_to(relative, (len(biomass), *data.link.shape))
    if own.diets.ndim == 3:
        return own.diets * jnp.einsum("yqa,yqe->qae", per_prey, relative)
    return (own.diets * per_prey[..., None] * relative[:, :, None]).sum(axis=0)
