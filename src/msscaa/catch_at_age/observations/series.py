"""Builds fleets and surveys from their settings, groups table rows by series, reads gear.csv."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import Samples, Series, Stock, inclusive, within
from msscaa.catch_at_age.population.reading import grids, is_known, narrowed, warn_of_other_years
from msscaa.catch_at_age.processes.selectivity.reading import (
    assign_curves,
    check_blocks,
    rise_within,
)
from msscaa.catch_at_age.processes.selectivity.settings import SelectivityBlock
from msscaa.catch_at_age.settings import FleetSettings, Settings, SurveySettings
from msscaa.errors import Findings, spans
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Table


def read_series(stock: Stock, years: range, origin: str, findings: Findings) -> list[Series]:
    """The stock's fleets and surveys, as yet without observations."""
    for name in stock.settings.fleets.keys() & stock.settings.surveys.keys():
        findings.refuse(
            f"{origin}, species.{stock.name}.surveys.{name}",
            "a fleet has the same name, so their age compositions cannot be told apart.",
        )
    given: list[tuple[str, FleetSettings | SurveySettings]]
    given = [*stock.settings.fleets.items(), *stock.settings.surveys.items()]
    series = [_series(stock, name, settings, years, origin, findings) for name, settings in given]
    earlier_problems = len(findings.problems)
    for one in series:
        check_blocks(one, [other.name for other in series], origin, findings)
    if len(findings.problems) == earlier_problems and all(s.settings.selectivity for s in series):
        assign_curves(series, origin, findings)
    return series


def _series(
    stock: Stock,
    name: str,
    settings: FleetSettings | SurveySettings,
    years: range,
    origin: str,
    findings: Findings,
) -> Series:
    is_fleet = isinstance(settings, FleetSettings)
    place = f"{origin}, species.{stock.name}.{'fleets' if is_fleet else 'surveys'}.{name}"
    ages = narrowed(stock.ages, settings.first_age, settings.last_age, place, "age", findings)
    plus_age = ages[-1] if settings.plus_age is None else settings.plus_age
    if plus_age not in ages:
        findings.refuse(f"{place}.plus_age", f"must lie within {ages[0]} to {ages[-1]}.")
        plus_age = ages[-1]
    if isinstance(month := getattr(settings, "month", None), float) and month < 0:
        findings.warn(
            f"{place}.month",
            "lies before 1 January, so the survey sees more fish than there are. In ASAP, "
            "January is 1.",
        )
    if not settings.selectivity and len(ages) == 1:
        only_age = SelectivityBlock(form="at_age", full_ages=[*ages])
        settings = settings.model_copy(update={"selectivity": [only_age]})
    if not settings.selectivity and _needs_no_selectivity(settings):
        flat = SelectivityBlock(form="fixed", values=[1.0] * len(stock.ages))
        settings = settings.model_copy(update={"selectivity": [flat]})
    own_years = stock.years
    if isinstance(settings, FleetSettings):
        own_years = narrowed(
            stock.years, settings.first_year, settings.last_year, place, "year", findings
        )
    elif not rise_within(settings.catchability_breaks, stock.years[1:]):
        findings.refuse(
            f"{place}.catchability_breaks",
            f"must be rising years within {stock.years[0] + 1} to {stock.years[-1]}: each is "
            "the first year of a later block.",
        )
    sampled_ages = inclusive(ages[0], plus_age)
    return Series(
        stock,
        name,
        "fleet" if is_fleet else "survey",
        settings,
        own_years,
        ages,
        sampled_ages,
        totals=np.full(len(years), np.nan),
        cv=np.full(len(years), np.nan),
        samples=[Samples.empty("ages", (None,), sampled_ages, years)],
        sums=np.full(len(years), np.nan),
        numbers=np.full((len(years), len(sampled_ages)), np.nan),
    )


def _needs_no_selectivity(settings: FleetSettings | SurveySettings) -> bool:
    if isinstance(settings, FleetSettings):
        return settings.f_by_age
    return settings.catchability == "by_age" or settings.is_ssb


def rows_by_series(
    table: Table, labels: tuple[str, ...], series: list[Series], settings: Settings, found: Findings
) -> Iterator[tuple[Series, list[Any]]]:
    """Each series with its rows. `labels` starts with the species and the series."""
    named: dict[str, dict[str, Series]] = {name: {} for name in settings.species}
    for one in series:
        named[one.stock.name][one.name] = one
    rows_of = defaultdict(list)
    column = labels[1]
    kind = "fleet or survey" if column == "series" else column
    for row in first_occurrences(table.rows(), labels, table, found):
        if is_known(row, "species", named, table, found, "a species") and is_known(
            row, column, named[row.species], table, found, f"a {kind} of {row.species}"
        ):
            rows_of[named[row.species][getattr(row, column)]].append(row)
    for one in series:
        outside = [
            row.year for row in rows_of[one] if row.year is not None and row.year not in one.years
        ]
        warn_of_other_years({one.title: outside}, table, found)
        yield one, [row for row in rows_of[one] if row.year is None or row.year in one.years]


def read_gear(
    table: Table, series: list[Series], settings: Settings, years: range, findings: Findings
) -> None:
    """Fill in each series' own weights, shares and selectivities: for all years, or none."""
    labels = ("species", "series", "sex", "year", "age")
    for one, rows in rows_by_series(table, labels, series, settings, findings):
        for row in (row for row in rows if row.age not in one.stock.ages):
            findings.refuse(
                table.place(row, "age"), f"{one.stock.name} has ages {spans(one.stock.ages)}."
            )
        if not (rows := [row for row in rows if row.age in one.ages]):
            continue
        for column, grid in grids(
            rows, one.stock, years, one.years, one.ages, table, findings
        ).items():
            is_blank = np.isnan(grid[within(one.years, years)])
            if not is_blank.any():
                one.gear[column] = np.nan_to_num(grid) * (
                    settings.units.factor("weight") if column == "weight" else 1
                )
            elif not is_blank.all():
                year, age = np.argwhere(is_blank)[0]
                findings.refuse(
                    table.place(rows[0], column),
                    f"{one.title} has none for age {one.entry_ages[age]} in {one.years[year]}. "
                    "Give all, or none.",
                )


def common_sample_size(rows: list[Any], table: Table, findings: Findings) -> float:
    """The sample size that all the rows of one composition must share."""
    sizes = [row.sample_size for row in rows]
    usual: float = max(sizes, key=sizes.count) if len(set(sizes)) > 1 else sizes[0]
    for row in rows:
        if row.sample_size != usual and not findings.is_faulty(table.place(row, "sample_size")):
            findings.refuse(
                table.place(row, "sample_size"),
                f"is {row.sample_size:g}, but {usual:g} on other rows of the same composition. "
                "It is the size of the whole sample.",
            )
    return usual
