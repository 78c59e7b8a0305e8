"""Reads timing.csv: the month of each year's survey."""

from operator import attrgetter

import numpy as np

from msscaa.catch_at_age.design import Series
from msscaa.catch_at_age.observations.samples.matrices import class_of
from msscaa.catch_at_age.observations.series import rows_by_series
from msscaa.catch_at_age.settings import Settings
from msscaa.errors import Findings, spans
from msscaa.formats.tables.table import Table


def read_timing(
    table: Table, surveys: list[Series], settings: Settings, years: range, findings: Findings
) -> None:
    """Fill in the months of the surveys whose month is "by_year". Their data must have been read.

    A year without data needs none, and takes that of the nearest year before it, or after.
    """
    labels = ("species", "survey", "year")
    for survey, rows in rows_by_series(table, labels, surveys, settings, findings):
        if getattr(survey.settings, "month", None) != "by_year":
            if rows:
                findings.warn(
                    table.origin,
                    f'is not used for {survey.title}. To use it, set its month = "by_year".',
                )
            continue
        given = {
            row.year: (row.month, row.month if row.samples_month is None else row.samples_month)
            for row in sorted(rows, key=attrgetter("year"))
        }
        has_data = survey.has_amount | survey.is_sampled()
        if lacking := set(np.array(years)[has_data].tolist() or survey.years) - given.keys():
            findings.refuse(
                f"{table.origin}, column year",
                f'{survey.title} has month = "by_year", but no row for {spans(lacking)}.',
            )
        else:
            survey.months = np.array([*given.values()])[class_of(years, [*given])]
