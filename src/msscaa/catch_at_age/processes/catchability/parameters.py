"""The parameters of catchability, and their starting values. An analytic q has no parameter."""

import math
from collections.abc import Iterator

import numpy as np

from msscaa.catch_at_age.age_groups import tied_labels
from msscaa.catch_at_age.design import Series
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.deviations.parameters import (
    Process,
)
from msscaa.catch_at_age.processes.random_walks.parameters import add_sd
from msscaa.catch_at_age.settings import SurveySettings
from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Block, Registry
from msscaa.engine.starts import StartingValues

LOG_CATCHABILITY = Block(
    "log_catchability", ("species", "series", "year", "age"), along="year", is_conversion=True
)
LOG_CATCHABILITY_SD = Block("log_catchability_sd", ("species", "series"), is_sd=True)


def catchability_at_age(survey: Series) -> dict[int, Key]:
    """The key of each age's log q, if q is by age. The ages that a plus group pools share one."""
    own = survey.settings
    if not isinstance(own, SurveySettings) or own.catchability != "by_age":
        return {}
    labels = tied_labels(survey.sampled_ages, own.catchability_tied_ages)
    key = Key(LOG_CATCHABILITY.name, survey.stock.name, survey.name)
    return {age: key._replace(age=labels[min(age, max(labels))]) for age in survey.ages}


def catchability_process(survey: Series) -> Iterator[Process]:
    """Log q as a random walk."""
    stock = survey.stock
    if stock.is_random("catchability") and getattr(survey.settings, "catchability_step_sd", None):
        blocks = [block for block in survey.catchability_blocks() if block.start in stock.years]
        states = {block.start: [survey.catchability_key(block)] for block in blocks}
        sds = [Key(LOG_CATCHABILITY_SD.name, stock.name, survey.name)]
        yield Process("catchability", stock, survey.name, [None], states, "previous", sds)


def add_catchability(registry: Registry, survey: Series) -> None:
    """Register a log q for each block of years. Under a random walk, each year is a block."""
    assert isinstance(survey.settings, SurveySettings)
    given, step_sd = survey.settings.catchability, survey.settings.catchability_step_sd
    if given == "analytic" and not step_sd:
        return
    labels = {"species": survey.stock.name, "series": survey.name}
    if given == "by_age":
        for key in dict.fromkeys(catchability_at_age(survey).values()):
            registry.add(LOG_CATCHABILITY, **labels, age=key.age)
        return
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
    seen = abundance[:, survey.cells].sum(axis=1)
    ratios = (survey.totals / seen)[survey.totals > 0]
    if survey.has_numbers.any():
        sampled = survey.stock.by_sex(numbers[:, survey.stock.cells_of(survey.sampled_ages)])
        at_age = survey.numbers / sampled.sum(axis=1)
        ratios, keys = at_age[at_age > 0], catchability_at_age(survey)
        for age, column in zip(survey.sampled_ages, at_age.T, strict=True):
            if keys and (column > 0).any():
                guess = float(np.log(column[column > 0]).mean())
                start.suggest([start.registry.positions[keys[age]]], guess)
    own = start.registry.of(LOG_CATCHABILITY, species=survey.stock.name, series=survey.name)
    start.suggest(own, float(np.log(ratios).mean()) if len(ratios) else 0.0)
