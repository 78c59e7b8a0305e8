"""The parameters of fishing mortality."""

import math
from collections.abc import Iterator

from msscaa.catch_at_age.age_groups import split_labels
from msscaa.catch_at_age.design import Design, Series
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.deviations.parameters import (
    Process,
    add_estimated_sd,
    correlation_block,
    correlations_of,
    lowest_uniform_atanh,
)
from msscaa.catch_at_age.processes.fishing.settings import HIGHEST_F
from msscaa.catch_at_age.settings import FleetSettings
from msscaa.engine.parameters import Block, Registry

LOG_F = Block(
    "log_f",
    ("species", "series", "year", "age"),
    along="year",
    upper=math.log(HIGHEST_F),
    is_amount=True,
)

LOG_F_SD = Block("log_f_sd", ("species", "series", "age"), along="age", is_sd=True)
_LARGEST_STEP_ATANH = 7.0
"""So high that a fit on this bound has the likelihood of one whose ages all step together."""


def _sd_labels(fleet: Series) -> list[int | None]:
    """For each of the fleet's F states, the label of its steps' sd: that of its youngest age."""
    assert isinstance(fleet.settings, FleetSettings)
    labels = split_labels(fleet.ages, fleet.settings.f_step_sd_ages)
    return [None if age is None else labels[age] for age in dict.fromkeys(fleet.f_states.values())]


def add_fishing(design: Design) -> None:
    """Register a log F for each fleet and fished year, unless the fleet shares another's F."""
    for fleet in design.leading_fleets:
        stock, years = fleet.stock, design.fished_years(fleet)
        for year in years:
            is_random = stock.is_random("f") and (year > years[0] or stock.is_random("first_year"))
            for key in fleet.log_f_keys(year):
                labels = {"species": stock.name, "series": fleet.name, "year": year, "age": key.age}
                design.registry.add(LOG_F, **labels, is_random=is_random)
        if stock.is_random("f") and len(years) > 1:
            _add_step_spread(design.registry, fleet)


def _add_step_spread(registry: Registry, fleet: Series) -> None:
    own, labels = fleet.settings, {"species": fleet.stock.name, "series": fleet.name}
    assert isinstance(own, FleetSettings)
    sd_labels = _sd_labels(fleet)
    for label in dict.fromkeys(sd_labels):
        add_estimated_sd(registry, LOG_F_SD, own.f_step_sd, **labels, age=label)
    if len(sd_labels) > 1 and own.f_step_correlation != "none":
        at = registry.add(correlation_block("f", "age"), **labels, upper=_LARGEST_STEP_ATANH)
        if own.f_step_correlation == "uniform":
            registry[at].lower = lowest_uniform_atanh(len(sd_labels))


def fishing_process(design: Design, fleet: Series) -> Iterator[Process]:
    """Log F as a random walk over the years that have a parameter for it."""
    assert isinstance(fleet.settings, FleetSettings)
    known, labels = design.registry.positions, (fleet.stock.name, fleet.name)
    sds = [Key(LOG_F_SD.name, *labels, age=label) for label in _sd_labels(fleet)]
    if sds[0] not in known:
        return
    keys = {year: fleet.log_f_keys(year) for year in design.fished_years(fleet)}
    yield Process(
        "f",
        fleet.stock,
        fleet.name,
        list(dict.fromkeys(fleet.f_states.values())),
        {year: own for year, own in keys.items() if own[0] in known},
        "previous",
        sds,
        *correlations_of(design.registry, "f", *labels),
        is_uniform=fleet.settings.f_step_correlation == "uniform",
    )
