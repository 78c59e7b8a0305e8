"""Registers every process's and observation's parameters, in the order of the parameter vector."""

from msscaa.catch_at_age.covariates.parameters import add_effects
from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.observations.diets.parameters import add_diet_thetas
from msscaa.catch_at_age.observations.numbers.parameters import add_numbers_spread
from msscaa.catch_at_age.observations.samples.parameters import add_theta
from msscaa.catch_at_age.observations.shared_errors.parameters import add_survey_correlations
from msscaa.catch_at_age.observations.totals.parameters import add_totals
from msscaa.catch_at_age.processes.catchability.parameters import (
    add_catchability,
    catchability_process,
)
from msscaa.catch_at_age.processes.deviations.parameters import Process
from msscaa.catch_at_age.processes.fishing.parameters import add_fishing, fishing_process
from msscaa.catch_at_age.processes.natural_mortality.parameters import (
    add_natural_mortality,
    m1_process,
)
from msscaa.catch_at_age.processes.predation.parameters import add_predation
from msscaa.catch_at_age.processes.recruitment.parameters import (
    add_entering_numbers,
    add_stock_recruit,
    recruitment_process,
)
from msscaa.catch_at_age.processes.selectivity.deviations import (
    add_selectivity_deviations,
    selectivity_process,
)
from msscaa.catch_at_age.processes.selectivity.parameters import add_selectivity
from msscaa.catch_at_age.processes.survival.parameters import add_survival, survival_process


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
        add_theta(registry, series, "ages")
        add_theta(registry, series, "lengths")
    add_diet_thetas(design)
    for link in design.links:
        add_predation(registry, link)
    for stock in design.modelled:
        add_survival(registry, stock)
    for series in design.series:
        add_selectivity_deviations(registry, series)
        add_totals(registry, series)
        add_numbers_spread(registry, series)
    add_effects(design)
    add_survey_correlations(design)


def random_processes(design: Design) -> list[Process]:
    """The processes of a state-space model. In other models each has a term of its own."""
    registry, found = design.registry, list[Process]()
    for stock in design.modelled if design.is_state_space else []:
        found += recruitment_process(registry, stock, design.years)
        found += survival_process(registry, stock)
        found += m1_process(registry, stock)
        for series in (one for one in design.series if one.stock.name == stock.name):
            is_fleet = series.kind == "fleet"
            found += fishing_process(design, series) if is_fleet else catchability_process(series)
            found += selectivity_process(registry, series)
    return found
