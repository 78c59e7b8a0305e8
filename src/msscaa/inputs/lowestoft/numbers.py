"""The numbers at age of the catch or of a survey: their rows, sds and correlation."""

from typing import Any

import numpy as np

from msscaa.errors import spans
from msscaa.inputs.lowestoft.sharing import borrowed
from msscaa.inputs.lowestoft.stock import StockBuilder
from msscaa.inputs.lowestoft.surveys import Observed


def add_numbers(stock: StockBuilder, row: int, ages: range, seen: list[int]) -> dict[str, Any]:
    """Add the rows of the series at `row` of the keys, and give its `numbers_*` settings.

    `ages` are the series' ages in the model, and `seen` those whose numbers are fitted.
    """
    one = stock.series[row]
    warn_of_zeros(stock, one, [age for age in one.ages if age in seen or age not in one.seen_ages])
    for (at_year, at_age), value in np.ndenumerate(one.values):
        if (age := one.ages[at_age]) in ages:
            number = value if value > 0 and age in seen else None
            stock.add("numbers", series=one.name, year=one.years[at_year], age=age, number=number)
    sds = stock.keys.by_series("keyVarObs")[row]
    stock.require_sds("keyVarObs", {age: sds[age] for age in seen}, row, one.name)
    groups = stock.sharing.add_split(
        "keyVarObs", borrowed(sds, ages, seen), "log_numbers_sd", series=one.name
    )
    return ({"numbers_sd_ages": groups} if groups else {}) | _correlation(stock, row, ages, seen)


def warn_of_zeros(stock: StockBuilder, one: Observed, ages: list[int]) -> None:
    zeros = (one.values == 0) & np.isin(one.ages, ages)
    if count := int(zeros.sum()):
        where = f", at age {spans(np.array(one.ages)[zeros.any(axis=0)].tolist())}" * one.has_ages
        how_many = "1 zero counts" if count == 1 else f"{count} zeros count"
        stock.findings.warn(one.place, f"{how_many} as missing in {one.name}{where}, as in SAM.")


def is_correlated(stock: StockBuilder, row: int) -> bool:
    structure = stock.keys.words("obsCorStruct", ["ID"] * len(stock.series))[row]
    if structure not in ("ID", "AR"):
        raise stock.keys.refusal(
            "obsCorStruct",
            f'"{structure:.40}", for {stock.series[row].name}, is an option that msscaa lacks. It '
            'has "ID" (independent) and "AR" (correlated by the distance between ages).',
        )
    return structure == "AR"


def _correlation(stock: StockBuilder, row: int, ages: range, seen: list[int]) -> dict[str, Any]:
    one = stock.series[row]
    if not is_correlated(stock, row):
        return {}
    keys = stock.keys.by_series("keyCorObs")[row]
    is_seen = (one.values > 0) & np.isin(one.ages, seen)
    spanned = [
        age
        for at, age in enumerate(one.ages)
        if (is_seen[:, : at + 1].any(axis=1) & is_seen[:, at + 1 :].any(axis=1)).any()
    ]
    lacking = [age for age in spanned if keys[age] < 0]
    if lacking == spanned:
        if spanned:
            stock.findings.warn(
                stock.keys.place("obsCorStruct"),
                f'{one.name} is "AR", but keyCorObs gives it no parameter. As in SAM, its ages '
                "are independent.",
            )
        return {}
    if lacking:
        raise stock.keys.refusal(
            "keyCorObs",
            f'gives {one.name}, which is "AR", no distance from age {spans(lacking)} to the next. '
            "Number every one from 0.",
            row,
        )
    groups = stock.sharing.add_split(
        "keyCorObs", borrowed(keys, ages[:-1], spanned), "log_age_distance", series=one.name
    )
    return {"numbers_correlation": "ar1"} | ({"numbers_correlation_ages": groups} if groups else {})
