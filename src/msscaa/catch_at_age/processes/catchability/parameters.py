"""The parameters of catchability, and their starting values. An analytic q has no parameter."""

import math

import numpy as np

from msscaa.catch_at_age.design import Series
from msscaa.catch_at_age.processes.random_walks.parameters import add_sd
from msscaa.catch_at_age.settings import SurveySettings
from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Block, Registry
from msscaa.engine.starts import StartingValues

LOG_CATCHABILITY = Block(
    "log_catchability", ("species", "series", "year"), along="year", is_conversion=True
)
LOG_CATCHABILITY_SD = Block("log_catchability_sd", ("species", "series"), is_sd=True)


def add_catchability(registry: Registry, survey: Series) -> None:
    """Register a log q for each block of years. Under a random walk, each year is a block."""
    assert isinstance(survey.settings, SurveySettings)
    given, step_sd = survey.settings.catchability, survey.settings.catchability_step_sd
    if given == "analytic" and not step_sd:
        return
    labels = {"species": survey.stock.name, "series": survey.name}
    is_random = "catchability" in survey.stock.settings.random_effects
    value = None if isinstance(given, str) else math.log(given)
    for years in survey.catchability_blocks():
        is_step = bool(step_sd) and years.start > survey.years.start
        registry.add(
            LOG_CATCHABILITY,
            **labels,
            year=survey.catchability_key(years).year,
            value=value,
            fixed=value is not None and not is_step,
            is_random=is_random and is_step,
        )
    if step_sd:
        add_sd(registry, LOG_CATCHABILITY_SD, step_sd, is_random=is_random, **labels)


def start_catchability(
    start: StartingValues, survey: Series, numbers: Floats, weight: Floats
) -> None:
    """Start q at the geometric mean of index / guessed abundance. Both arrays are (year, cell)."""
    abundance = numbers * weight if survey.settings.units == "weight" else numbers
    seen = abundance[:, [survey.stock.cell(age) for age in survey.ages]].sum(axis=1)
    ratios = (survey.totals / seen)[survey.totals > 0]
    own = start.registry.of(LOG_CATCHABILITY, species=survey.stock.name, series=survey.name)
    start.suggest(own, float(np.log(ratios).mean()) if len(ratios) else 0.0)
