"""The diets that the predation equations predict, and their likelihood."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.observations.compositions import ChoiceData, composition_term
from msscaa.catch_at_age.processes.predation.equations import (
    Feeding,
    PredationData,
    edible_other_food,
)
from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, pick, sum_by, sum_rows_by


class PoolData(NamedTuple):
    """How predator ages are pooled. A member is one age in one column of `DietData`."""

    source: Array
    """(member) position among the yearly shares: all (prey, eater), other food by cell, a zero,
    and then any (prey, prey age, eater)"""
    cell: Array
    """(member)"""
    column: Array
    """(member)"""
    is_pooled: Array
    """(column) its group has several ages"""
    part: Array | None = None
    """(member) 1 over the number of members that its predator age has in the column"""


class DietData(NamedTuple):
    """The diet records. A column is one food of an age group; an item is one food of a record."""

    pools: PoolData | None
    """None where every group is one age. The columns are then the yearly shares themselves."""
    period_length: Array
    """(period) the years that count, at least 1"""
    period: Array
    """(layer, year) the periods of one layer do not overlap"""
    is_counted: Array
    """(layer, year) false outside the periods, and without predation"""
    item_at: Array
    """(item) position in the flattened (period, column) means"""
    record: Array
    """(item)"""
    proportions: Array
    """(item)"""
    sample_size: Array
    """(record)"""
    offset: Array
    choice: ChoiceData | None


def diet_shares(feeding: Feeding, data: PredationData) -> tuple[Array, Array]:
    """Diet shares, `suitable biomass / phi`: prey (year, prey, eater), other food (year, cell)."""
    per_food = 1 / feeding.available
    other_food = edible_other_food(feeding.other_food, data)
    return feeding.suitable * pick(per_food, data.eater_cell), other_food * per_food


def _side_by_side(prey: Array, other: Array) -> Array:
    """Shares of prey, of other food, and a zero for a food that the predator has no link to."""
    count = len(other)
    return jnp.concatenate([prey.reshape(count, -1), other, jnp.zeros((count, 1))], axis=1)


def yearly_diets(
    feeding: Feeding, biomass: Array, predation: PredationData, data: DietData
) -> Array:
    """Shares by weight, (year, column). Predator ages are pooled by consumption, `ratio * B`."""
    shares = _side_by_side(*diet_shares(feeding, predation))
    if (pools := data.pools) is None:
        return shares
    if feeding.by_prey_age is not None:
        by_age = feeding.by_prey_age / pick(feeding.available, predation.eater_cell)[:, :, None]
        shares = jnp.hstack([shares, by_age.reshape(len(shares), -1)])
    count = len(pools.is_pooled)
    consumption = pick(predation.consumption_ratio * biomass, pools.cell)
    weights = jnp.where(pick(pools.is_pooled, pools.column), consumption, 1.0)
    eaten = pick(shares, pools.source) * weights
    if pools.part is not None:
        weights *= pools.part
    return divide(sum_by(eaten, pools.column, count), sum_by(weights, pools.column, count))


def predict_diet(
    feeding: Feeding, biomass: Array, predation: PredationData, data: DietData
) -> Array:
    """Each record's shares by weight: the plain mean over its years. Shape: (item)."""

    def summed(yearly: Array) -> Array:
        counted = yearly.reshape(len(yearly), -1) * data.is_counted[:, :, None]
        return sum_rows_by(counted, data.period, len(data.period_length))

    if data.pools is None:  # summing first moves fewer numbers
        sums = _side_by_side(*map(summed, diet_shares(feeding, predation)))
    else:
        sums = summed(yearly_diets(feeding, biomass, predation, data))
    return pick((sums * (1 / data.period_length[:, None])).ravel(), data.item_at)


def diet_term(parameters: Array, predicted: Array, data: DietData) -> Array:
    """The negative log-likelihood, (item)."""
    return composition_term(
        parameters,
        data.proportions,
        predicted,
        data.record,
        data.sample_size,
        data.offset,
        data.choice,
    )
