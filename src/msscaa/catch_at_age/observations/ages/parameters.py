"""Theta, the parameter that estimates the weight of a series' age compositions."""

from msscaa.catch_at_age.design import Series
from msscaa.catch_at_age.keys import Key
from msscaa.engine.parameters import Block, Registry

LOG_AGES_THETA = Block("log_ages_theta", ("species", "series"), upper=5.0, guess=0.0)
"""At the upper bound a Dirichlet-multinomial is within 1% of the multinomial."""


def add_ages_theta(registry: Registry, series: Series) -> None:
    """A theta on which no sample bears is fixed, since it would leave the fit unidentified."""
    if series.settings.ages_distribution.has_theta:
        idle = {} if has_ages_in_use(series) else {"value": 0.0, "fixed": True}
        registry.add(LOG_AGES_THETA, species=series.stock.name, series=series.name, **idle)


def has_ages_in_use(series: Series) -> bool:
    """Whether some sample with a weight has two ages to compare."""
    is_counted = ~series.is_age_missing
    if series.settings.ages_distribution.zeros == "left_out":
        is_counted = series.proportions > 0
    sizes = series.sample_size * series.settings.ages_multiplier
    return bool(((sizes > 0) & (is_counted.sum(axis=1) > 1)).any())


def ages_theta_key(series: Series) -> Key:
    return Key(LOG_AGES_THETA.name, series.stock.name, series.name)
