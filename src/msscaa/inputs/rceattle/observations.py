"""A fleet's catches or indices, its compositions, and when it takes them."""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import CLASS_NAMES, SEXES, Measure, inclusive
from msscaa.errors import refusal
from msscaa.inputs.rceattle.biology import spread_of_ages
from msscaa.inputs.rceattle.conversion import FEMALE, JOINT, MALE, Conversion, Species
from msscaa.inputs.rceattle.fleets import FISHERY, Fleet
from msscaa.inputs.rceattle.sheets import Record

DIRICHLET_MULTINOMIAL = 1
_LIKELIHOODS = {
    -1: "MultinomialAFSC",
    0: "Multinomial",
    DIRICHLET_MULTINOMIAL: "DirichletMultinomial",
}
_ANALYTIC_SD = 2


def add_totals(conversion: Conversion, fleet: Fleet) -> None:
    control, is_fishery = fleet.control, fleet.kind == FISHERY
    table, label, column = (
        ("catch", "fleet", "Catch") if is_fishery else ("index", "survey", "Observation")
    )
    is_weight = control.whole("Weight1_Numbers2", lowest=1, highest=2) == 1
    sd_code = control.whole(f"Estimate_{table}_sd", 0, highest=1 if is_fishery else _ANALYTIC_SD)
    fleet.settings.update(units="weight" if is_weight else "numbers", total_is_mean=True)
    if not is_fishery:
        fleet.settings["index_unit"] = "tonnes" if is_weight else "thousands"
    if sd_code:
        fleet.settings["estimates_sd"] = True
    if sd_code == _ANALYTIC_SD:
        conversion.findings.warn(
            control.place("Estimate_index_sd"),
            "the sd is estimated as a parameter. Rceattle's formula leaves out the lognormal's "
            "correction, so the fits differ a little.",
        )
    for year, record in sorted(fleet.totals.items()):
        if record.cell(column) is None or not ((value := record.number(column)) or is_fishery):
            conversion.findings.warn(record.place(column), "is blank or 0, and is not fitted.")
            continue
        cv = (
            None
            if sd_code or not value
            else math.sqrt(math.expm1(record.number("Log_sd", above_lowest=True, highest=20) ** 2))
        )
        row = {
            "species": fleet.species.name,
            label: fleet.name,
            "year": year,
            table: value,
            "cv": cv,
        }
        conversion.rows[table].append(row)
    known = {year for year, record in fleet.totals.items() if record.cell(column) is not None}
    if is_fishery and len(known) < len(conversion.years):  # Rceattle leaves those years' F free
        fleet.settings.update(after_last_catch="estimated", f_gap_sd=math.inf)


def add_timing(conversion: Conversion, fleet: Fleet) -> None:
    """A survey's month: one for all its data, or else those of its index and samples by year."""
    of_index = {year: one.number("Month", highest=12) for year, one in fleet.totals.items()}
    of_samples: dict[int, float] = {}
    for record in fleet.compositions:
        month = record.number("Month", highest=12)
        if of_samples.setdefault(record.whole("Year"), month) != month:
            raise record.lacking("Month", "a survey's samples from two months of one year")
    if len(months := {*of_index.values(), *of_samples.values()}) == 1:
        fleet.settings["month"] = months.pop()
        return
    fleet.settings["month"] = "by_year"
    labels = {"species": fleet.species.name, "survey": fleet.name}
    conversion.rows["timing"] += [
        labels | {"year": year, "month": month, "samples_month": of_samples.get(year)}
        for year, month in sorted((of_samples | of_index).items())
    ]


def add_compositions(conversion: Conversion, fleet: Fleet) -> None:
    species, control = fleet.species, fleet.control
    is_multinomial = control.code("Comp_loglike", _LIKELIHOODS, -1) != DIRICHLET_MULTINOMIAL
    samples: dict[tuple[Measure, int, int], list[Record]] = defaultdict(list)
    for record in fleet.compositions:
        measure: Measure = "lengths" if record.whole("Age0_Length1", highest=1) else "ages"
        sex = record.whole("Sex", highest=JOINT if len(species.sexes) == 2 else MALE)
        own = samples[measure, record.whole("Year"), sex * (len(species.sexes) == 2)]
        if own and not is_multinomial:
            raise record.lacking("Year", "two Dirichlet-multinomial samples in one year")
        own.append(record)
    for (measure, year, sex), records in samples.items():
        _add_sample(conversion, fleet, measure, {"year": year, **fleet.labels}, sex, records)
    _note_how_sexes_were_sampled(fleet, samples)
    if samples:
        _warn_of_accumulation(conversion, fleet)
    for measure in (measures := sorted({measure for measure, _, _ in samples})):
        if is_multinomial:
            fleet.settings[f"{measure}_multiplier"] = control.number("Comp_weights", 1.0)
        else:
            fleet.settings[f"{measure}_likelihood"] = "dirichlet_multinomial"
    if not is_multinomial and len(measures) == 2:
        shared = {"name": "log_ages_theta", **fleet.labels}
        conversion.rules.append({"name": "log_lengths_theta", **fleet.labels, "same_as": shared})
    if "lengths" in measures:
        _add_age_length(
            conversion, fleet, {sex for measure, _, sex in samples if measure == "lengths"}
        )


def _warn_of_accumulation(conversion: Conversion, fleet: Fleet) -> None:
    """Version 2 pooled the ages outside these two. Its columns are spelt in two ways."""
    ages = fleet.species.ages
    for stem in ("Accumatation_age", "Accumulation_age"):
        lower, upper = f"{stem}_lower", f"{stem}_upper"
        for name, pools in (
            (lower, fleet.control.number(lower, ages[0]) > ages[0]),
            (upper, fleet.control.number(upper, ages[-1]) < ages[-1]),
        ):
            if pools:
                conversion.findings.warn(
                    fleet.control.place(name), "is not read, as in Rceattle 4: no ages are pooled."
                )


def _length_bins(species: Species) -> range:
    """The workbook does not say what the lengths are, so they are numbered."""
    return inclusive(1, species.control.whole("nlengths", lowest=2, highest=1000))


def _add_sample(
    conversion: Conversion,
    fleet: Fleet,
    measure: Measure,
    labels: dict[str, Any],
    sex: int,
    records: list[Record],
) -> None:
    """Several rows for one year are pooled by sample size, which leaves a multinomial as it is."""
    classes = fleet.species.ages if measure == "ages" else _length_bins(fleet.species)
    sexes = {FEMALE: SEXES[:1], MALE: SEXES[1:], JOINT: SEXES}.get(sex, (None,))
    bins, size = list(product(sexes, classes)), 0.0
    counts, shares = np.zeros((2, len(bins)))
    for record in records:
        values = record.values("Sample_size", None, blank=0.0)
        if len(values) < len(bins):
            raise refusal(record.place("Sample_size"), f"needs {len(bins)} values after it.")
        if not values.any():
            conversion.findings.warn(record.place("Year"), "has a row without fish: not fitted.")
            continue
        shares, given = values[: len(bins)] / values.sum(), record.number("Sample_size")
        if values[len(bins) :].any():
            conversion.findings.warn(
                record.place("Sample_size"),
                f"is lowered by the share of fish beyond the {len(bins)} bins, as in Rceattle.",
            )
            given *= shares.sum()
        counts, size = counts + record.number("Sample_size") * shares, size + given
    if len(records) > 1:
        conversion.findings.warn(records[1].place("Year"), "is a second sample, and is pooled.")
    if size and len(records) > 1:
        shares = counts / size
    conversion.rows[measure] += [
        labels | {CLASS_NAMES[measure]: label, "value": share, "sample_size": size, "sex": own}
        for (own, label), share in zip(bins, shares.tolist(), strict=True)
        if shares.any() and (share or measure == "ages" or label == classes[0])
    ]


def _note_how_sexes_were_sampled(
    fleet: Fleet, samples: Mapping[tuple[Measure, int, int], list[Record]]
) -> None:
    joint = [records[0] for (_, _, sex), records in samples.items() if sex == JOINT]
    apart = [
        records[0]
        for (measure, year, sex), records in samples.items()
        if sex in (FEMALE, MALE)
        and any((measure, year, other) in samples for other in {FEMALE, MALE, JOINT} - {sex})
    ]
    if joint and apart:
        raise apart[0].lacking("Sex", "both joint and separate samples of the sexes in one fleet")
    if apart:
        fleet.settings["sexes_sampled"] = "separately"


def _add_age_length(conversion: Conversion, fleet: Fleet, sex_codes: set[int]) -> None:
    species, column = fleet.species, "Age_transition_index"
    bins, index = _length_bins(species), fleet.control.whole(column)
    records = [
        one for one in conversion.book.records("age_trans_matrix") if one.whole(column) == index
    ]
    matrix = spread_of_ages(
        conversion, species, records, "Age", len(bins), fleet.control.place(column)
    )
    if 0 in sex_codes and not (matrix == matrix[0]).all():
        if len(sex_codes) > 1:
            raise fleet.control.lacking(
                column, "the females' lengths in a fleet's unsexed samples only"
            )
        conversion.findings.warn(
            fleet.control.place(column), "as in Rceattle, unsexed lengths use the females' matrix."
        )
        matrix = matrix[:1]
    sexes = (None,) if (matrix == matrix[0]).all() else species.sexes
    species.settings["length_bins"] = list(bins)
    conversion.rows["age_length"] += [
        fleet.labels
        | {
            "age": species.ages[age],
            "length": bins[at],
            "share": matrix[sex, age, at],
            "sex": sexes[sex],
        }
        for sex, age, at in np.argwhere(matrix[: len(sexes)]).tolist()
    ]
