"""Reads and checks lengths.csv, and gives each series' lengths their age-length matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import Series, Sex, Stock, within
from msscaa.catch_at_age.observations.lengths.growth import length_shares
from msscaa.catch_at_age.observations.samples.conversion import in_bins
from msscaa.catch_at_age.observations.samples.matrices import AgeMatrices, class_of
from msscaa.catch_at_age.observations.samples.reading import (
    check_samples,
    compositions_in,
    sample_size_of,
    samples_for,
)
from msscaa.catch_at_age.observations.series import rows_by_series
from msscaa.catch_at_age.settings import Settings
from msscaa.catch_at_age.unused_settings import refuse_unused
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings
from msscaa.formats.tables.table import Table

_MID_YEAR = 6
_MOST_BEYOND_BINS = 0.5
"""More of the fish than this outside the bins suggests another unit of length."""
_LIKE_WEIGHTS = 0.1
_WIDEST_SEASON = 3
"""Months. Young fish grow by about a length bin in more than this."""


def check_measurement(stock: Stock, place: str, findings: Findings) -> None:
    own = stock.settings
    if not own.length_bins:
        refuse_unused(own, ["growth", "male_growth"], "length_bins", place, findings)
    elif len(own.length_bins) < 2 or own.length_bins != sorted(set(own.length_bins)):
        findings.refuse(f"{place}.length_bins", "must be two or more lower edges, rising.")
    if own.sexes == 1 or own.growth is None:
        refuse_unused(own, ["male_growth"], "sexes = 2 and growth", place, findings)


def read_lengths(
    table: Table, series: list[Series], settings: Settings, years: range, findings: Findings
) -> None:
    """Fill in each series' length compositions. A length without a row counts as 0."""
    labels = ("species", "series", "sex", "year", "length")
    for one, rows in rows_by_series(table, labels, series, settings, findings):
        if not (edges := one.stock.settings.length_bins):
            if rows:
                findings.warn(
                    table.origin,
                    f"is not used for {one.stock.name}. To use it, set that species' length_bins.",
                )
            continue
        for (sexes, year), sample in compositions_in(one, "lengths", rows, table, findings).items():
            samples, at = samples_for(one, "lengths", sexes, edges, years), year - years.start
            bins = class_of([row.length for row in sample], edges)
            bins += [len(edges) * sexes.index(row.sex) for row in sample]
            values = np.bincount(bins, [row.value or 0.0 for row in sample], len(samples.bins))
            samples.proportions[at] = values / values.sum()
            samples.sample_size[at] = sample_size_of(sample, "lengths", table, findings)
        _warn_of_odd_rows(one, rows, table, findings)
        check_samples(one, "lengths", settings, years, table, findings)


def _warn_of_odd_rows(series: Series, rows: list[Any], table: Table, findings: Findings) -> None:
    if blank := [row for row in rows if row.value is None]:
        findings.warn(
            table.place(blank[0], "value"),
            f"is blank, which counts as no fish. {series.title} has {len(blank)} such rows.",
        )
    edges = series.stock.settings.length_bins
    top = edges[-1] + (edges[-1] - edges[0]) / max(len(edges) - 1, 1)
    beyond = sum(row.value or 0.0 for row in rows if not edges[0] <= row.length <= top)
    if beyond > _MOST_BEYOND_BINS * sum(row.value or 0.0 for row in rows):
        findings.suspect(
            f"{table.origin}, column length",
            f"{series.title}: most fish lie beyond the length_bins, {edges[0]:g} to {edges[-1]:g}, "
            "and are counted in the first or the last. Are both in the same unit?",
        )


def read_age_length(
    table: Table,
    series: list[Series],
    ageing_errors: Mapping[Series, Floats],
    origin: str,
    findings: Findings,
) -> None:
    """Give each length composition its matrix: the table's, or else that of the growth curve."""
    given = AgeMatrices(table, series, findings)
    for one in series:
        own = one.stock.settings
        if not one.samples_of("lengths"):
            continue
        by_sex = [_length_at_age(one, sex, given, findings) for sex in one.stock.sexes]
        matrices = [matrix for matrix in by_sex if matrix is not None]
        if len(matrices) < len(by_sex):
            findings.refuse(
                f"{origin}, species.{one.stock.name}.growth",
                f"is required, since {one.title} has lengths. Or give "
                f"{'both sexes of ' * (own.sexes == 2)}it rows in the age_length table.",
            )
            one.samples = one.samples_of("ages")
            continue
        if own.ageing_error == "in_ages_and_lengths" and one in ageing_errors:
            matrices = [ageing_errors[one] @ matrix for matrix in matrices]
        for samples in one.samples_of("lengths"):
            samples.matrix = in_bins(one, samples, matrices)


def _length_at_age(
    series: Series, sex: Sex, given: AgeMatrices, findings: Findings
) -> Floats | None:
    stock, own = series.stock, series.stock.settings
    if (matrix := given.matrix(series, sex, own.length_bins)) is not None:
        return matrix
    if (growth := (own.male_growth if sex == "male" else None) or own.growth) is None:
        return None
    if sex == "male" and own.male_growth is None and _sexes_differ_in_weight(stock):
        findings.warn(
            series.setting,
            "has lengths, and its males take the females' growth, though their weights differ. "
            f"Give male_growth in species.{stock.name}.",
        )
    months = _months_of_samples(series)
    if np.ptp(months) > _WIDEST_SEASON and sex == stock.sexes[0]:
        findings.warn(
            series.setting,
            f"has lengths from months {months.min():g} to {months.max():g}, but their growth is "
            f"taken to month {months.mean():.1f} in every year. Make each season a survey.",
        )
    shares = length_shares(growth, stock.ages, months.mean() / 12, own.length_bins)
    return shares[within(series.ages, stock.ages)]


def _sexes_differ_in_weight(stock: Stock) -> bool:
    females, males = np.nanmean(stock.by_sex(stock.biology["weight"]), axis=0)
    return not np.allclose(males, females, rtol=_LIKE_WEIGHTS)


def _months_of_samples(series: Series) -> Floats:
    """How many months of the year have passed when the lengths are taken. For a fleet it is 6."""
    if series.months is not None and (is_sampled := series.is_sampled("lengths")).any():
        return series.months[is_sampled, 1]
    month = getattr(series.settings, "month", None)
    return np.array([month if isinstance(month, int | float) else _MID_YEAR], float)
