"""Checks the blocks of selectivity, and finds the curve that each series uses in each year."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msscaa.catch_at_age.design import Curve, Series
from msscaa.catch_at_age.processes.selectivity.parameters import (
    CURVE_PARAMETERS,
    SHAPED_FORMS,
    parameter_names,
)
from msscaa.catch_at_age.processes.selectivity.settings import SelectivityBlock
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, spans, suggestion
from msscaa.formats.tables.table import Table

_SETTINGS_OF_FORM = {"at_age": "full_ages", "fixed": "values", "shared": "series"}


_FORMS_OF_SETTING = {
    "may_exceed_one": ("at_age",),
    "tied_ages": ("at_age",),
    "by_sex": (*SHAPED_FORMS, "at_age"),
    "first_selected_age": tuple(CURVE_PARAMETERS),
    **dict.fromkeys(("scale", "scale_ages", "varies", "sds"), SHAPED_FORMS),
    **dict.fromkeys(("level_from_age", "curvature_weight", "descent_weight"), ("smooth",)),
}


def rise_within(given: list[int], allowed: range) -> bool:
    return given == sorted(set(given)) and all(year in allowed for year in given)


def check_blocks(series: Series, names: list[str], origin: str, findings: Findings) -> None:
    blocks, years = series.settings.selectivity, series.stock.years
    place = f"{origin}, {series.setting}.selectivity"
    if not blocks:
        # A selectivity that could not be read has been reported, and left out.
        if not any(problem.place.startswith(place) for problem in findings.problems):
            findings.refuse(place, "is required, unless the series takes one age only.")
        return
    later = [-1 if block.first_year is None else block.first_year for block in blocks[1:]]
    if not rise_within(later, years[1:]) or (blocks[0].first_year or 0) > series.years[0]:
        findings.refuse(
            place,
            f"the first block starts by {series.years[0]}, and each later one needs a "
            f"first_year, rising, within {years[0] + 1} to {years[-1]}.",
        )
    for number, block in enumerate(blocks, start=1):
        here = place if len(blocks) == 1 else f"{place}[{number}]"
        for form, key in _SETTINGS_OF_FORM.items():
            if block.form != form and getattr(block, key) is not None:
                findings.refuse(f"{here}.{key}", f"belongs to the form '{form}' only.")
            if block.form == form and getattr(block, key) is None:
                findings.refuse(f"{here}.{key}", f"is required for the form '{form}'.")
        for key, forms in _FORMS_OF_SETTING.items():
            if block.form not in forms and getattr(block, key) is not None:
                named = " or ".join(f"'{form}'" for form in forms)
                findings.refuse(f"{here}.{key}", f"belongs to the form {named} only.")
        _check_options(series, block, here, findings)
        if block.year is not None and (block.form != "shared" or block.year not in years):
            findings.refuse(
                f"{here}.year", "belongs to the form 'shared', within the species' years."
            )
        if block.series is not None and block.series not in names:
            findings.refuse(
                f"{here}.series",
                f"'{block.series}' is no fleet or survey of {series.stock.name}. "
                + suggestion(block.series, names),
            )
        if not set(block.full_ages or []) <= set(series.stock.ages):
            findings.refuse(f"{here}.full_ages", f"names an age that {series.stock.name} lacks.")
        tied = [age for group in block.tied_ages or [] for age in group]
        if not set(tied) <= set(series.stock.ages):
            findings.refuse(f"{here}.tied_ages", f"names an age that {series.stock.name} lacks.")
        elif len(set(tied)) < len(tied):
            findings.refuse(f"{here}.tied_ages", "names an age twice. Join those groups.")
        if block.values is not None and len(block.values) != len(series.stock.ages):
            findings.refuse(
                f"{here}.values",
                f"has {len(block.values)} values, but {series.stock.name} has "
                f"{len(series.stock.ages)} ages.",
            )


def _check_options(series: Series, block: SelectivityBlock, place: str, findings: Findings) -> None:
    if block.by_sex and series.stock.settings.sexes == 1:
        findings.refuse(f"{place}.by_sex", "needs sexes = 2 for the species.")
    if block.scale_ages and block.scale not in (None, "mean"):
        findings.refuse(f"{place}.scale_ages", 'needs scale = "mean".')
    if block.form not in SHAPED_FORMS or not (block.varies or block.sds):
        return
    names = parameter_names(block.form)
    if not (block.varies and block.sds):
        findings.refuse(
            f"{place}.sds", f"goes with varies: give both. Name any of {', '.join(names)}."
        )
    for name in (block.sds or {}).keys() - {*names}:
        findings.refuse(f"{place}.sds", f"'{name}' is no parameter here. {suggestion(name, names)}")
    if len(series.settings.selectivity) > 1:
        findings.refuse(f"{place}.varies", "is for a series with one block.")
    if block.form == "smooth" and block.varies == "independent":
        findings.refuse(
            f"{place}.varies",
            'must be "random_walk" for a smooth curve. For independent deviations at each age, '
            "set the series' selectivity_sd.",
        )


def _block_of(series: Series, year: int) -> tuple[int, SelectivityBlock]:
    first, *later = series.settings.selectivity
    starts = [(series.stock.years[0], first)] + [(block.first_year or 0, block) for block in later]
    return [entry for entry in starts if entry[0] <= year][-1]


def assign_curves(series: list[Series], origin: str, findings: Findings) -> None:
    by_name = {one.name: one for one in series}
    curves: dict[tuple[str, int], Curve] = {}
    for one in series:
        for year in one.years:
            owner, when, visited = one, year, {(one.name, year)}
            first_year, block = _block_of(owner, year)
            while block.series is not None:
                when = when if block.year is None else block.year
                if (block.series, when) in visited:
                    findings.refuse(
                        f"{origin}, {one.setting}.selectivity",
                        "is shared in a circle. One of these series needs a curve of its own.",
                    )
                    return
                owner = by_name[block.series]
                visited.add((owner.name, when))
                first_year, block = _block_of(owner, when)
            label = first_year if len(owner.settings.selectivity) > 1 else None
            if block.varies:
                label = first_year = when
            curve = Curve(one.stock.name, owner.name, label, block)
            one.curves[year] = curves.setdefault((owner.name, first_year), curve)
            one.curves[year].ages.update(one.ages)
    for name in {curve.series for curve in curves.values() if curve.block.varies}:
        yearly = [curve for curve in curves.values() if curve.series == name]
        for curve in yearly:
            curve.ages = set().union(*(other.ages for other in yearly))


def separate_sexes(series: list[Series]) -> None:
    """Give the males curves of their own: by default, where some composition tells the sex."""
    is_sexed = {
        (curve.species, curve.series)
        for one in series
        if any(samples.sexes != (None,) for samples in one.samples)
        for curve in one.curves.values()
    }
    for one in (one for one in series if one.stock.settings.sexes == 2):
        for curve in (curve for curve in one.curves.values() if curve.sex is None):
            is_estimated = curve.block.form not in ("fixed", "by_year")
            usually = is_estimated and (curve.species, curve.series) in is_sexed
            if usually if curve.block.by_sex is None else curve.block.by_sex:
                curve.sex, curve.male = "female", replace(curve, sex="male")


def given_selectivity(series: Series) -> Floats:
    """(year, entry) the gear table's selectivity where the form is "by_year", and 1 elsewhere."""
    factors = np.ones((len(series.totals), len(series.entry_ages)))
    if (given := series.gear.get("selectivity")) is not None:
        factors = np.where(np.isnan(given), 1.0, given)
    return factors


def check_given_selectivity(
    series: Series, years: range, origin: str, table: Table, findings: Findings
) -> None:
    """Check the gear table's selectivity against the form, and keep it for that form's years."""
    own = [year for year, curve in series.curves.items() if curve.block.form == "by_year"]
    place = f"{origin}, {series.setting}.selectivity"
    if "selectivity" in series.gear:
        series.gear["selectivity"][~np.isin(years, own)] = np.nan
        if not own:
            findings.warn(
                f"{table.origin}, column selectivity",
                f'is not used for {series.title}. To use it, set its selectivity = "by_year".',
            )
    elif own:
        findings.refuse(place, "'by_year' needs this series' selectivity in the gear table.")


def check_curve(curve: Curve, place: str, findings: Findings) -> None:
    """Check the ages that a shaped curve names, against those of the series that use it."""
    block, ages = curve.block, curve.selected_ages
    named: dict[str, Sequence[int | None]] = {
        "first_selected_age": [block.first_selected_age],
        "level_from_age": [block.level_from_age],
        "scale_ages": block.scale_ages or [],
    }
    for key, given in named.items():
        if not {*given} <= {None, *ages}:
            findings.refuse(f"{place}.{key}", f"must lie within age {spans(ages or curve.ages)}.")
    if block.form == "smooth" and len(ages) < 3:
        findings.refuse(place, "'smooth' needs three ages or more. Use 'at_age'.")
