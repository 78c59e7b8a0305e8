"""What fleets catch and surveys see."""

from typing import NamedTuple

import jax.numpy as jnp

from msscaa.model.mortality import mean_survival
from msscaa.model.operations import divide, pick, sum_by
from msscaa.model.population import YearState
from msscaa.model.structure import Array, SeriesData, SurveyData


class Prediction(NamedTuple):
    totals: Array
    """(year, series) in the series' own units"""
    proportions: Array
    """(year, bin)"""


def catch_at_age(fleet_mortality: Array, state: YearState, data: SeriesData) -> Array:
    """`C = F / Z * N * (1 - exp(-Z))`, in millions. Shape: (year, entry)."""
    mean_numbers = state.numbers * mean_survival(state.total_mortality, state.survival)
    return fleet_mortality * pick(mean_numbers, data.cell)


def survey_at_age(selectivity: Array, state: YearState, data: SurveyData) -> Array:
    """`selectivity * N * exp(-Z * month / 12)`, in millions. Shape: (year, entry)."""
    cell = data.series.cell
    survival = jnp.exp(-pick(state.total_mortality, cell) * data.time)
    if data.is_mean is not None:
        mean = pick(mean_survival(state.total_mortality, state.survival), cell)
        survival = jnp.where(data.is_mean, mean, survival)
    return selectivity * pick(state.numbers, cell) * survival


def predict(at_age: Array, data: SeriesData) -> Prediction:
    """Each series' total, in numbers or weight, and its proportions at age."""
    count = data.total_weight.shape[1]
    totals = sum_by(at_age * data.unit, data.series, count)
    if data.ages_unit is not None:
        at_age *= data.ages_unit
    per_fish = divide(1.0, sum_by(at_age, data.series, count))
    if data.age_bin is not None:
        at_age = sum_by(at_age, data.age_bin, len(data.bin_series))
    return Prediction(totals, at_age * pick(per_fish, data.bin_series))


def log_catchability(parameters: Array, abundance: Array, data: SurveyData) -> Array:
    """`ln q`: a parameter, or its block's precision-weighted mean of `ln observed - ln abundance`.

    q is in index units per million fish, or per thousand tonnes. Shape: (year, survey).
    """
    is_observed = data.averaging.sum(axis=0) > 0
    difference = data.series.log_observed - jnp.log(jnp.where(is_observed, abundance, 1.0))
    analytic = (data.averaging * difference).sum(axis=1)
    by_block = jnp.where(data.is_analytic, analytic, pick(parameters, data.log_catchability_at))
    if len(by_block) == 1:
        return jnp.broadcast_to(by_block, abundance.shape)
    return jnp.take_along_axis(by_block, data.block, axis=0)
