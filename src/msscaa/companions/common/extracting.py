"""One species' observations in an assessment, as the tables that the companions take.

Catches are in thousand tonnes or in millions, summed over the fleets. Nothing that a fit has
estimated is used.
"""

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, Series, Stock
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal, spans


def _own(series: list[Series], stock: Stock) -> list[Series]:
    return [one for one in series if one.stock is stock]


def _is_in_weight(series: Series) -> bool:
    return getattr(series.settings, "ages_units", "numbers") == "weight"


def _weights(series: Series) -> Floats:
    """(year, sampled age) kg, over both sexes. A plus group has its youngest age's."""
    stock = series.stock
    weight = stock.biology[
        "catch_weight" if series.kind == "fleet" and stock.has("catch_weight") else "weight"
    ]
    weight = series.gear.get("weight", weight[:, stock.columns_of(series.ages)])
    weight = stock.by_sex(weight)[..., : len(series.sampled_ages)]
    return np.asarray((weight * _sex_ratio(series, weight)).sum(axis=1))


def _sex_ratio(series: Series, weight: Floats) -> Floats:
    """(year, sex, sampled age) each sex's share of the numbers at age, by the joint samples.

    Where those have no such fish it is as in all their years together, and failing that even.
    """
    fish = np.zeros(weight.shape)
    for samples in (one for one in series.samples_of("ages") if len(one.sexes) > 1):
        fish = np.nan_to_num(samples.proportions).reshape(weight.shape)
        fish = fish / np.where(_is_in_weight(series) & (weight > 0), weight, 1.0)
    for otherwise in (fish.sum(axis=0), 1.0):
        fish = np.where(fish.any(axis=1, keepdims=True), fish, otherwise)
    return np.asarray(fish / fish.sum(axis=1, keepdims=True))


def warn_of_pooled_sexes(stock: Stock, findings: Findings) -> None:
    each = (stock.by_sex(stock.biology[name]) for name in ("weight", "m1"))
    if any((np.ptp(values, axis=1) > 0).any() for values in each):
        findings.warn(
            stock.name,
            "has two unlike sexes, which are pooled here. M is their plain mean, and so is the "
            "weight at age, unless joint samples give the sex ratio. Ages that were sampled for "
            "each sex separately are not used.",
        )


def _numbers(series: Series) -> Floats:
    """(year, sampled age) as observed, or the total spread by that year's ages. NaN without any."""
    shares, weight = np.full(series.numbers.shape, np.nan), _weights(series)
    for samples in series.samples_of("ages"):
        if len(samples.sexes) > 1 or samples.sexes == (None,):
            shares = np.where(np.isnan(shares), samples.folded(samples.proportions), shares)
    with np.errstate(divide="ignore", invalid="ignore"):
        if _is_in_weight(series):
            shares = np.where(shares == 0, 0.0, shares / weight)
        unit = weight if series.settings.units == "weight" else 1.0
        spread = series.totals[:, None] * shares / (shares * unit).sum(axis=1, keepdims=True)
    spread[series.totals == 0] = 0.0
    return np.where(series.has_numbers[:, None], series.numbers, spread)


def _in_weight(series: Series) -> Floats:
    """(year) a catch in thousand tonnes, or an index in its own unit of weight."""
    from_ages = (_numbers(series) * _weights(series)).sum(axis=1)
    if series.settings.units != "weight":
        return from_ages
    return np.where(np.isnan(series.totals), from_ages, series.totals)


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
    each = [_in_weight(fleet) for fleet in _own(design.fleets, stock)]
    columns = {"catch": _over_fleets(design, stock, each, np.zeros(len(design.years)))}
    for survey in _own(design.surveys, stock):
        if len(survey.ages) == 1 and survey.ages[0] == stock.ages[0] and len(stock.ages) > 1:
            findings.warn(
                survey.title, "sees only recruits, and is left out as an index of biomass."
            )
        elif np.isfinite(index := _in_weight(survey)).any():
            columns[f"index {survey.name}"] = index
        elif np.isfinite(survey.totals).any():
            findings.warn(
                survey.title, "is in numbers and has no ages, but is taken as an index of biomass."
            )
            columns[f"index {survey.name}"] = survey.totals
    return _in_years(design, stock, columns)


def _catch_grid(design: Design, stock: Stock) -> tuple[Floats, range]:
    """(year, age) the catch in millions, with the ages pooled as in the fleet that pools most."""
    if not (fleets := _own(design.fleets, stock)):
        raise refusal(stock.name, "has no fleet.")
    pooled = [one.sampled_ages[-1] for one in fleets if one.sampled_ages != one.ages]
    ages = range(
        min(one.ages[0] for one in fleets),
        min(pooled, default=max(one.ages[-1] for one in fleets)) + 1,
    )
    each = []
    for fleet in fleets:
        grid = np.zeros((len(design.years), len(ages)))
        for age, column in zip(fleet.sampled_ages, _numbers(fleet).T, strict=True):
            grid[:, min(age, ages[-1]) - ages.start] += column
        each.append(grid)
    return _over_fleets(design, stock, each, np.zeros(each[0].shape)), ages


def catch_at_age(design: Design, stock: Stock, findings: Findings) -> pd.DataFrame:
    """year, age and number. Years at either end that lack some fleet's ages are left out."""
    grid, ages = _catch_grid(design, stock)
    table = _in_years(design, stock, dict(zip(map(str, ages), grid.T, strict=True)))
    if not len(known := table.dropna()["year"]):
        pooled = ", for both sexes together" * (len(stock.sexes) > 1)
        raise refusal(stock.name, f"has no year in which every fleet's catch has ages{pooled}.")
    is_kept = table["year"].between(known.min(), known.max())
    if not is_kept.all():
        findings.warn(
            stock.name, f"has no whole catch at age in {spans(table['year'][~is_kept])}: left out."
        )
    return table[is_kept].melt("year", var_name="age", value_name="number")


def indices_at_age(design: Design, stock: Stock, findings: Findings) -> pd.DataFrame:
    """survey, year, index, first_age, last_age and month: an index in numbers for each age."""
    rows = []
    for survey in _own(design.surveys, stock):
        month = getattr(survey.settings, "month", 6)
        months = (
            survey.months[:, 0]
            if survey.months is not None
            else np.full(len(design.years), 6.0 if isinstance(month, str) else max(month, 0))
        )
        lasts = [*survey.sampled_ages[:-1], survey.ages[-1]]
        parts = list(zip(survey.sampled_ages, lasts, _numbers(survey).T, strict=True))
        if not np.isfinite(_numbers(survey)).any():
            parts = [(survey.ages[0], survey.ages[-1], survey.totals)] * (
                survey.settings.units == "numbers" or len(survey.ages) == 1
            )
        if not parts:
            findings.warn(survey.title, "is in weight and has no ages, and is left out.")
        for first, last, values in parts:
            each = zip(design.years, values, months, strict=True)
            rows += [
                (survey.name, year, value, first, last, when)
                for year, value, when in each
                if value > 0
            ]
    return pd.DataFrame(rows, columns=["survey", "year", "index", "first_age", "last_age", "month"])


def stages(design: Design, stock: Stock, findings: Findings) -> pd.DataFrame:
    """year, catch in numbers, and the indices of the youngest age and of all older ones."""
    aged = [
        one
        for one in _own(design.surveys, stock)
        if len(one.sampled_ages) > 1 and np.isfinite(_numbers(one)).any()
    ]
    if not aged:
        raise refusal(stock.name, "has no survey with ages, to tell recruits from older fish.")
    survey = max(aged, key=lambda one: int(np.isfinite(_numbers(one)).all(axis=1).sum()))
    findings.warn(survey.title, f"gives the indices, with age {survey.ages[0]} as the recruits.")
    numbers, (grid, ages) = _numbers(survey), _catch_grid(design, stock)
    catch = grid[:, np.array(ages) >= survey.ages[0]].sum(axis=1)
    table = _in_years(
        design,
        stock,
        {
            "catch": catch,
            "recruit_index": numbers[:, 0],
            "postrecruit_index": numbers[:, 1:].sum(axis=1),
        },
    )
    known = table.dropna(subset="postrecruit_index")["year"]
    return table[table["year"].between(known.min(), known.max())]


def natural_mortality_of(
    design: Design, stock: Stock, years: list[int], ages: list[int], findings: Findings
) -> Floats:
    """(year, age) the M of a single-species model: total_m, or else m1."""
    if not stock.has("total_m") and any(link.prey is stock for link in design.links):
        findings.warn(
            stock.name, "has no total_m, so M is its m1 alone, without predation. Give m."
        )
    m = stock.by_sex(stock.biology["total_m" if stock.has("total_m") else "m1"]).mean(axis=1)
    return np.asarray(
        m[np.ix_(np.array(years) - design.years.start, np.array(ages) - stock.ages.start)]
    )
