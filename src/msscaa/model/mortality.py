"""Fishing mortality, and the share of fish that die."""

import jax.numpy as jnp

from msscaa.engine.arrays import Array
from msscaa.engine.operations import pick, rows
from msscaa.model.structure import FleetData, PopulationData

_SMALL_RATE = 1e-5


def fleet_mortality(parameters: Array, selectivity: Array, fleets: FleetData) -> Array:
    """`F = selectivity * F_full`, per year, and 0 in a year without catch. Shape: (entry, year)."""
    full = jnp.exp(pick(parameters, fleets.log_f_at)) * fleets.is_fished
    return selectivity * rows(full, fleets.series.series)


def estimated_m1_change(parameters: Array, data: PopulationData) -> Array | None:
    """`M1 * (exp(log factor) - 1)`, per year: what estimating M1 adds to it. (year, cell)"""
    if data.estimated_m1 is None:
        return None
    return data.estimated_m1 * pick(jnp.expm1(pick(parameters, data.m1_factor_at)), data.species)


def mean_survival(total_mortality: Array, survival: Array) -> Array:
    """`(1 - exp(-Z)) / Z`: the mean share alive over a year. It is 1 at Z = 0.

    Times numbers on 1 January and a rate, it gives the deaths from that cause (Baranov).
    """
    library = total_mortality.__array_namespace__()
    is_small = total_mortality < _SMALL_RATE
    exact = (1 - survival) / library.where(is_small, 1.0, total_mortality)
    return library.where(is_small, 1 - total_mortality / 2, exact)
