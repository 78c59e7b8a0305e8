"""The surveys: numbers at age with a catchability by age, or one index for all ages."""

import math
from typing import Any

from msscaa.inputs.lowestoft.numbers import add_numbers, is_correlated, warn_of_zeros
from msscaa.inputs.lowestoft.sharing import age_groups, borrowed, tied_ages
from msscaa.inputs.lowestoft.stock import StockBuilder
from msscaa.inputs.lowestoft.surveys import Observed

_INDICES = {0: "SSB", 5: "biomass", 6: "numbers"}
_LOG_Q_OF_ONE = math.log(1000.0)
"""SAM's q of 1, which is per thousand fish or per tonne, in the model's units."""


def add_surveys(stock: StockBuilder) -> None:
    key = "keyBiomassTreat"
    codes = stock.keys.numbers(key, [-1 if one.has_ages else 0 for one in stock.series])
    for row, (one, code) in enumerate(zip(stock.series, codes, strict=True)):
        if one.has_ages and code >= 0:
            raise stock.keys.refusal(
                key, f"is {code} for {one.name}, which has ages. Set it to -1."
            )
        if row == 0:
            continue
        if not one.seen_ages:
            stock.findings.warn(one.place, f"{one.name} has no value above 0, and is left out.")
        elif one.has_ages:
            stock.settings["surveys"][one.name] = _at_age(stock, row)
        else:
            kind = stock.keys.choice(key, code, _INDICES)
            stock.settings["surveys"][one.name] = _index(stock, row, kind)


def _month(survey: Observed) -> float:
    return round(12 * survey.time, 10)


def _at_age(stock: StockBuilder, row: int) -> dict[str, Any]:
    """The settings of a survey at age. Ages with no data at either end are left out."""
    one = stock.series[row]
    seen = one.seen_ages
    ages = range(seen[0], seen[-1] + 1)
    sums_older = stock.has_plus_group[row] and ages[-1] == one.ages[-1] < stock.ages[-1]
    own: dict[str, Any] = {
        "month": _month(one),
        "first_age": ages[0],
        "plus_age" if sums_older else "last_age": ages[-1],
        "catchability": "by_age",
    }
    keys = borrowed(stock.keys.by_series("keyLogFpar")[row], ages, seen)
    if tied := tied_ages(keys):
        own["catchability_tied_ages"] = tied
    for number, group in age_groups(keys).items():
        _add_catchability(stock, number, one.name, group[0])
    return own | add_numbers(stock, row, ages, seen)


def _index(stock: StockBuilder, row: int, kind: str) -> dict[str, Any]:
    """The settings of an index with no ages. Its keys stand in the first column."""
    one, first = stock.series[row], stock.ages[0]
    warn_of_zeros(stock, one, list(one.ages))
    is_correlated(stock, row)
    for year, (value,) in zip(one.years, one.values, strict=True):
        stock.add("index", survey=one.name, year=year, index=value if value > 0 else None, cv=None)
    sd = stock.keys.by_series("keyVarObs")[row][first]
    stock.require_sds("keyVarObs", {first: sd}, row, one.name)
    stock.sharing.add("keyVarObs", sd, "log_total_sd", series=one.name)
    _add_catchability(stock, stock.keys.by_series("keyLogFpar")[row][first], one.name, None)
    own = {
        "units": "numbers" if kind == "numbers" else "weight",
        "catchability": "estimated",
        "estimates_sd": True,
    }
    if kind == "SSB":
        return own | {"is_ssb": True}
    flat = {"form": "fixed", "values": [1.0] * len(stock.ages)}
    return own | {"month": _month(one), "selectivity": flat}


def _add_catchability(stock: StockBuilder, number: int, series: str, age: int | None) -> None:
    if number < 0:
        stock.sharing.fix("log_catchability", _LOG_Q_OF_ONE, series=series, age=age)
    else:
        stock.sharing.add("keyLogFpar", number, "log_catchability", series=series, age=age)
