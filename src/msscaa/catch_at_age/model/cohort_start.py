"""Starting values from a cohort analysis, for a stock whose catch is given as numbers at age."""

from typing import NamedTuple

import numpy as np

from msscaa.catch_at_age.design import Design, Series, Stock, within
from msscaa.catch_at_age.population.equations import mean_survival
from msscaa.catch_at_age.processes.recruitment.parameters import (
    LOG_FIRST_YEAR_NUMBERS,
    LOG_R0,
    LOG_RECRUITMENT,
)
from msscaa.catch_at_age.processes.survival.parameters import LOG_NUMBERS
from msscaa.engine.arrays import Floats
from msscaa.engine.starts import StartingValues

_ROUNDS = 6
_RECENT_YEARS = 3
_F_RANGE = (1e-6, 1.5)
_LEAST_OLDEST_F = 0.05
"""Without a floor, the iteration can run towards no fishing and boundless numbers."""


class Cohorts(NamedTuple):
    """A stock's history. Each array is (year, age), over the stock's own years."""

    numbers: Floats
    """in millions, at the start of the year"""
    mortality: Floats
    """M1 + F, per year"""
    f: dict[Series, Floats]


def cohorts_of(design: Design, stock: Stock, first_f: float) -> Cohorts | None:
    """The stock's history, or None where a cohort analysis cannot give it."""
    fleets = [fleet for fleet in design.fleets if fleet.stock is stock]
    if not (fleets and _suits_cohorts(design, stock) and all(map(_has_every_age, fleets))):
        return None
    catches = {fleet: _filled_catch(design, fleet) for fleet in fleets}
    catch = np.sum([*catches.values()], axis=0)
    if not (catch[:, -3:] > 0).all():
        return None
    m1 = stock.biology["m1"][within(stock.years, design.years)]
    numbers, f = back_calculated(catch, m1, first_f)
    by_fleet = {one: f * own / np.where(catch > 0, catch, 1.0) for one, own in catches.items()}
    return Cohorts(numbers, m1 + f, by_fleet)


def _suits_cohorts(design: Design, stock: Stock) -> bool:
    """Only random survival has a parameter for each number. A prey's M2 is not yet known."""
    is_prey = any(link.prey is stock for link in design.links)
    is_long = len(stock.ages) > 2 and len(stock.years) > _RECENT_YEARS
    return stock.is_random("survival") and len(stock.sexes) == 1 and is_long and not is_prey


def _has_every_age(fleet: Series) -> bool:
    return fleet.sampled_ages == fleet.ages and bool(np.isfinite(fleet.numbers).any(axis=0).all())


def _filled_catch(design: Design, fleet: Series) -> Floats:
    """(year, age) over the stock's years and ages. Gaps are interpolated on the log scale."""
    stock, years = fleet.stock, np.array(design.years)
    catch, fished = np.zeros((len(years), len(stock.ages))), design.fished_years(fleet)
    for column, numbers in zip(stock.columns_of(fleet.ages), fleet.numbers.T, strict=True):
        is_known = np.isfinite(numbers)
        logs = np.interp(years, years[is_known], np.log(numbers[is_known]))
        catch[:, column] = np.exp(logs) * np.isin(years, fished)
    return catch[within(stock.years, design.years)]


def back_calculated(catch: Floats, m: Floats, first_f: float) -> tuple[Floats, Floats]:
    """Numbers and F by Pope's approximation: `N = N_next exp(M) + C exp(M / 2)`.

    All arrays are (year, age). The two oldest ages have the F of the age before them, and the last
    year has the mean F of the years before it. These begin at `first_f`, and are iterated. Their
    numbers are those that give their catch, by Baranov's equation.
    """
    f, growth = np.full(catch.shape, first_f), np.exp(m[:-1])
    for _ in range(_ROUNDS):
        numbers = catch / (f * mean_survival(f + m, np.exp(-f - m)))
        for age in reversed(range(catch.shape[1] - 2)):
            survivors = numbers[1:, age + 1] * growth[:, age]
            numbers[:-1, age] = survivors + catch[:-1, age] * np.sqrt(growth[:, age])
            f[:-1, age] = np.log(numbers[:-1, age] / survivors).clip(*_F_RANGE)
            numbers[-1, age] = numbers[-1, age] or numbers[-2, age]
        f[:, -2:] = f[:, [-3]].clip(min=_LEAST_OLDEST_F)
        f[-1] = f[-1 - _RECENT_YEARS : -1].mean(axis=0)
    return numbers, f


def start_from_cohorts(
    start: StartingValues, design: Design, stock: Stock, cohorts: Cohorts
) -> None:
    """Suggest the numbers at age, the recruits, and each fleet's F."""
    registry, logs = start.registry, np.log(cohorts.numbers)
    for block, guess in (
        (LOG_FIRST_YEAR_NUMBERS, logs[0]),
        (LOG_RECRUITMENT, logs[1:, 0]),
        (LOG_NUMBERS, logs[1:, 1:].ravel()),
        (LOG_R0, logs[:, 0].mean()),
    ):
        start.suggest(registry.of(block, species=stock.name), guess)
    for fleet in (one for one in design.leading_fleets if one.stock is stock):
        years, labels = design.fished_years(fleet), fleet.f_states
        f = cohorts.f[fleet][np.subtract(years, stock.years.start)]
        for label in dict.fromkeys(labels.values()):
            own = f[:, stock.columns_of([age for age in labels if labels[age] == label])]
            guess = own.max(axis=1) if label is None else own.mean(axis=1)
            positions = [registry.positions[fleet.log_f_key(year, label)] for year in years]
            start.suggest(positions, np.log(guess.clip(*_F_RANGE)))
