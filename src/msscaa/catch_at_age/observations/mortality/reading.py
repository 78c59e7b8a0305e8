"""Reads and checks mortality_estimates.csv."""

from collections import defaultdict
from typing import Any

from msscaa.catch_at_age.design import Link, MortalityEstimate, Stock, inclusive
from msscaa.catch_at_age.population.reading import is_known, warn_of_other_years
from msscaa.errors import Findings, spans
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Table

_LABELS = ("species", "study", "rate", "first_year", "last_year", "first_age", "last_age")
_HIGHEST_RATE = 10.0
"""Per year. It leaves one fish in 22,000."""


def read_mortality_estimates(
    table: Table, stocks: list[Stock], links: list[Link], findings: Findings
) -> list[MortalityEstimate]:
    modelled = {stock.name: stock for stock in stocks if not stock.is_outside}
    found, outside = [], defaultdict[str, list[int]](list)
    for row in first_occurrences(table.rows(), _LABELS, table, findings):
        if not is_known(row, "species", modelled, table, findings, "a modelled species"):
            continue
        stock, years = modelled[row.species], inclusive(row.first_year, row.last_year)
        if not _is_sound(row, stock, table, findings):
            continue
        if years[0] < stock.years[0] or years[-1] > stock.years[-1]:
            outside[stock.name] += years
            continue
        ages = inclusive(row.first_age, row.last_age)
        labels = stock.name, row.study, row.rate.upper(), years, ages
        found.append(MortalityEstimate(*labels, row.value, row.se / row.value))
    warn_of_other_years(outside, table, findings)
    eaten = {link.prey.name for link in links}
    for name in dict.fromkeys(one.species for one in found if one.rate == "M"):
        stock = modelled[name]
        if not (stock.has_m1_factor or stock.settings.prey_dependent_m1 or name in eaten):
            findings.warn(
                table.origin,
                f"{name} has a given M, so its estimates of M cannot change the fit. To let them, "
                f'set m1 = "estimated" in species.{name}.',
            )
    return found


def _is_sound(row: Any, stock: Stock, table: Table, findings: Findings) -> bool:
    faults = {
        "rate": (row.rate.upper() not in ("M", "Z"), f"'{row.rate}' should be M or Z."),
        "last_year": (row.last_year < row.first_year, "lies before first_year."),
        "first_age": (row.first_age not in stock.ages, f"must lie within {spans(stock.ages)}."),
        "last_age": (
            not row.first_age <= row.last_age <= stock.ages[-1],
            f"must lie between first_age and {stock.ages[-1]}, the plus group.",
        ),
        "value": (
            row.value > _HIGHEST_RATE,
            f"{row.value:g} would leave no fish. It must be an instantaneous rate per year.",
        ),
    }
    for column, (is_wrong, cause) in faults.items():
        if is_wrong:
            findings.refuse(table.place(row, column), cause)
    return not any(is_wrong for is_wrong, _ in faults.values())
