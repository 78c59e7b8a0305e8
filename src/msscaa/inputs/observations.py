"""catch.csv, index.csv and gear.csv, checked and placed on their series."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from msscaa.errors import Findings, Problem, spans
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Table
from msscaa.inputs.biology import grids, is_known, warn_of_other_years
from msscaa.inputs.design import Series, within
from msscaa.inputs.settings import Settings, SurveySettings

SMALLEST_CV = 1e-6
_WITHOUT_INDEX: dict[str, Any] = {
    "total_multiplier": 0.0,
    "catchability": "analytic",
    "catchability_breaks": [],
    "catchability_step_sd": None,
}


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


def read_totals(
    table: Table, series: list[Series], settings: Settings, years: range, findings: Findings
) -> None:
    """Fill in the catches of fleets, or the indices of surveys."""
    kind, column = table.schema[1].name, table.schema[3].name
    for one, rows in rows_by_series(table, ("species", kind, "year"), series, settings, findings):
        is_used = one.settings.total_multiplier > 0
        for row in rows:
            if (value := getattr(row, column)) is None:
                continue
            one.totals[row.year - years.start] = value * settings.units.total_factor(one.settings)
            if row.cv is not None and row.cv < SMALLEST_CV:
                findings.refuse(table.place(row, "cv"), f"must be at least {SMALLEST_CV:g}.")
            elif row.cv is not None:
                one.cv[row.year - years.start] = row.cv
            elif is_used and (value > 0 or kind == "survey"):
                findings.refuse(table.place(row, "cv"), f"is blank, but the {column} needs a CV.")
            if kind == "survey" and value == 0 and is_used:
                _report_zero_index(table.place(row, column), settings, findings)
        if isinstance(one.settings, SurveySettings) and is_used and np.isfinite(one.totals).any():
            _warn_of_thin_blocks(one, years, table, findings)


def check_series_without_totals(
    series: list[Series], tables: Mapping[str, Table], findings: Findings
) -> None:
    """A fleet needs a catch. A survey needs an index, or else ages, which are then all it gives."""
    for one in series:
        if np.isfinite(one.totals).any() or one.settings.total_multiplier == 0:
            continue
        column = "catch" if one.kind == "fleet" else "index"
        table, lack = tables[column], f"there is no {column} for {one.title}"
        place = f"{table.origin}, column {one.kind}"
        causes = tuple(f"{tables[name].origin}, row" for name in (column, "ages"))
        if one.kind == "survey" and one.sample_size.any():
            findings.warn(place, f"{lack}, so only its ages are fitted.")
            # What describes its index goes with the index.
            one.settings = one.settings.model_copy(update=_WITHOUT_INDEX)
        elif not any(_may_hide(one, problem, causes) for problem in findings.problems):
            findings.refuse(place, f"{lack}. Add it, or remove {one.setting}.")


def _may_hide(series: Series, problem: Problem, rows: tuple[str, ...]) -> bool:
    """Whether a fault in these tables' rows explains why the series seems to have no data."""
    names = (series.name, series.stock.name)
    return problem.place.startswith(rows) and any(name in problem.cause for name in names)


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
    for one, rows in rows_by_series(table, labels, series, settings, findings):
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
