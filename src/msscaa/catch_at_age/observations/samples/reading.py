"""What reading ages and reading lengths share: sorting rows into compositions, and their checks."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import (
    CLASS_NAMES,
    SEXES,
    Design,
    Measure,
    Samples,
    Series,
    Sex,
    within,
)
from msscaa.catch_at_age.observations.samples.conversion import conversion_of
from msscaa.catch_at_age.observations.series import common_sample_size
from msscaa.catch_at_age.processes.selectivity.parameters import SHAPED_FORMS
from msscaa.catch_at_age.processes.selectivity.reading import given_selectivity
from msscaa.catch_at_age.settings import Settings
from msscaa.catch_at_age.wording import flagged
from msscaa.distributions.composition import TINY_SHARE
from msscaa.errors import Findings, spans
from msscaa.formats.tables.table import Table

RowsByComposition = dict[tuple[tuple[Sex, ...], int], list[Any]]
"""The rows of each composition, by its sexes and its year."""


def compositions_in(
    series: Series, measure: Measure, rows: list[Any], table: Table, findings: Findings
) -> RowsByComposition:
    """The series' rows by composition. One without any fish is left out."""
    sexes_of = defaultdict(set)
    for row in rows:
        sexes_of[row.year].add(row.sex)
    may_join = series.settings.sexes_sampled == "jointly"
    found: RowsByComposition = defaultdict(list)
    for row in rows:
        is_joint = row.sex and may_join and sexes_of[row.year] >= set(SEXES)
        found[SEXES if is_joint else (row.sex,), row.year].append(row)
    empty = [
        year
        for (_, year), own in found.items()
        if not any(row.value for row in own)
        and any(row.value == 0 and row.sample_size for row in own)
    ]
    if empty:
        findings.warn(
            table.origin, f"{series.title}: the {measure} of {spans(empty)} sum to 0: not used."
        )
    return {key: own for key, own in found.items() if any(row.value for row in own)}


def samples_for(
    series: Series, measure: Measure, sexes: tuple[Sex, ...], classes: Sequence[float], years: range
) -> Samples:
    """The series' samples of this measure and these sexes, which are added if they are new."""
    if not any(own.sexes == sexes for own in series.samples_of(measure)):
        series.samples.append(Samples.empty(measure, sexes, classes, years))
        series.samples.sort(key=lambda own: (own.measure, own.sampled_as))
    return next(own for own in series.samples_of(measure) if own.sexes == sexes)


def sample_size_of(sample: list[Any], measure: Measure, table: Table, findings: Findings) -> float:
    given = [row for row in sample if row.sample_size is not None and row.value is not None]
    if not (given := given or [row for row in sample if row.sample_size is not None]):
        findings.refuse(
            table.place(sample[0], "sample_size"),
            f"is blank, but this year has {measure}. Write 0 to leave them out of the fit.",
        )
        return 0.0
    sizes = {(row.sex, row.sample_size) for row in given}
    if len(sizes) == len({sex for sex, _ in sizes}) == len({size for _, size in sizes}) == 2:
        findings.refuse(
            table.place(given[-1], "sample_size"),
            "differs between the sexes, which form one composition. Give the size of the whole "
            'sample in every row, or set sexes_sampled = "separately" for the series.',
        )
        return 0.0
    return common_sample_size(given, table, findings)


def check_samples(
    series: Series,
    measure: Measure,
    settings: Settings,
    years: range,
    table: Table,
    findings: Findings,
) -> None:
    """Report samples from a year without catch, and zeros that the likelihood cannot give."""
    is_unfished = series.is_unfished
    unfished = []
    for samples in series.samples_of(measure):
        unfished += np.array(years)[is_unfished & np.isfinite(samples.proportions[:, 0])].tolist()
        samples.sample_size[is_unfished] *= _has_offset(series, measure, settings)
        _report_zeros(series, samples, settings, table, findings)
    if unfished:
        findings.warn(
            table.origin,
            f"{series.title} has {measure} for {spans(unfished)}, but a catch of 0. They do not "
            "affect the estimates.",
        )


def _has_offset(series: Series, measure: Measure, settings: Settings) -> bool:
    """Whether an offset applies, which allows fish to be observed where none are predicted."""
    return getattr(settings.offsets, measure) > 0 and series.distribution(measure).takes_offset


def classes_in_words(samples: Samples, is_marked: np.ndarray) -> str:
    """'age 1-3', or 'male length 20, 25', from a flag for each bin."""
    phrases = []
    for sex, own in zip(samples.sexes, is_marked.reshape(len(samples.sexes), -1), strict=True):
        values = np.array(samples.classes)[own].tolist()
        listed = (
            spans(values) if samples.measure == "ages" else ", ".join(f"{one:g}" for one in values)
        )
        phrases += [f"{sex or ''} {CLASS_NAMES[samples.measure]} {listed}".strip()] * bool(values)
    return " and ".join(phrases)


def _report_zeros(
    series: Series, samples: Samples, settings: Settings, table: Table, findings: Findings
) -> None:
    """Refuse, or warn of, observed zeros that the series' distribution cannot give."""
    measure, place = samples.measure, f"{table.origin}, column value"
    distribution = series.distribution(measure)
    if distribution.zeros == "fitted" or _has_offset(series, measure, settings):
        return
    shares = np.where(samples.is_missing, np.nan, samples.proportions)[series.sizes(samples) > 0]
    if tiny := ((shares > 0) & (shares < TINY_SHARE)).sum():
        findings.warn(
            place,
            f"{series.title} has {tiny} shares below {TINY_SHARE:g}, whose logs can outweigh all "
            f"the others under '{distribution.name}'. If they stand for no fish, write 0.",
        )
    if not (is_zero := shares == 0).any():
        return
    cause = (
        f"{series.title} has 0 in {is_zero.sum()} of {np.isfinite(shares).sum()} cells, at "
        f"{classes_in_words(samples, is_zero.any(axis=0))}, which '{distribution.name}' cannot "
        "give."
    )
    remedy = "choose a likelihood for counts"
    if measure == "lengths":
        remedy += ", or wider length_bins"
    elif is_zero[:, -1].any():
        remedy += ", or pool more ages with plus_age"
    if distribution.takes_offset:
        findings.refuse(place, f"{cause} Set offsets.{measure}, or {remedy}.")
    else:
        findings.warn(
            place,
            f"{cause} They are left out, as is a sample of one {CLASS_NAMES[measure]}, so those "
            f"{measure} seem commoner than they are. To avoid that, {remedy}.",
        )


def check_unselected(
    design: Design, series: Series, origin: str, tables: Mapping[str, Table], findings: Findings
) -> None:
    """Report fish that were observed in a bin in which none can be predicted."""
    is_selected = _selected_entries(design, series, origin, findings)
    for samples in series.samples:
        is_possible = is_selected @ conversion_of(series, samples) > 0
        is_conflict = (samples.proportions * series.sizes(samples)[:, None] > 0) & ~is_possible
        place = f"{tables[samples.measure].origin}, column value"
        if not is_conflict.any():
            continue
        conflict = (
            f"{series.title} has fish of {classes_in_words(samples, is_conflict.any(axis=0))} in "
            f"{flagged(design.years, is_conflict.any(axis=1))}, but "
        )
        if samples.matrix is None:
            conflict += "its selectivity there is held at 0."
            remedy = "Free that selectivity, or remove those fish."
        else:
            conflict += f"no age that it selects gives that {CLASS_NAMES[samples.measure]}."
            remedy = f"Pool that bin with the next, or set offsets.{samples.measure}."
        if _has_offset(series, samples.measure, design.settings):
            findings.warn(place, f"{conflict} They only add a constant to the objective.")
        else:
            findings.refuse(place, f"{conflict} {remedy}")


def _selected_entries(
    design: Design, series: Series, origin: str, findings: Findings
) -> np.ndarray:
    """(year, entry) false where the selectivity is held at 0."""
    by_curve = {}
    for curve in dict.fromkeys(series.curves.values()):
        flags = []
        for own in (curve.each_sex * 2)[: len(series.stock.sexes)]:
            parameters = [] if own.block.form in SHAPED_FORMS else own.parameters
            held = (design.registry[at] for at in parameters)
            zeros = {one.key.age for one in held if one.fixed and one.value == 0}
            flags += [age in own.selected_ages and age not in zeros for age in series.ages]
        if not any(flags):
            findings.refuse(f"{origin}, {series.setting}.selectivity", "is 0 at every age.")
        by_curve[curve] = flags
    is_selected = given_selectivity(series) > 0
    is_selected[within(series.years, design.years)] &= [
        by_curve[series.curves[year]] for year in series.years
    ]
    return is_selected
