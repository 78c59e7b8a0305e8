"""Theta, the parameter that estimates the weight of a predator's diet records."""

from msscaa.catch_at_age.design import Design, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.engine.parameters import Block

LOG_DIET_THETA = Block("log_diet_theta", ("species",), upper=7.0, guess=0.0)


def add_diet_thetas(design: Design) -> None:
    """A theta on which no record bears is fixed, since it would leave the fit unidentified."""
    in_use = predators_with_diets(design)
    for predator in dict.fromkeys(record.predator for record in design.diets):
        if predator.settings.diet_distribution.has_theta:
            idle = {} if predator in in_use else {"value": 0.0, "fixed": True}
            design.registry.add(LOG_DIET_THETA, species=predator.name, **idle)


def predators_with_diets(design: Design) -> set[Stock]:
    """The predators for which some record with a weight has two foods to compare."""
    found = set()
    for record in design.diets:
        settings = record.predator.settings
        counts_zeros = settings.diet_distribution.zeros != "left_out"
        foods = sum(counts_zeros or share > 0 for share in record.proportions.values())
        if record.sample_size * settings.diet_multiplier > 0 and foods > 1:
            found.add(record.predator)
    return found


def diet_theta_key(predator: Stock) -> Key:
    return Key(LOG_DIET_THETA.name, predator.name)
