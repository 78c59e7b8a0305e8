"""Predicted numbers at age in the catch (Baranov catch equation) and in surveys."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.population.equations import mean_survival
from msscaa.catch_at_age.processes.selectivity.equations import GearData
from msscaa.catch_at_age.processes.year_state import YearState
from msscaa.engine.arrays import Array
from msscaa.engine.operations import rows


class SurveyData(NamedTuple):
    gear: GearData
    time: Array
    """(entry, year) or (entry, 1): month / 12"""
    is_mean: Array | None
    """(entry) whether the survey sees the mean numbers over the year"""
    is_at_spawning: Array | None = None
    """(entry)"""
    samples_time: Array | None = None
    """(entry, year) that of the ages and lengths, if it is not always the index's"""


def catch_at_age(fleet_mortality: Array, state: YearState, data: GearData) -> Array:
    """Baranov catch equation, `C = F / Z * N * (1 - exp(-Z))`. Millions, (entry, year)."""
    mean_numbers = state.numbers * mean_survival(state.total_mortality, state.survival)
    return fleet_mortality * rows(mean_numbers.T, data.cell)


def survey_at_age(
    selectivity: Array, state: YearState, before_spawning: Array, data: SurveyData
) -> Array:
    """`selectivity * N * exp(-Z * month / 12)`, in millions. Shape: (entry, year)."""
    cell = data.gear.cell
    survival = jnp.exp(-rows(state.total_mortality.T, cell) * data.time)
    if data.is_mean is not None:
        mean = rows(mean_survival(state.total_mortality, state.survival).T, cell)
        survival = jnp.where(data.is_mean[:, None], mean, survival)
    if data.is_at_spawning is not None:
        spawning = jnp.exp(-rows(before_spawning.T, cell))
        survival = jnp.where(data.is_at_spawning[:, None], spawning, survival)
    return selectivity * rows(state.numbers.T, cell) * survival
