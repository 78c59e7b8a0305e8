"""Registers every process's and observation's parameters, in the order of the parameter vector."""

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.observations.ages.parameters import add_ages_theta
from msscaa.catch_at_age.observations.diets.parameters import add_diet_thetas
from msscaa.catch_at_age.processes.catchability.parameters import add_catchability
from msscaa.catch_at_age.processes.fishing.parameters import add_fishing
from msscaa.catch_at_age.processes.natural_mortality.parameters import add_natural_mortality
from msscaa.catch_at_age.processes.predation.parameters import add_predation
from msscaa.catch_at_age.processes.recruitment.parameters import (
    add_entering_numbers,
    add_stock_recruit,
)
from msscaa.catch_at_age.processes.selectivity.parameters import add_selectivity


def register_parameters(design: Design) -> None:
    """Fill the design's registry.

    A stored fit's covariance and draws go by position, so the order of these must never change.
    A new process may add its parameters anywhere, since no stored fit has any of them.
    """
    registry = design.registry
    for stock in design.modelled:
        add_entering_numbers(registry, stock)
    add_fishing(design)
    add_selectivity(design)
    for survey in design.surveys:
        add_catchability(registry, survey)
    for stock in design.modelled:
        add_stock_recruit(registry, stock)
        add_natural_mortality(registry, stock)
    for series in design.series:
        add_ages_theta(registry, series)
    add_diet_thetas(design)
    for link in design.links:
        add_predation(registry, link)
