"""The parameters of process error on survival: the numbers at age, and their spread."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from msscaa.catch_at_age.age_groups import AgeLabels, split_labels
from msscaa.catch_at_age.design import Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.processes.deviations.parameters import (
    Process,
    add_correlations,
    add_estimated_sd,
    correlations_of,
)
from msscaa.catch_at_age.processes.recruitment.parameters import LOG_FIRST_YEAR_NUMBERS
from msscaa.engine.arrays import Floats
from msscaa.engine.parameters import Block, Registry
from msscaa.engine.starts import StartingValues

LOG_NUMBERS = Block("log_numbers", ("species", "year", "age", "sex"), along="year", is_amount=True)
LOG_SURVIVAL_SD = Block("log_survival_sd", ("species", "age"), along="age", is_sd=True)


def _sd_labels(stock: Stock) -> AgeLabels:
    return split_labels(stock.ages[1:], stock.settings.survival_sd_ages)


def add_survival(registry: Registry, stock: Stock) -> None:
    """Register the log numbers of every age but the youngest, from the second year on."""
    if not stock.is_random("survival"):
        return
    own, name = stock.settings, stock.name
    for year in stock.years[1:]:
        for sex, age in product(stock.sexes, stock.ages[1:]):
            registry.add(LOG_NUMBERS, species=name, year=year, age=age, sex=sex, is_random=True)
    for label in dict.fromkeys(_sd_labels(stock).values()):
        add_estimated_sd(registry, LOG_SURVIVAL_SD, own.survival_sd, species=name, age=label)
    count = len(stock.ages) - 1
    add_correlations(registry, "survival", own.survival_correlated_over, count, species=name)


def survival_process(registry: Registry, stock: Stock) -> Iterator[Process]:
    """A process for each sex. They share their sds, and the first year's parameters."""
    if not stock.is_random("survival"):
        return
    name, ages = stock.name, stock.ages[1:]
    first = {stock.years[0]: [Key(LOG_FIRST_YEAR_NUMBERS.name, name, age=age) for age in ages]}
    sds = [Key(LOG_SURVIVAL_SD.name, name, age=label) for label in _sd_labels(stock).values()]
    correlations = correlations_of(registry, "survival", name)
    for sex in stock.sexes:
        states = first | {
            year: [Key(LOG_NUMBERS.name, name, year=year, age=age, sex=sex) for age in ages]
            for year in stock.years[1:]
        }
        yield Process(
            "survival", stock, None, ages, states, "survivors", sds, *correlations, sex=sex
        )


def start_survival(start: StartingValues, stock: Stock, numbers: Floats) -> None:
    """Start every year from the same guessed numbers at age, in millions."""
    if positions := start.registry.of(LOG_NUMBERS, species=stock.name):
        start.suggest(positions, np.resize(np.log(numbers[1:] / len(stock.sexes)), len(positions)))
