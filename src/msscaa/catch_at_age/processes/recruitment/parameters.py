"""The parameters of recruitment and of the first year's numbers."""

import math
from collections.abc import Iterator

import numpy as np

from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.deviations.parameters import (
    Process,
    add_correlations,
    correlations_of,
)
from msscaa.catch_at_age.processes.random_walks.parameters import add_sd
from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Block, Registry
from msscaa.engine.starts import StartingValues

LOWEST_STEEPNESS = 0.2001
HIGHEST_STEEPNESS = {"beverton-holt": 1.0, "ricker": 20.0}
FIRST_GUESS_AT_SD = 0.5

LOG_FIRST_YEAR_NUMBERS = Block(
    "log_first_year_numbers", ("species", "age"), along="age", is_amount=True
)
LOG_RECRUITMENT = Block("log_recruitment", ("species", "year"), along="year", is_amount=True)
LOG_R0 = Block("log_r0", ("species",), is_amount=True)
LOG_STEEPNESS = Block("log_steepness", ("species",), lower=math.log(LOWEST_STEEPNESS), guess=-0.3)
LOG_RECRUITMENT_SD = Block("log_recruitment_sd", ("species",), is_sd=True)
LOG_DEPLETION = Block("log_depletion", ("species",), guess=-0.5)


def add_entering_numbers(registry: Registry, stock: Stock) -> None:
    """Register the log numbers at age in the first year, and each later year's log recruits."""
    for age in stock.ages:
        registry.add(
            LOG_FIRST_YEAR_NUMBERS,
            species=stock.name,
            age=age,
            is_random=stock.is_random("first_year"),
        )
    is_random = stock.is_random("recruitment")
    for year in stock.years[1:]:
        registry.add(LOG_RECRUITMENT, species=stock.name, year=year, is_random=is_random)


def add_stock_recruit(registry: Registry, stock: Stock) -> None:
    """Register the parameters of the stock-recruit curve and of the first year's steady state."""
    settings, name = stock.settings, stock.name
    if (curve := stock.stock_recruit) is not None:
        registry.add(LOG_R0, species=name)
        if curve.form != "constant":
            upper = math.log(HIGHEST_STEEPNESS[curve.form])
            registry.add(
                LOG_STEEPNESS,
                species=name,
                upper=upper,
                limits_are_guards=(False, False),
                widest=(LOG_STEEPNESS.lower, upper),
            )
    if (is_random := stock.is_random("recruitment")) or curve is not None:
        sd = settings.recruitment_sd or FIRST_GUESS_AT_SD
        add_sd(registry, LOG_RECRUITMENT_SD, sd, is_random=is_random, species=name)
    if settings.recruitment_process == "ar1":
        add_correlations(registry, "recruitment", ["year"], 1, species=name)
    if settings.first_year_state and settings.first_year_state.state == "depleted":
        registry.add(LOG_DEPLETION, species=name)


def has_plain_random_recruits(stock: Stock) -> bool:
    """Whether recruits are random in a stock that is not state-space.

    Inputs of 0.2.0 rely on their mean counting as a curve, for the default sd of the first year.
    """
    return stock.is_random("recruitment") and not stock.is_state_space


def recruitment_sd_ratio(stock: Stock, years: range) -> Floats:
    """(year) the sd of log recruits, over that of the years before any `recruitment_sd_from`."""
    ratio = np.ones(len(years))
    for year, sd in sorted(
        (int(year), sd) for year, sd in stock.settings.recruitment_sd_from.items()
    ):
        ratio[np.array(years) >= year] = sd / (stock.settings.recruitment_sd or sd)
    return ratio


def recruitment_process(registry: Registry, stock: Stock, years: range) -> Iterator[Process]:
    """Random recruits, about a curve or mean or as a random walk. `years` are the model's."""
    if not stock.is_random("recruitment"):
        return
    name, age = stock.name, stock.ages[0]
    states = {year: [Key(LOG_RECRUITMENT.name, name, year=year)] for year in stock.years}
    states[stock.years[0]] = [Key(LOG_FIRST_YEAR_NUMBERS.name, name, age=age)]
    yield Process(
        "recruitment",
        stock,
        None,
        [age],
        states,
        "previous" if stock.stock_recruit is None else "curve",
        [Key(LOG_RECRUITMENT_SD.name, name)],
        *correlations_of(registry, "recruitment", name),
        sd_ratio=recruitment_sd_ratio(stock, years),
    )


def start_recruitment(start: StartingValues, stock: Stock, numbers: Floats) -> None:
    """Start first-year numbers, recruits and R0 from guessed numbers at age, in millions."""
    start.suggest(start.registry.of(LOG_FIRST_YEAR_NUMBERS, species=stock.name), np.log(numbers))
    for block in (LOG_RECRUITMENT, LOG_R0):
        start.suggest(start.registry.of(block, species=stock.name), np.log(numbers[0]))
