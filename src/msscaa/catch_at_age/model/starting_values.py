"""Starting values from the data: a steady state that yields the catches, or a cohort analysis."""

from typing import NamedTuple

import numpy as np

from msscaa.catch_at_age.design import Design, Series, Stock, within
from msscaa.catch_at_age.model.cohort_start import cohorts_of, start_from_cohorts
from msscaa.catch_at_age.model.structure import ModelData
from msscaa.catch_at_age.population.arrays import first_year_shares
from msscaa.catch_at_age.processes.catchability.parameters import start_catchability
from msscaa.catch_at_age.processes.predation.starting_values import (
    start_predation,
    with_fish_to_be_eaten,
)
from msscaa.catch_at_age.processes.recruitment.parameters import (
    LOG_FIRST_YEAR_NUMBERS,
    start_recruitment,
)
from msscaa.catch_at_age.processes.selectivity.parameters import (
    modal_age,
    rising_selectivity,
    start_selectivity,
)
from msscaa.catch_at_age.processes.survival.parameters import start_survival
from msscaa.engine.arrays import Floats
from msscaa.engine.starts import StartingValues

TYPICAL_F = 0.25
UNFISHED_RECRUITS = 100.0


class _SteadyState(NamedTuple):
    numbers: Floats
    """(age) of both sexes together"""
    mortality: Floats
    log_f: dict[Series, Floats]


def suggest_from_data(
    start: StartingValues, design: Design, data: ModelData, *, by_cohorts: bool = True
) -> None:
    """Suggest starting values for every process, from numbers that fit the catches."""
    registry, weight = design.registry, data.population.weight
    numbers, cohort_mortality = np.zeros((2, *weight.shape))
    if data.population.given_numbers is not None:
        numbers += data.population.given_numbers
    states = {}
    for stock in design.modelled:
        if not by_cohorts or (cohorts := cohorts_of(design, stock, TYPICAL_F)) is None:
            states[stock] = _steady_state(design, stock)
            continue
        start_from_cohorts(start, design, stock, cohorts)
        place = within(stock.years, design.years), stock.cells
        numbers[place], cohort_mortality[place] = cohorts.numbers, cohorts.mortality
    steady, mortality = numbers.mean(axis=0), np.zeros(weight.shape[1])
    for stock, own in states.items():
        steady[stock.cells] = np.tile(own.numbers, len(stock.sexes)) / len(stock.sexes)
        mortality[stock.cells] = np.tile(own.mortality, len(stock.sexes))
    if data.predation is not None:
        steady = with_fish_to_be_eaten(design, data.predation, steady, weight, mortality)
    for stock, (_, _, log_f) in states.items():
        at_age = stock.by_sex(steady[stock.cells]).sum(axis=0)
        start_recruitment(start, stock, at_age)
        start_survival(start, stock, at_age)
        for fleet, guesses in log_f.items():
            for year, guess in zip(design.fished_years(fleet), guesses, strict=True):
                start.suggest(registry.matching(fleet.log_f_key(year)), guess + _by_age(fleet))
        first_year = start.values[registry.of(LOG_FIRST_YEAR_NUMBERS, species=stock.name)]
        by_sex = first_year_shares(design, stock)
        numbers[:, stock.cells] = (
            np.resize(np.exp(np.clip(first_year, -50, 50)), len(by_sex)) * by_sex
        )
    start_selectivity(start, design)
    for survey in design.surveys:
        alive = numbers * np.exp(-cohort_mortality * _share_of_year(survey))
        start_catchability(start, survey, alive, weight)
    if data.predation is not None:
        start_predation(start, design, data.predation, numbers, weight)


def _share_of_year(survey: Series) -> float:
    """About how much of the year has passed when the survey sees the fish."""
    month = getattr(survey.settings, "month", None)
    return month / 12 if isinstance(month, int | float) else 0.5


def _by_age(fleet: Series) -> Floats | float:
    """What a rising selectivity adds to each log F, where F is by age."""
    labels = [age for age in dict.fromkeys(fleet.f_states.values()) if age is not None]
    return np.log(rising_selectivity(labels, modal_age([fleet]))) if labels else 0.0


def _steady_state(design: Design, stock: Stock) -> _SteadyState:
    """Numbers at age that yield the mean catch at a typical F, and each fleet's yearly log F."""
    fleets = [fleet for fleet in design.leading_fleets if fleet.stock is stock]
    rows = within(stock.years, design.years)
    weight, m1 = (
        stock.by_sex(stock.biology[column][rows].mean(axis=0)).mean(axis=0)
        for column in ("weight", "m1")
    )
    selectivity = {
        fleet: rising_selectivity(stock.ages, modal_age([fleet])) * np.isin(stock.ages, fleet.ages)
        for fleet in fleets
    }
    fishing = TYPICAL_F * np.mean([*selectivity.values()] or [0 * m1], axis=0)
    mortality = np.maximum(m1 + fishing, 0.02)
    per_recruit = np.exp(np.maximum(mortality - np.cumsum(mortality), -20))
    per_recruit[-1] /= -np.expm1(-mortality[-1])
    alive = per_recruit * -np.expm1(-mortality) / mortality
    effort = {}  # F times recruits
    for fleet in fleets:
        unit = weight if fleet.settings.units == "weight" else 1.0
        totals = fleet.totals
        if fleet.has_numbers.any():
            unit, totals = (
                1.0,
                np.where(fleet.has_numbers, np.nansum(fleet.numbers, axis=1), np.nan),
            )
        catch = totals[[year - design.years.start for year in design.fished_years(fleet)]]
        typical = np.nanmedian(catch) if np.isfinite(catch).any() else np.nan
        effort[fleet] = (
            np.nan_to_num(catch, nan=typical) / (selectivity[fleet] * alive * unit).sum()
        )
    total = sum(np.nansum(values) for values in effort.values()) / len(stock.years)
    recruits = total / TYPICAL_F if total > 0 else UNFISHED_RECRUITS
    log_f = {
        fleet: np.log(np.clip(np.nan_to_num(values / recruits, nan=TYPICAL_F), 1e-6, 1.5))
        for fleet, values in effort.items()
    }
    return _SteadyState(recruits * per_recruit, mortality, log_f)
