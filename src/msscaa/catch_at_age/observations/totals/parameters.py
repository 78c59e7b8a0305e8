"""The parameters of catches and indices: an estimated sd, and catch multipliers."""

import numpy as np

from msscaa.catch_at_age.design import Series
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.random_walks.parameters import log_sd_fields
from msscaa.distributions import lognormal
from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Block, Registry

FIRST_GUESS_AT_SD = 0.4
_FLOORS = {"survey": 0.001, "fleet": 0.005}
"""On its floor, an index's sd gives the likelihood of exact data. A catch's cannot, as a free F
leaves that likelihood with no maximum. With lower floors, some fits stall."""
LOG_TOTAL_SD = Block("log_total_sd", ("species", "series"), is_sd=True, is_of_observations=True)
LOG_CATCH_MULTIPLIER = Block(
    "log_catch_multiplier",
    ("species", "series", "year", "age"),
    along="year",
    guess=0.0,
    is_conversion=True,
)


def has_estimated_sd(series: Series) -> bool:
    own = series.settings
    return own.estimates_sd and own.total_multiplier > 0 and bool(np.any(series.totals > 0))


def multiplier_keys(series: Series) -> dict[tuple[int, int], Key]:
    """By year and age, the key of the log catch multiplier, labelled by its first year and age."""
    key = Key(LOG_CATCH_MULTIPLIER.name, series.stock.name, series.name)
    return {
        (year, age): key._replace(year=min(one.years), age=min(one.ages, default=None))
        for one in getattr(series.settings, "catch_multipliers", [])
        for year in one.years
        for age in one.ages or series.ages
    }


def add_totals(registry: Registry, series: Series) -> None:
    labels = {"species": series.stock.name, "series": series.name}
    if has_estimated_sd(series):
        fields = log_sd_fields(FIRST_GUESS_AT_SD, _FLOORS[series.kind])
        registry.add(LOG_TOTAL_SD, **labels, **fields)
    for key in dict.fromkeys(multiplier_keys(series).values()):
        registry.add(LOG_CATCH_MULTIPLIER, **labels, year=key.year, age=key.age)


def log_mean_over_median(series: Series, cv: Floats) -> Floats:
    """Half the variance of each log total, if the prediction is their mean, and otherwise 0."""
    own = series.settings
    if not own.total_is_mean:
        return np.zeros(len(cv))
    return lognormal.log_variance(cv, own.total_multiplier or 1.0) / 2
