"""Theta, the parameter that estimates the weight of a predator's diet records."""

from msscaa.catch_at_age.design import Design, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.engine.parameters import Block

LOG_DIET_THETA = Block("log_diet_theta", ("species",), upper=7.0, guess=0.0)


def add_diet_thetas(design: Design) -> None:
    for predator in dict.fromkeys(record.predator for record in design.diets):
        if predator.settings.diet_distribution.has_theta:
            design.registry.add(LOG_DIET_THETA, species=predator.name)


def diet_theta_key(predator: Stock) -> Key:
    return Key(LOG_DIET_THETA.name, predator.name)
