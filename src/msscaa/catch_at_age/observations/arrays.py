"""The arrays that catches, indices and ages share."""

import numpy as np

from msscaa.catch_at_age.design import Design, Series
from msscaa.catch_at_age.observations.at_age import SurveyData
from msscaa.catch_at_age.population.arrays import biology
from msscaa.catch_at_age.processes.selectivity.equations import GearData
from msscaa.engine.arrays import Floats


def by_row(series: list[Series], field: str) -> Floats:
    """A row for each series, or for each of its ages, with a column for each year."""
    return np.vstack([getattr(one, field).T for one in series])


def unit_of_one_fish(
    design: Design, series: list[Series], is_in_weight: list[bool]
) -> Floats | None:
    """What a fish counts for, by (entry, year): its weight in kg, or 1. None where all are 1."""
    if not any(is_in_weight):
        return None
    weight = biology(design, "weight")
    if series[0].kind == "fleet":
        weight = biology(design, "catch_weight", otherwise=weight)
    own = [one.gear.get("weight", weight[:, one.cells]).T for one in series]
    for at, one in enumerate(series):
        if getattr(one.settings, "is_ssb", False):
            spawning = biology(design, "spawning_weight", weight) * biology(design, "maturity")
            own[at] = spawning[:, one.cells].T
    return np.vstack([np.where(*pair, 1.0) for pair in zip(is_in_weight, own, strict=True)])


def survey_data(design: Design, gear: GearData) -> SurveyData:
    surveys = design.surveys
    months = [getattr(survey.settings, "month", None) for survey in surveys]
    is_mean = np.array([month == "mean" for month in months])
    time = np.array([month / 12 if isinstance(month, int | float) else 0.0 for month in months])
    is_ssb = np.array([getattr(survey.settings, "is_ssb", False) for survey in surveys])
    flags = (own[gear.series] if own.any() else None for own in (is_mean, is_ssb))
    data = SurveyData(gear, time[gear.series, None], *flags)
    if all(survey.months is None for survey in surveys):
        return data
    yearly = [
        np.full((2, len(design.years)), usual) if survey.months is None else survey.months.T / 12
        for survey, usual in zip(surveys, time, strict=True)
    ]
    of_index, of_samples = np.stack(yearly, axis=1)[:, gear.series]
    is_same = (of_index == of_samples).all()
    return data._replace(time=of_index, samples_time=None if is_same else of_samples)
