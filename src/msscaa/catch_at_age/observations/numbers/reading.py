"""Reads and checks numbers.csv, and fills in each series' numbers at age."""

from typing import Any

import numpy as np

from msscaa.catch_at_age.age_groups import check_groups
from msscaa.catch_at_age.design import Series
from msscaa.catch_at_age.observations.numbers.settings import NumbersSettings
from msscaa.catch_at_age.observations.series import rows_by_series
from msscaa.catch_at_age.settings import Settings
from msscaa.catch_at_age.units import FISH
from msscaa.catch_at_age.unused_settings import refuse_unused
from msscaa.errors import Findings, spans
from msscaa.formats.tables.table import Table


def numbers_factor(series: Series, settings: Settings) -> float:
    """The factor from the unit of a series' numbers to the model's: millions, or an index's own."""
    if series.kind == "fleet":
        return settings.units.factor("catch_numbers")
    return FISH.get(getattr(series.settings, "index_unit", None) or "", 1e6) / FISH["millions"]


def read_numbers(
    table: Table, series: list[Series], settings: Settings, years: range, findings: Findings
) -> None:
    """Fill in the numbers at age. The totals and the compositions must have been read first."""
    labels = ("species", "series", "year", "age")
    for one, rows in rows_by_series(table, labels, series, settings, findings):
        if strays := [row for row in rows if row.number and row.age not in one.sampled_ages]:
            findings.refuse(
                table.place(strays[0], "age"),
                f"{one.title} has numbers of age {spans(row.age for row in strays)}, but covers "
                f"ages {spans(one.sampled_ages)}. Numbers are not pooled for you: add older fish "
                f"to its last age. Or widen its ages, in {one.setting}.",
            )
        rows = [row for row in rows if row.age in one.sampled_ages]
        for row in (row for row in rows if row.number):
            place = row.year - years.start, row.age - one.ages[0]
            one.numbers[place] = row.number * numbers_factor(one, settings)
        _warn_of_zeros(one, [row for row in rows if row.number == 0], table, findings)
        if one.has_numbers.any():
            _check_other_data(one, years, table, findings)


def _warn_of_zeros(series: Series, zeros: list[Any], table: Table, findings: Findings) -> None:
    if zeros:
        findings.warn(
            f"{table.origin}, column number",
            f"{series.title} has {len(zeros)} numbers of 0, at age "
            f"{spans(row.age for row in zeros)}. A lognormal cannot give 0, so they count as "
            "missing, and those ages seem commoner than they are.",
        )


def _check_other_data(series: Series, years: range, table: Table, findings: Findings) -> None:
    """Report what contradicts the numbers, or would count the same fish a second time."""
    own, in_years = series.settings, np.array(years)
    for is_twice, what, switch in (
        (
            series.is_sampled("ages") & (own.ages_multiplier > 0),
            "age compositions",
            "ages_multiplier",
        ),
        (series.totals * own.total_multiplier > 0, "totals", "total_multiplier"),
    ):
        if (is_twice := is_twice & series.has_numbers).any():
            findings.warn(
                table.origin,
                f"{series.title} has {what} as well as numbers at age in "
                f"{spans(in_years[is_twice].tolist())}. If they are the same fish, they count "
                f"twice: set {switch} = 0 in {series.setting}.",
            )
    has_others = np.isfinite(series.totals).any() or series.is_sampled().any()
    is_weighted = (own.total_multiplier, own.ages_multiplier) != (1, 1)
    if series.kind == "survey" and is_weighted and not has_others:
        findings.warn(
            series.setting,
            "has only numbers at age, which take no multiplier and are FULLY FITTED. To leave the "
            "survey out, delete it and its rows. To lower its weight, fix log_numbers_sd higher.",
        )
    if idle := in_years[series.has_idle_total].tolist():
        findings.warn(
            table.origin,
            f"{series.title} has no numbers at age for {spans(idle)}, and its total there is NOT "
            f"FITTED, as total_multiplier = 0. To fit it, set that to 1 in {series.setting}, and "
            "delete the totals of the years that have numbers.",
        )
    if (is_unfished := series.has_numbers & series.is_unfished).any():
        findings.refuse(
            table.origin,
            f"{series.title} has numbers in {spans(in_years[is_unfished].tolist())}, but a catch "
            "of 0. Remove one or the other.",
        )


def check_numbers(series: Series, origin: str, findings: Findings) -> None:
    own, place, ages = series.settings, f"{origin}, {series.setting}", series.sampled_ages
    if not series.has_numbers.any():
        need = "rows for this series in the numbers table"
        refuse_unused(own, NumbersSettings.model_fields, need, place, findings)
        return
    check_groups(own.numbers_sd_ages, ages, f"{place}.numbers_sd_ages", findings)
    here = f"{place}.numbers_correlation_ages"
    check_groups(own.numbers_correlation_ages, ages[:-1], here, findings)
    if own.numbers_correlation == "none":
        need = 'numbers_correlation = "ar1"'
        refuse_unused(own, ["numbers_correlation_ages"], need, place, findings)
    if getattr(own, "is_ssb", False):
        findings.refuse(f"{place}.is_ssb", "is for an index, not for numbers at age.")
