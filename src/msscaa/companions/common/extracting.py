"""One species' observations in an assessment, as the tables that the companions take.

Catches are in thousand tonnes or in millions, summed over the fleets. Nothing that a fit has
estimated is used.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, Series, Stock
from msscaa.catch_at_age.wording import flagged
from msscaa.companions.common.observed import months_of, numbers_of, weight_of
from msscaa.companions.common.simplifications import warn_of_catch, warn_of_catchability
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal, spans


def _own(series: list[Series], stock: Stock) -> list[Series]:
    return [one for one in series if one.stock is stock]


def _surveys(design: Design, stock: Stock, findings: Findings) -> Iterator[Series]:
    """The surveys whose amounts are fitted. One with catchability breaks is a survey per block."""
    for survey in _own(design.surveys, stock):
        if not (survey.settings.total_multiplier or survey.has_numbers.any()):
            findings.suspect(survey.title, "has no index that is fitted, and is left out.")
            continue
        warn_of_catchability(survey, findings)
        breaks = getattr(survey.settings, "catchability_breaks", [])
        for block in survey.catchability_blocks() if breaks else [survey.years]:
            is_inside = np.isin(design.years, block)
            yield replace(
                survey,
                name=f"{survey.name} from {block.start}" if breaks else survey.name,
                totals=np.where(is_inside, survey.totals, np.nan),
                numbers=np.where(is_inside[:, None], survey.numbers, np.nan),
            )


def _over_fleets(design: Design, stock: Stock, each: list[Floats], empty: Floats) -> Floats:
    """The sum of the fleets' values. A fleet has none outside its own years."""
    total = empty
    for fleet, values in zip(_own(design.fleets, stock), each, strict=True):
        total = total + np.where(np.isin(design.years, fleet.years), values.T, 0.0).T
    return total


def _in_years(design: Design, stock: Stock, columns: dict[str, Floats]) -> pd.DataFrame:
    table = pd.DataFrame({"year": design.years} | columns)
    return table[table["year"].isin(stock.years)]


def catch_and_indices(design: Design, stock: Stock, findings: Findings) -> pd.DataFrame:
    """year, catch, and an index of biomass for each survey."""
    each = []
    for fleet in _own(design.fleets, stock):
        warn_of_catch(design, fleet, findings, is_by_age=False)
        each.append(weight_of(fleet))
    columns = {"catch": _over_fleets(design, stock, each, np.zeros(len(design.years)))}
    for survey in _surveys(design, stock, findings):
        if len(survey.ages) == 1 and survey.ages[0] == stock.ages[0] and len(stock.ages) > 1:
            findings.warn(
                survey.title, "sees only recruits, and is left out as an index of biomass."
            )
            continue
        if np.isnan(index := weight_of(survey)).all() and np.isfinite(survey.totals).any():
            findings.warn(
                survey.title, "is in numbers and has no ages, but is taken as an index of biomass."
            )
            index = survey.totals
        if (is_lost := survey.has_amount & np.isnan(index)).any():
            findings.warn(
                survey.title,
                f"lacks some age in {flagged(design.years, is_lost)}, so it has no index of "
                "biomass then.",
            )
        if np.isfinite(index).any():
            columns[f"index {survey.name}"] = index
    return _in_years(design, stock, columns)


def _pooled_from(design: Design, stock: Stock) -> int | None:
    """The youngest age at which a fleet pools its older ones."""
    fleets = _own(design.fleets, stock)
    return min(
        (one.sampled_ages[-1] for one in fleets if one.sampled_ages != one.ages), default=None
    )


def _catch_grid(design: Design, stock: Stock, findings: Findings) -> tuple[Floats, range]:
    """(year, age) the catch in millions, with the ages pooled as in the fleet that pools most."""
    if not (fleets := _own(design.fleets, stock)):
        raise refusal(stock.name, "has no fleet.")
    pooled = _pooled_from(design, stock)
    oldest = max(one.ages[-1] for one in fleets) if pooled is None else pooled
    ages, each = range(min(one.ages[0] for one in fleets), oldest + 1), []
    for fleet in fleets:
        warn_of_catch(design, fleet, findings, is_by_age=True)
        grid = np.zeros((len(design.years), len(ages)))
        for age, column in zip(fleet.sampled_ages, numbers_of(fleet).T, strict=True):
            grid[:, min(age, ages[-1]) - ages.start] += column
        each.append(grid)
    return _over_fleets(design, stock, each, np.zeros(each[0].shape)), ages


def catch_at_age(design: Design, stock: Stock, findings: Findings) -> pd.DataFrame:
    """year, age and number. Years at either end that lack some fleet's ages are left out."""
    grid, ages = _catch_grid(design, stock, findings)
    table = _in_years(design, stock, dict(zip(map(str, ages), grid.T, strict=True)))
    if not len(known := table.dropna()["year"]):
        pooled = ", for both sexes together" * (len(stock.sexes) > 1)
        raise refusal(stock.name, f"has no year in which every fleet's catch has ages{pooled}.")
    is_kept = table["year"].between(known.min(), known.max())
    if not is_kept.all():
        findings.warn(
            stock.name, f"has no whole catch at age in {spans(table['year'][~is_kept])}: left out."
        )
    if ages[0] > stock.ages[0]:
        findings.warn(
            stock.name,
            f"is caught from age {ages[0]}, so any numbers and recruits here start at that age, "
            f"and not at the assessment's {stock.ages[0]}.",
        )
    return table[is_kept].melt("year", var_name="age", value_name="number")


def indices_at_age(design: Design, stock: Stock, findings: Findings) -> pd.DataFrame:
    """survey, year, index, first_age, last_age and month: an index in numbers for each age.

    Ages that the catch pools are pooled here too.
    """
    rows, pooled = [], _pooled_from(design, stock)
    for survey in _surveys(design, stock, findings):
        numbers, firsts = numbers_of(survey), list(survey.sampled_ages)
        if pooled is not None and pooled in firsts:
            at = firsts.index(pooled)
            numbers, firsts = np.c_[numbers[:, :at], numbers[:, at:].sum(axis=1)], firsts[: at + 1]
        parts = list(zip(firsts, [*firsts[:-1], survey.ages[-1]], numbers.T, strict=True))
        if not np.isfinite(numbers).any():
            parts = [(survey.ages[0], survey.ages[-1], survey.totals)] * (
                survey.settings.units == "numbers" or len(survey.ages) == 1
            )
        if not parts:
            findings.warn(survey.title, "is in weight and has no ages, and is left out.")
        for first, last, values in parts:
            each = zip(design.years, values, months_of(survey), strict=True)
            rows += [
                (survey.name, year, value, first, last, when)
                for year, value, when in each
                if value > 0
            ]
    return pd.DataFrame(rows, columns=["survey", "year", "index", "first_age", "last_age", "month"])


def staged_survey(design: Design, stock: Stock, findings: Findings) -> Series:
    """The survey that has all its ages in the most years."""
    aged = [
        one
        for one in _surveys(design, stock, findings)
        if len(one.sampled_ages) > 1 and np.isfinite(numbers_of(one)).any()
    ]
    if not aged:
        raise refusal(stock.name, "has no survey with ages, to tell recruits from older fish.")
    return max(aged, key=lambda one: int(np.isfinite(numbers_of(one)).all(axis=1).sum()))


def stages(design: Design, stock: Stock, findings: Findings) -> pd.DataFrame:
    """year, the indices of the youngest age and of all older ones, and the catch of those fish.

    The catch is in numbers, from one survey to the next, as if it were even through each year. An
    unknown next year's is taken to equal this year's.
    """
    survey = staged_survey(design, stock, findings)
    findings.warn(
        survey.title,
        f"gives the indices, with age {survey.ages[0]} as the recruits. A year runs from one of "
        "its dates to the next.",
    )
    if survey.ages[-1] < stock.ages[-1]:
        findings.warn(
            survey.title, f"sees no fish over age {survey.ages[-1]}, whose loss counts as F here."
        )
    numbers, (grid, ages) = numbers_of(survey), _catch_grid(design, stock, findings)
    seen, older = (grid[:, np.array(ages) >= survey.ages[0] + gap].sum(axis=1) for gap in (0, 1))
    passed = np.nan_to_num(months := months_of(survey), nan=float(np.nanmean(months))) / 12
    before, after = older * passed, seen * (1 - passed)
    following = np.append(before[1:], np.nan)
    columns = {
        "catch": after + np.where(np.isnan(following), before, following),
        "recruit_index": numbers[:, 0],
        "postrecruit_index": numbers[:, 1:].sum(axis=1),
    }
    table = _in_years(design, stock, columns)
    known = table.dropna(subset="postrecruit_index")["year"]
    return table[table["year"].between(known.min(), known.max())]


def natural_mortality_of(
    design: Design, stock: Stock, years: list[int], ages: list[int], findings: Findings
) -> Floats:
    """(year, age) the M of a single-species model: total_m, or else m1 and any given m2."""
    biology = stock.biology
    if not stock.has("total_m") and any(link.prey is stock for link in design.links):
        findings.warn(stock.name, "has no total_m, so M lacks the modelled predation. Give m.")
    m = biology["total_m"] if stock.has("total_m") else biology["m1"] + np.nan_to_num(biology["m2"])
    places = np.ix_(np.array(years) - design.years.start, np.array(ages) - stock.ages.start)
    return np.asarray(stock.by_sex(m).mean(axis=1)[places])
