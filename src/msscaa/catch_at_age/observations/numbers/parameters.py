"""The parameters of numbers at age: their sds, and the distances that set their correlation."""

import numpy as np

from msscaa.catch_at_age.age_groups import split_labels
from msscaa.catch_at_age.design import Series
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.deviations.parameters import add_estimated_sd
from msscaa.engine.parameters import Block, Registry

FIRST_GUESS_AT_SD = 0.4
_LABELS = ("species", "series", "age")
LOG_NUMBERS_SD = Block("log_numbers_sd", _LABELS, along="age", is_sd=True, is_of_observations=True)
LOG_AGE_DISTANCE = Block(
    "log_age_distance",
    _LABELS,
    along="age",
    lower=-7.0,
    upper=3.0,
    guess=0.0,
    start_range=(-2.0, 2.0),
    is_correlation=True,
)
"""Errors a distance d apart correlate as `0.5^d`. At the upper bound that is 1e-6."""


def sd_keys(series: Series) -> list[Key]:
    """The key of each sampled age's log sd."""
    labels = split_labels(series.sampled_ages, series.settings.numbers_sd_ages).values()
    return [Key(LOG_NUMBERS_SD.name, series.stock.name, series.name, age=age) for age in labels]


def distance_keys(series: Series) -> list[Key]:
    """The key of the log distance from each sampled age to the next. None if independent."""
    if series.settings.numbers_correlation == "none":
        return []
    labels = split_labels(series.sampled_ages[:-1], series.settings.numbers_correlation_ages)
    key = Key(LOG_AGE_DISTANCE.name, series.stock.name, series.name)
    return [key._replace(age=age) for age in labels.values()]


def informed_keys(series: Series) -> list[Key]:
    """The keys of the sds and distances on which some observed number bears."""
    is_seen = np.isfinite(series.numbers)
    has_younger = np.maximum.accumulate(is_seen, axis=1)[:, :-1]
    has_older = np.maximum.accumulate(is_seen[:, ::-1], axis=1)[:, ::-1][:, 1:]
    pairs = [
        *zip(sd_keys(series), is_seen.sum(axis=0), strict=True),
        *zip(distance_keys(series), (has_younger & has_older).sum(axis=0), strict=False),
    ]
    return list(dict.fromkeys(key for key, count in pairs if count))


def add_numbers_spread(registry: Registry, series: Series) -> None:
    """Register those sds and distances that the data inform."""
    for key in informed_keys(series):
        labels = {"species": key.species, "series": key.series, "age": key.age}
        if key.name == LOG_NUMBERS_SD.name:
            add_estimated_sd(registry, LOG_NUMBERS_SD, FIRST_GUESS_AT_SD, **labels)
        else:
            registry.add(LOG_AGE_DISTANCE, **labels)
