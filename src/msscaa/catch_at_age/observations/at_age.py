"""What fleets catch and surveys see."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.catch_at_age.population.equations import mean_survival
from msscaa.catch_at_age.processes.catchability.equations import SurveyData
from msscaa.catch_at_age.processes.selectivity.equations import SeriesData
from msscaa.catch_at_age.processes.year_state import YearState
from msscaa.engine.arrays import Array
from msscaa.engine.operations import divide, rows, sum_rows_by


class Prediction(NamedTuple):
    totals: Array
    """(series, year) in the series' own units"""
    proportions: Array
    """(bin, year)"""


def catch_at_age(fleet_mortality: Array, state: YearState, data: SeriesData) -> Array:
    """`C = F / Z * N * (1 - exp(-Z))`, in millions. Shape: (entry, year)."""
    mean_numbers = state.numbers * mean_survival(state.total_mortality, state.survival)
    return fleet_mortality * rows(mean_numbers.T, data.cell)


def survey_at_age(selectivity: Array, state: YearState, data: SurveyData) -> Array:
    """`selectivity * N * exp(-Z * month / 12)`, in millions. Shape: (entry, year)."""
    cell = data.series.cell
    survival = jnp.exp(-rows(state.total_mortality.T, cell) * data.time[:, None])
    if data.is_mean is not None:
        mean = rows(mean_survival(state.total_mortality, state.survival).T, cell)
        survival = jnp.where(data.is_mean[:, None], mean, survival)
    return selectivity * rows(state.numbers.T, cell) * survival


def predict(at_age: Array, data: SeriesData) -> Prediction:
    """Each series' total, in numbers or weight, and its proportions over the recorded ages."""
    count = len(data.total_weight)
    totals = sum_rows_by(at_age if data.unit is None else at_age * data.unit, data.series, count)
    if data.ages_unit is not None:
        at_age *= data.ages_unit
    per_fish = divide(1.0, sum_rows_by(at_age, data.series, count))
    if data.age_bin is not None:
        at_age = sum_rows_by(at_age, data.age_bin, len(data.bin_series))
    if data.is_recorded is not None:
        at_age *= data.is_recorded
        per_fish = divide(1.0, sum_rows_by(at_age, data.bin_series, count))
    return Prediction(totals, at_age * rows(per_fish, data.bin_series))
