"""Reads and checks ages.csv, and fills in each series' age compositions."""

from collections import defaultdict
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import Design, Series
from msscaa.catch_at_age.observations.series import common_sample_size, rows_by_series
from msscaa.catch_at_age.processes.selectivity.parameters import CURVE_PARAMETERS
from msscaa.catch_at_age.settings import Settings
from msscaa.distributions.composition import TINY_SHARE
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, spans
from msscaa.formats.tables.table import Table

_PILE_UP = 1.2
"""After a decline, a last age with this many times the fish of the age before suggests pooling."""


def read_ages(
    table: Table, series: list[Series], settings: Settings, years: range, findings: Findings
) -> None:
    """Fill in each series' age compositions. The catches must have been read first."""
    labels = ("species", "series", "year", "age")
    for one, rows in rows_by_series(table, labels, series, settings, findings):
        samples = defaultdict(list)
        for row in rows:
            samples[row.year].append(row)
        empty, unfished = [], []
        for year, sample in list(samples.items()):
            if not any(row.value for row in sample):
                empty += [year] * any(row.value == 0 and row.sample_size for row in sample)
                del samples[year]
        if not _has_its_ages(one, samples, table, findings):
            continue
        for year, sample in samples.items():
            at, values = year - years.start, _values_at_age(one, sample)
            one.is_age_missing[at] = np.isnan(values)
            if not (total := np.nansum(values)):
                continue
            one.proportions[at], one.sums[at] = np.nan_to_num(values) / total, values.sum()
            one.sample_size[at] = _sample_size(sample, table, findings)
            if one.kind == "fleet" and one.totals[at] == 0:
                unfished.append(year)
                one.sample_size[at] *= _has_offset(one, settings)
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
        _warn_of_missing_ages(one, years, table, findings)
        _warn_of_undeclared_plus_group(one, table, findings)
        _report_zeros(one, settings, table, findings)


def _has_offset(series: Series, settings: Settings) -> bool:
    """Whether an offset applies, which allows fish to be observed where none are predicted."""
    return settings.offsets.ages > 0 and series.settings.ages_distribution.takes_offset


def _report_zeros(series: Series, settings: Settings, table: Table, findings: Findings) -> None:
    """Refuse, or warn of, observed zeros that the series' distribution cannot give."""
    distribution, place = series.settings.ages_distribution, f"{table.origin}, column value"
    if distribution.zeros == "fitted" or _has_offset(series, settings):
        return
    is_sampled = series.sample_size * series.settings.ages_multiplier > 0
    shares = np.where(series.is_age_missing, np.nan, series.proportions)[is_sampled]
    if tiny := ((shares > 0) & (shares < TINY_SHARE)).sum():
        findings.warn(
            place,
            f"{series.title} has {tiny} shares below {TINY_SHARE:g}, whose logs can outweigh all "
            f"the others under '{distribution.name}'. If they stand for no fish, write 0.",
        )
    if not (is_zero := shares == 0).any():
        return
    ages = spans(np.array(series.sampled_ages)[is_zero.any(axis=0)].tolist())
    cause = (
        f"{series.title} has 0 in {is_zero.sum()} of {np.isfinite(shares).sum()} cells, at age "
        f"{ages}, which '{distribution.name}' cannot give."
    )
    remedy = "choose a likelihood for counts" + ", or pool more ages with plus_age" * bool(
        is_zero[:, -1].any()
    )
    if distribution.takes_offset:
        findings.refuse(place, f"{cause} Set offsets.ages, or {remedy}.")
    else:
        findings.warn(
            place,
            f"{cause} They are left out, as is a sample of one age, so those ages seem commoner "
            f"than they are. To avoid that, {remedy}.",
        )


def _takes(series: Series, age: int) -> bool:
    """Whether the series accepts this age. A plus group may pool ages beyond the species' last."""
    is_open = series.settings.plus_age is not None and series.ages[-1] == series.stock.ages[-1]
    return age in series.ages or (is_open and age > series.ages[-1])


def _has_its_ages(
    series: Series, samples: dict[int, list[Any]], table: Table, findings: Findings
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
    for year, sample in samples.items():
        if year not in misplaced and (gaps := {*series.sampled_ages} - {row.age for row in sample}):
            years_of[spans(gaps)].append(year)
    for ages, years in years_of.items():
        findings.refuse(
            table.place(samples[years[0]][-1], "age"),
            f"{series.title}, {spans(years)} has no row for age {ages}. Write 0 if none were "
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


def _values_at_age(series: Series, sample: list[Any]) -> Floats:
    """One year's values over the sampled ages, with NaN for an age that is blank."""
    ages = series.sampled_ages
    values = np.zeros(len(ages))
    for row in (row for row in sample if _takes(series, row.age)):
        if row.value is not None or row.age in ages:
            values[min(row.age, ages[-1]) - ages.start] += (
                np.nan if row.value is None else row.value
            )
    return values


def _sample_size(sample: list[Any], table: Table, findings: Findings) -> float:
    given = [row for row in sample if row.sample_size is not None and row.value is not None]
    if not (given := given or [row for row in sample if row.sample_size is not None]):
        findings.refuse(
            table.place(sample[0], "sample_size"),
            "is blank, but this year has ages. Write 0 to leave them out of the fit.",
        )
        return 0.0
    return common_sample_size(given, table, findings)


def _warn_of_missing_ages(series: Series, years: range, table: Table, findings: Findings) -> None:
    years_of = defaultdict(list)
    for row in np.flatnonzero(series.is_age_missing.any(axis=1)):
        ages = np.array(series.sampled_ages)[series.is_age_missing[row]]
        years_of[spans(ages.tolist())].append(years[row])
    if years_of:
        blanks = "; ".join(f"age {ages} in {spans(own)}" for ages, own in years_of.items())
        findings.warn(
            f"{table.origin}, column value",
            f"{series.title} is blank for {blanks}. That counts as not recorded, and the other "
            "ages are fitted as shares of their own sum. Write 0 if none were found.",
        )


def _warn_of_undeclared_plus_group(series: Series, table: Table, findings: Findings) -> None:
    """Warn if the proportion at `last_age` looks like a plus group, but is fitted as one age."""
    is_whole = (series.sample_size > 0) & ~series.is_age_missing.any(axis=1)
    is_cut = series.sampled_ages[-1] == series.ages[-1] < series.stock.ages[-1]
    if not (is_cut and len(series.ages) >= 3 and is_whole.sum() >= 5):
        return
    third, second, last = np.median(series.proportions[is_whole, -3:], axis=0)
    if third > second and last > _PILE_UP * second > 0 and series.settings.ages_multiplier > 0:
        age = series.ages[-1]
        findings.warn(
            table.origin,
            f"{series.title} has more fish at age {age} than at age {age - 1}, as a plus group "
            f"would. If they include older fish, set plus_age = {age} in place of last_age in "
            f"{series.setting}.",
        )


def check_unselected_ages(
    design: Design, series: Series, origin: str, ages: Table, findings: Findings
) -> None:
    """Report fish observed at an age whose selectivity is fixed at 0, so none can be predicted."""
    conflicts: dict[int, list[int]] = {}
    for curve in dict.fromkeys(series.curves.values()):
        if curve.block.form in CURVE_PARAMETERS:
            continue
        parameters = [design.registry[position] for position in curve.parameters]
        unselected = {p.key.age for p in parameters if p.fixed and p.value == 0}
        selected = {min(age, series.sampled_ages[-1]) for age in {*series.ages} - unselected}
        if not selected:
            findings.refuse(f"{origin}, {series.setting}.selectivity", "is 0 at every age.")
        weighted = series.proportions * series.sample_size[:, None]
        for at_year, at_age in np.argwhere(weighted * series.settings.ages_multiplier > 0):
            year, age = design.years[at_year], series.sampled_ages[at_age]
            if age not in selected and series.curves[year] is curve:
                conflicts.setdefault(age, []).append(year)
    for age, years in conflicts.items():
        place = f"{ages.origin}, column value"
        conflict = (
            f"{series.title} has fish of age {age} in {spans(years)}, but its selectivity "
            "there is held at 0."
        )
        if _has_offset(series, design.settings):
            findings.warn(place, f"{conflict} They only add a constant to the objective.")
        else:
            findings.refuse(place, f"{conflict} Free that selectivity, or remove those fish.")
