"""The parameters of an estimated M1, as a factor on the biology table's."""

from collections.abc import Iterator

from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.deviations.parameters import (
    Process,
    add_correlations,
    add_estimated_sd,
    correlations_of,
)
from msscaa.catch_at_age.processes.random_walks.parameters import add_sd
from msscaa.engine.parameters import Block, Registry

LOG_M1_FACTOR = Block(
    "log_m1_factor",
    ("species", "year"),
    along="year",
    lower=-10.0,
    upper=5.0,
    guess=0.0,
    is_amount=True,
)
LOG_M1_SD = Block("log_m1_sd", ("species",), is_sd=True)
LOG_M1_DEVIATION = Block("log_m1_deviation", ("species", "year", "age"), along="year", guess=0.0)
LOG_M1_DEVIATION_SD = Block("log_m1_deviation_sd", ("species",), is_sd=True)


def add_natural_mortality(registry: Registry, stock: Stock) -> None:
    """Register an estimated M1's log factor: one in all, or one a year under a random walk."""
    settings, is_random = stock.settings, "m1" in stock.settings.random_effects
    if settings.m1 == "estimated":
        registry.add(LOG_M1_FACTOR, species=stock.name)
    elif settings.m1 == "random_walk":
        for year in stock.years:
            is_step = year > stock.years.start
            registry.add(
                LOG_M1_FACTOR, species=stock.name, year=year, is_random=is_random and is_step
            )
    elif stock.has_m1_factor:
        registry.add(LOG_M1_FACTOR, species=stock.name, value=0.0, fixed=True)
    if settings.m1_sd:
        _add_deviations(registry, stock)
    if settings.m1_step_sd:
        add_sd(registry, LOG_M1_SD, settings.m1_step_sd, is_random=is_random, species=stock.name)


def _add_deviations(registry: Registry, stock: Stock) -> None:
    own, name = stock.settings, stock.name
    for year in stock.years:
        for age in stock.ages:
            registry.add(LOG_M1_DEVIATION, species=name, year=year, age=age, is_random=True)
    add_estimated_sd(registry, LOG_M1_DEVIATION_SD, own.m1_sd, species=name)
    add_correlations(registry, "m1", own.m1_correlated_over, len(stock.ages), species=name)


def m1_process(registry: Registry, stock: Stock) -> Iterator[Process]:
    """Random deviations of log M1 by age and year, or a random walk in its level."""
    name, ages = stock.name, stock.ages
    if stock.settings.m1_sd:
        states = {
            year: [Key(LOG_M1_DEVIATION.name, name, year=year, age=age) for age in ages]
            for year in stock.years
        }
        sds = [Key(LOG_M1_DEVIATION_SD.name, name)] * len(ages)
        correlations = correlations_of(registry, "m1", name)
        yield Process("m1", stock, None, ages, states, "zero", sds, *correlations)
    elif stock.is_random("m1"):
        states = {year: [Key(LOG_M1_FACTOR.name, name, year=year)] for year in stock.years}
        yield Process("m1", stock, None, [None], states, "previous", [Key(LOG_M1_SD.name, name)])
