"""catch.csv, index.csv and ages.csv, checked and placed on their series."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from msscaa.errors import Findings, spans
from msscaa.inputs.biology import first_occurrences, grids, is_known, warn_of_other_years
from msscaa.inputs.design import Series, within
from msscaa.inputs.settings import Settings, SurveySettings
from msscaa.inputs.tables import Table

SMALLEST_CV = 1e-6


def _rows_by_series(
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


def read_totals(
    table: Table, series: list[Series], settings: Settings, years: range, findings: Findings
) -> None:
    """Fill in the catches of fleets, or the indices of surveys."""
    kind, column = table.schema[1].name, table.schema[3].name
    for one, rows in _rows_by_series(table, ("species", kind, "year"), series, settings, findings):
        is_used = one.settings.total_multiplier > 0
        for row in rows:
            if (value := getattr(row, column)) is None:
                continue
            factor = settings.units.catch_factor(one.settings) if kind == "fleet" else 1.0
            one.totals[row.year - years.start] = value * factor
            if row.cv is not None and row.cv < SMALLEST_CV:
                findings.refuse(table.place(row, "cv"), f"must be at least {SMALLEST_CV:g}.")
            elif row.cv is not None:
                one.cv[row.year - years.start] = row.cv
            elif is_used and (value > 0 or kind == "survey"):
                findings.refuse(table.place(row, "cv"), f"is blank, but the {column} needs a CV.")
            if kind == "survey" and value == 0 and is_used:
                _report_zero_index(table.place(row, column), settings, findings)
        if np.isnan(one.totals).all() and is_used:
            findings.refuse(
                f"{table.origin}, column {kind}",
                f"there is no {column} for {one.title}. Add it, or remove {one.setting}.",
            )
        elif isinstance(one.settings, SurveySettings) and is_used:
            _warn_of_thin_blocks(one, years, table, findings)


def _report_zero_index(place: str, settings: Settings, findings: Findings) -> None:
    if settings.offsets.index == 0:
        findings.refuse(
            place,
            "is 0, which has no logarithm. Leave it blank if the survey did not run, or set "
            "offsets.index.",
        )
    else:
        findings.warn(
            place,
            f"is 0 and is fitted as the offset, {settings.offsets.index:g}, which can dominate "
            "the fit. Leave it blank if the survey did not run.",
        )


def _warn_of_thin_blocks(survey: Series, years: range, table: Table, findings: Findings) -> None:
    assert isinstance(survey.settings, SurveySettings)
    for block in survey.catchability_blocks():
        count = np.isfinite(survey.totals[within(block, years)]).sum()
        if (
            count < 2
            and isinstance(survey.settings.catchability, str)
            and not survey.settings.catchability_step_sd
        ):
            findings.warn(
                table.origin,
                f"{survey.title} has {count} index value in its catchability block "
                f"{spans(block)}, so that block says nothing about the stock.",
            )


def read_gear(
    table: Table, series: list[Series], settings: Settings, years: range, findings: Findings
) -> None:
    """Fill in each series' own weights and shares, for all its years and ages or for none."""
    labels = ("species", "series", "year", "age")
    for one, rows in _rows_by_series(table, labels, series, settings, findings):
        for row in (row for row in rows if row.age not in one.stock.ages):
            findings.refuse(
                table.place(row, "age"), f"{one.stock.name} has ages {spans(one.stock.ages)}."
            )
        if not (rows := [row for row in rows if row.age in one.ages]):
            continue
        for column, grid in grids(rows, years, one.years, one.ages, table, findings).items():
            is_blank = np.isnan(grid[within(one.years, years)])
            if not is_blank.any():
                one.gear[column] = np.nan_to_num(grid) * (
                    settings.units.factor("weight") if column == "weight" else 1
                )
            elif not is_blank.all():
                year, age = np.argwhere(is_blank)[0]
                findings.refuse(
                    table.place(rows[0], column),
                    f"{one.title} has none for age {one.ages[age]} in {one.years[year]}. Give "
                    "all, or none.",
                )


def read_ages(
    table: Table, series: list[Series], settings: Settings, years: range, findings: Findings
) -> None:
    """Fill in the age compositions. Catches must be in place."""
    labels = ("species", "series", "year", "age")
    for one, rows in _rows_by_series(table, labels, series, settings, findings):
        by_year = defaultdict(list)
        for row in rows:
            by_year[row.year].append(row)
        empty, unfished = [], []
        for year, sample in by_year.items():
            at = year - years.start
            if not any(row.value for row in sample):
                empty += [year] * any(row.value == 0 and row.sample_size for row in sample)
            elif (values := _values_at_age(one, sample, table, findings)) is not None:
                one.proportions[at], one.sums[at] = values / values.sum(), values.sum()
                one.sample_size[at] = _sample_size(sample, table, findings)
                if one.kind == "fleet" and one.totals[at] == 0:
                    unfished.append(year)
                    one.sample_size[at] *= settings.offsets.ages > 0
        if empty:
            findings.warn(
                table.origin, f"{one.title}: the ages of {spans(empty)} sum to 0: not used."
            )
        if unfished:
            findings.warn(
                table.origin,
                f"{one.title} has ages for {spans(unfished)}, but a catch of 0. They do not "
                "affect the estimates.",
            )


def _values_at_age(
    series: Series, sample: list[Any], table: Table, findings: Findings
) -> np.ndarray | None:
    """One year's values over the sampled ages, or None where they are at fault."""
    earlier_problems = len(findings.problems)
    ages = series.sampled_ages
    values = np.zeros(len(ages))
    for row in sample:
        if row.age not in series.ages:
            if row.value:
                findings.refuse(
                    table.place(row, "age"),
                    f"{series.title} covers ages {spans(series.ages)}, not {row.age}. Add older "
                    "fish to the last age, or remove the row.",
                )
        elif row.value is None:
            findings.refuse(
                table.place(row, "value"),
                "is blank, but other ages of this year are not. Write 0 if none were found.",
            )
        else:
            values[min(row.age, ages[-1]) - ages.start] += row.value
    if gaps := set(ages) - {row.age for row in sample}:
        findings.refuse(
            table.place(sample[-1], "age"),
            f"{series.title}, {sample[0].year} has no row for age {spans(gaps)}. Write 0 if none "
            f"were found, or set first_age, last_age or plus_age in {series.setting}.",
        )
    return values if len(findings.problems) == earlier_problems else None


def _sample_size(sample: list[Any], table: Table, findings: Findings) -> float:
    given = [row for row in sample if row.sample_size is not None]
    if not given:
        findings.refuse(
            table.place(sample[0], "sample_size"),
            "is blank, but this year has ages. Write 0 to leave them out of the fit.",
        )
        return 0.0
    return common_sample_size(given, table, findings)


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
