"""Reads and checks ages.csv, and fills in each series' age compositions."""

from collections import defaultdict
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import Samples, Series, Sex
from msscaa.catch_at_age.observations.samples.reading import (
    RowsByComposition,
    check_samples,
    classes_in_words,
    compositions_in,
    sample_size_of,
    samples_for,
)
from msscaa.catch_at_age.observations.series import rows_by_series
from msscaa.catch_at_age.settings import Settings
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, spans
from msscaa.formats.tables.table import Table

_PILE_UP = 1.2
"""After a decline, a last age with this many times the fish of the age before suggests pooling."""


def read_ages(
    table: Table, series: list[Series], settings: Settings, years: range, findings: Findings
) -> None:
    """Fill in each series' age compositions. The catches must have been read first."""
    labels = ("species", "series", "sex", "year", "age")
    for one, rows in rows_by_series(table, labels, series, settings, findings):
        compositions = compositions_in(one, "ages", rows, table, findings)
        if not _has_its_ages(one, compositions, table, findings):
            continue
        for (sexes, year), sample in compositions.items():
            samples, at = (
                samples_for(one, "ages", sexes, one.sampled_ages, years),
                year - years.start,
            )
            values = np.concatenate([_values_at_age(one, sample, sex) for sex in sexes])
            samples.is_missing[at] = np.isnan(values)
            if total := np.nansum(values):
                samples.proportions[at] = np.nan_to_num(values) / total
                samples.sample_size[at] = sample_size_of(sample, "ages", table, findings)
                if sexes == (None,):
                    one.sums[at] = values.sum()
        check_samples(one, "ages", settings, years, table, findings)
        for samples in one.samples_of("ages"):
            _warn_of_missing_ages(one, samples, years, table, findings)
            _warn_of_undeclared_plus_group(one, samples, table, findings)


def _takes(series: Series, age: int) -> bool:
    """Whether the series accepts this age. A plus group may pool ages beyond the species' last."""
    is_open = series.settings.plus_age is not None and series.ages[-1] == series.stock.ages[-1]
    return age in series.ages or (is_open and age > series.ages[-1])


def _has_its_ages(
    series: Series, samples: RowsByComposition, table: Table, findings: Findings
) -> bool:
    """Whether the samples hold the series' ages and no others. Each cause is reported once."""
    earlier_problems = len(findings.problems)
    rows = [row for sample in samples.values() for row in sample]
    strays = [row for row in rows if row.value and not _takes(series, row.age)]
    for own, remedy in (
        ([row for row in strays if row.age < series.ages[0]], _for_younger_fish(series)),
        ([row for row in strays if row.age > series.ages[-1]], _for_older_fish(series)),
    ):
        if own:
            findings.refuse(
                table.place(own[0], "age"),
                f"{series.title} covers ages {spans(series.ages)}, but has fish of age "
                f"{spans(row.age for row in own)} in {spans(row.year for row in own)}. {remedy}",
            )
    misplaced, years_of = {row.year for row in strays}, defaultdict(list)
    for (sexes, year), sample in samples.items():
        for sex in sexes if year not in misplaced else ():
            if gaps := {*series.sampled_ages} - {row.age for row in sample if row.sex == sex}:
                years_of[f"{sex or ''} age {spans(gaps)}".strip()].append(sample[-1])
    for ages, last_rows in years_of.items():
        years = [row.year for row in last_rows]
        findings.refuse(
            table.place(last_rows[0], "age"),
            f"{series.title}, {spans(years)} has no row for {ages}. Write 0 if none were "
            "found, or a row with a blank value if that age was not recorded. Or set first_age, "
            f"last_age or plus_age in {series.setting}.",
        )
    return len(findings.problems) == earlier_problems


def _for_younger_fish(series: Series) -> str:
    if series.ages[0] == series.stock.ages[0]:
        return "Add their ages to the biology table, or remove those rows."
    return f"Lower first_age in {series.setting}. If its total leaves them out, remove those rows."


def _for_older_fish(series: Series) -> str:
    plus_age = f"plus_age = {series.sampled_ages[-1]}"
    if series.ages[-1] == series.stock.ages[-1]:
        return f"To pool them in its plus group, set {plus_age} in {series.setting}."
    return (
        f"To pool them, set {plus_age} in place of last_age in {series.setting}. last_age is for "
        "a series that takes no older fish, in its total either."
    )


def _values_at_age(series: Series, sample: list[Any], sex: Sex) -> Floats:
    """One year's values over the sampled ages, with NaN for an age that is blank."""
    ages = series.sampled_ages
    values = np.zeros(len(ages))
    for row in (row for row in sample if row.sex == sex and _takes(series, row.age)):
        if row.value is not None or row.age in ages:
            values[min(row.age, ages[-1]) - ages.start] += (
                np.nan if row.value is None else row.value
            )
    return values


def _warn_of_missing_ages(
    series: Series, samples: Samples, years: range, table: Table, findings: Findings
) -> None:
    years_of = defaultdict(list)
    for row in np.flatnonzero(samples.is_missing.any(axis=1)):
        years_of[classes_in_words(samples, samples.is_missing[row])].append(years[row])
    if years_of:
        blanks = "; ".join(f"{ages} in {spans(own)}" for ages, own in years_of.items())
        findings.warn(
            f"{table.origin}, column value",
            f"{series.title} is blank for {blanks}. That counts as not recorded, and the other "
            "ages are fitted as shares of their own sum. Write 0 if none were found.",
        )


def _warn_of_undeclared_plus_group(
    series: Series, samples: Samples, table: Table, findings: Findings
) -> None:
    """Warn if the proportion at `last_age` looks like a plus group, but is fitted as one age."""
    is_whole = (samples.sample_size > 0) & ~samples.is_missing.any(axis=1)
    is_cut = series.sampled_ages[-1] == series.ages[-1] < series.stock.ages[-1]
    if not (is_cut and len(series.ages) >= 3 and is_whole.sum() >= 5):
        return
    third, second, last = np.median(samples.folded(samples.proportions)[is_whole, -3:], axis=0)
    if third > second and last > _PILE_UP * second > 0 and series.settings.ages_multiplier > 0:
        age = series.ages[-1]
        findings.warn(
            table.origin,
            f"{series.title} has more fish at age {age} than at age {age - 1}, as a plus group "
            f"would. If they include older fish, set plus_age = {age} in place of last_age in "
            f"{series.setting}.",
        )
