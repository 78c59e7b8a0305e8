"""Theta, the parameter that estimates the weight of a series' age or length compositions."""

from msscaa.catch_at_age.design import Measure, Series
from msscaa.catch_at_age.keys import Key
from msscaa.engine.parameters import Block, Registry

THETAS = {
    measure: Block(f"log_{measure}_theta", ("species", "series"), upper=5.0, guess=0.0)
    for measure in ("ages", "lengths")
}
"""At the upper bound a Dirichlet-multinomial is within 1% of the multinomial."""


def add_theta(registry: Registry, series: Series, measure: Measure) -> None:
    """A theta on which no sample bears is fixed, since it would leave the fit unidentified."""
    if series.distribution(measure).has_theta and series.samples_of(measure):
        idle = {} if has_samples_in_use(series, measure) else {"value": 0.0, "fixed": True}
        registry.add(THETAS[measure], species=series.stock.name, series=series.name, **idle)


def has_samples_in_use(series: Series, measure: Measure) -> bool:
    """Whether some sample with a weight has two bins to compare."""
    leaves_zeros_out = series.distribution(measure).zeros == "left_out"
    for samples in series.samples_of(measure):
        is_counted = samples.proportions > 0 if leaves_zeros_out else ~samples.is_missing
        if ((series.sizes(samples) > 0) & (is_counted.sum(axis=1) > 1)).any():
            return True
    return False


def theta_key(series: Series, measure: Measure) -> Key:
    return Key(THETAS[measure].name, series.stock.name, series.name)
