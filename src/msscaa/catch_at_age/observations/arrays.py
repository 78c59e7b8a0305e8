"""The arrays of selectivity curves, fleets and surveys."""

from typing import Any

import numpy as np

from msscaa.catch_at_age.design import Design, Series, within
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.population.arrays import biology, dispersion_data, positions
from msscaa.catch_at_age.processes.catchability.equations import SurveyData
from msscaa.catch_at_age.processes.fishing.arrays import fishing_data, with_assumed_catches
from msscaa.catch_at_age.processes.fishing.equations import FleetData
from msscaa.catch_at_age.processes.selectivity.arrays import TablePositions
from msscaa.catch_at_age.processes.selectivity.equations import SeriesData
from msscaa.catch_at_age.settings import SurveySettings
from msscaa.engine.arrays import Floats


def _rows(series: list[Series], field: str) -> Floats:
    """A row for each series, or for each of its ages, with a column for each year."""
    return np.vstack([getattr(one, field).T for one in series])


def _precision(series: list[Series]) -> Floats:
    """`1 / (2 ln(1 + cv^2))` where there is a total. A series that is switched off needs no CV."""
    cv = np.nan_to_num(_rows(series, "cv"), nan=1.0)
    return np.isfinite(_rows(series, "totals")) / (2 * np.log1p(cv**2))


def _nearest(years: range, own: range) -> list[int]:
    return [min(max(year, own[0]), own[-1]) for year in years]


def _series_data(
    design: Design, series: list[Series], table: TablePositions, weight: Floats, offset: float
) -> SeriesData:
    entries = [(at, one, age) for at, one in enumerate(series) for age in one.ages]
    cell = positions([one.stock.cell(age) for _, one, age in entries])
    # Outside its own years a series keeps its nearest curve, and is given no weight.
    selectivity_at = positions(
        [
            [places[age] for places in yearly]
            for one in series
            for yearly in [[table[one.curves[year]] for year in _nearest(design.years, one.years)]]
            for age in one.ages
        ]
    )
    is_new_period = np.r_[True, np.diff(selectivity_at).any(axis=0)]
    bins = [(at, age) for at, one in enumerate(series) for age in one.sampled_ages]
    bin_at = {labels: position for position, labels in enumerate(bins)}
    age_bin = positions([bin_at[at, min(age, one.sampled_ages[-1])] for at, one, age in entries])
    totals = _rows(series, "totals") + offset
    is_in_weight = np.array([[one.settings.units == "weight"] for _, one, _ in entries])
    multipliers = np.array([[one.settings.total_multiplier] for one in series])
    weight = np.vstack(
        [one.gear.get("weight", weight[:, [*map(one.stock.cell, one.ages)]]).T for one in series]
    )
    share = np.vstack(
        [one.gear.get("share", np.ones((len(design.years), len(one.ages)))).T for one in series]
    )
    has_ages_in_weight = np.array(
        [[getattr(one.settings, "ages_units", "") == "weight"] for _, one, _ in entries]
    )
    is_recorded = np.logical_not(_rows(series, "is_age_missing"))
    return SeriesData(
        cell=cell,
        series=positions([at for at, _, _ in entries]),
        selectivity_at=selectivity_at[:, is_new_period],
        period=positions(np.cumsum(is_new_period) - 1),
        unit=np.where(is_in_weight, weight, 1.0) if is_in_weight.any() else None,
        share=share if (share != 1).any() else None,
        ages_unit=np.where(has_ages_in_weight, weight, 1.0) if has_ages_in_weight.any() else None,
        log_observed=np.log(np.where(totals > 0, totals, 1.0)),
        total_weight=_precision(series) * (totals > 0) * multipliers,
        total_offset=np.float64(offset),
        age_bin=age_bin if len(bins) < len(entries) else None,
        bin_series=positions([at for at, _ in bins]),
        proportions=np.nan_to_num(_rows(series, "proportions")),
        sample_size=_rows(series, "sample_size") * [[s.settings.ages_multiplier] for s in series],
        is_recorded=None if is_recorded.all() else is_recorded,
        ages_offset=np.float64(design.settings.offsets.ages),
        dispersion=dispersion_data(
            design, [Key("log_ages_theta", one.stock.name, one.name) for one in series]
        ),
    )


def fleet_data(design: Design, table: TablePositions) -> FleetData | None:
    if not design.fleets:
        return None
    fleets = [with_assumed_catches(design, fleet) for fleet in design.fleets]
    weight = biology(design, "catch_weight", otherwise=biology(design, "weight"))
    series = _series_data(design, fleets, table, weight, design.settings.offsets.catch)
    return fishing_data(design, series)


def survey_data(design: Design, table: TablePositions) -> SurveyData | None:
    surveys, offsets = design.surveys, design.settings.offsets
    if not surveys:
        return None
    most_blocks = max(len(survey.catchability_blocks()) for survey in surveys)
    block = np.zeros((len(surveys), len(design.years)), np.int32)
    averaging = np.zeros((most_blocks, *block.shape))
    log_catchability_at = np.zeros((most_blocks, len(surveys)), np.int32)
    precision = _precision(surveys) * (_rows(surveys, "totals") + offsets.index > 0)
    for at, survey in enumerate(surveys):
        for number, years in enumerate(survey.catchability_blocks()):
            rows = within(years, design.years)
            block[at, rows] = number
            averaging[number, at, rows] = precision[at, rows] / (precision[at, rows].sum() or 1.0)
            key = survey.catchability_key(years)
            log_catchability_at[number, at] = design.registry.positions.get(key, 0)
    settings: list[Any] = [survey.settings for survey in surveys]
    assert all(isinstance(one, SurveySettings) for one in settings)
    series = _series_data(design, surveys, table, biology(design, "weight"), offsets.index)
    is_mean = np.array([one.month == "mean" for one in settings])
    is_on_abundance = offsets.index_added_to == "abundance"
    return SurveyData(
        # ln(q * (abundance + c)) carries its offset already.
        series=series._replace(total_offset=np.float64(offsets.index * (not is_on_abundance))),
        time=np.array([0 if one.month == "mean" else one.month / 12 for one in settings])[
            series.series
        ]
        * 1.0,
        is_mean=is_mean[series.series] if is_mean.any() else None,
        block=block,
        averaging=averaging,
        log_catchability_at=log_catchability_at,
        is_analytic=np.array(
            [one.catchability == "analytic" and not one.catchability_step_sd for one in settings]
        ),
        abundance_offset=np.float64(offsets.index * is_on_abundance),
    )
