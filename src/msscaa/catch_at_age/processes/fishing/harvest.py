"""A projected year's F at age by fleet, from its fishing rules.

A species' fleets fish in fixed proportions, under one rule. A fleet with a rule of its own leaves
that group, with the fleets that share its F. Each group is a slot: the species' is slot 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from msscaa.catch_at_age.population.equations import mean_survival
from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, pick, sum_by

_MOST_STEPS = 500
_TOLERANCE = 1e-13
QUOTA_TOLERANCE = 1e-6


class Fleets(NamedTuple):
    """The fleets in a projection. Fields are (entry), one age of one fleet, unless marked."""

    cell: Array
    species: Array
    fleet: Array
    is_landed: Array
    is_leader: Array
    """whether the entry's fleet has an F of its own"""
    fleet_species: Array
    """(fleet)"""


class Quotas(NamedTuple):
    amount: Array
    """(slot, species) thousand tonnes or millions, and -1 without one"""
    counts_weight: Array
    """(slot, entry) the entry's catch counts against the quota, in weight"""
    counts_numbers: Array


class FishingYear(NamedTuple):
    """One year's rules, or every year's with a leading axis."""

    slot: Array
    """(entry)"""
    is_average: Array
    """(species) whether F is given as the average over ages, and not as fully selected F"""
    limit: Array
    """(species) the limit SSB: F falls linearly from its full value at the trigger to 0 here"""
    trigger: Array
    """(species) the trigger SSB, or 0 without a control rule"""
    quotas: Quotas | None
    spawning_share: Array | None
    """(species) the target spawning potential ratio (SPR) at the year's M, or -1 without one"""


def solve_for_f(gap: Callable[[Array], Array], f: Array, is_free: Array, max_f: Array) -> Array:
    """Solve `gap(f) = 0` by Newton's method for each free F, up to `max_f`. (slot, species)

    Each F starts from 0 and steps on its own slope. Catch and log SSB per recruit flatten as F
    grows, so the steps never overshoot. Species do not affect each other within a year, so one
    derivative gives the slopes of a whole slot.
    """
    slots = jnp.eye(len(f))[:, :, None] * jnp.ones(f.shape)

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, f, _ = state
        value, derivative = jax.linearize(gap, f)
        slope = (jax.vmap(derivative)(slots) * slots).sum(axis=0)
        is_flat = ~(jnp.abs(slope) > 1e-200)
        moved = jnp.where(is_flat, max_f * (value < 0), f - value / slope)
        moved = jnp.where(is_free, jnp.clip(moved, 0, max_f), f)
        return count + 1, moved, (jnp.abs(moved - f) > _TOLERANCE * (1 + moved)).any()

    start = (jnp.array(0), jnp.where(is_free, 0.0, f), jnp.array(True))
    return jax.lax.while_loop(lambda state: state[2] & (state[0] < _MOST_STEPS), step, start)[1]


def fleet_f(f: Array, selectivity: Array, slot: Array, fleets: Fleets) -> Array:
    """`F = f * selectivity`, per year, (entry). `f` is (slot, species).

    The selectivities of a species' fleets sum to a peak of 1. In a later slot, `f` is the peak
    of that fleet's own F.
    """
    peaks = jnp.zeros(f.shape).at[slot, fleets.species].max(selectivity * fleets.is_leader)
    return divide(f, peaks.at[0].set(1.0))[slot, fleets.species] * selectivity


def fleet_catch(by_fleet: Array, numbers: Array, natural: Array, fleets: Fleets) -> Array:
    """Baranov's `F / Z * N * (1 - exp(-Z))`, in millions, (entry). N and M are (cell)."""
    total = natural + sum_by(by_fleet, fleets.cell, len(numbers))
    return by_fleet * pick(numbers * mean_survival(total, jnp.exp(-total)), fleets.cell)


def counted_catch(caught: Array, weight: Array, quotas: Quotas, fleets: Fleets) -> Array:
    """What counts against each quota, in its units: (slot, species). `caught` is in millions."""
    counted = caught * (quotas.counts_weight * weight + quotas.counts_numbers)
    return sum_by(counted, fleets.species, quotas.amount.shape[1])
