"""Theta, the parameter that estimates the weight of a series' age compositions."""

from msscaa.catch_at_age.design import Series
from msscaa.catch_at_age.keys import Key
from msscaa.engine.parameters import Block, Registry

LOG_AGES_THETA = Block("log_ages_theta", ("species", "series"), upper=5.0, guess=0.0)
"""At the upper bound a Dirichlet-multinomial is within 1% of the multinomial."""


def add_ages_theta(registry: Registry, series: Series) -> None:
    if series.settings.ages_distribution.has_theta:
        registry.add(LOG_AGES_THETA, species=series.stock.name, series=series.name)


def ages_theta_key(series: Series) -> Key:
    return Key(LOG_AGES_THETA.name, series.stock.name, series.name)
