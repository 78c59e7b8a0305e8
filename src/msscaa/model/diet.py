"""The diets that the predation equations predict."""

import jax.numpy as jnp

from msscaa.model.operations import divide, pick, sum_by
from msscaa.model.predation import Feeding, edible_other_food
from msscaa.model.structure import Array, DietData, PredationData


def diet_shares(feeding: Feeding, data: PredationData) -> tuple[Array, Array]:
    """`suitable biomass / phi`: of prey (year, prey, eater) and other food (year, cell)."""
    per_food = 1 / feeding.available
    other_food = edible_other_food(feeding.other_food, data)
    return feeding.suitable * pick(per_food, data.eater_cell), other_food[:, None] * per_food


def predict_diet(
    feeding: Feeding, biomass: Array, predation: PredationData, data: DietData
) -> Array:
    """Each record's shares by weight: the plain mean over its years. Shape: (item).

    Within a year, several predator ages are weighted by their consumption, `ratio * B`.
    """
    prey, other = diet_shares(feeding, predation)
    years = len(other)
    shares = jnp.concatenate([prey.reshape(years, -1), other, jnp.zeros((years, 1))], axis=1)
    if data.member_column is None:
        return pick(pick(data.averaging @ shares, data.source).ravel(), data.item_at)
    count = len(data.is_pooled)
    consumption = pick(predation.consumption_ratio * biomass, data.member_cell)
    weights = jnp.where(pick(data.is_pooled, data.member_column), consumption, 1.0)
    yearly = divide(
        sum_by(pick(shares, data.source) * weights, data.member_column, count),
        sum_by(weights, data.member_column, count),
    )
    return pick((data.averaging @ yearly).ravel(), data.item_at)
