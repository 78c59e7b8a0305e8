"""Fleets and surveys: their settings resolved, and which selectivity curve each year uses."""

import numpy as np

from msscaa.errors import Findings, suggestion
from msscaa.inputs.biology import narrowed
from msscaa.inputs.design import Curve, Series, Stock, inclusive
from msscaa.inputs.settings import FleetSettings, SelectivityBlock, SurveySettings

_SETTINGS_OF_FORM = {"at_age": "full_ages", "fixed": "values", "shared": "series"}


def read_series(stock: Stock, years: range, origin: str, findings: Findings) -> list[Series]:
    """The stock's fleets and surveys, as yet without observations."""
    for name in stock.settings.fleets.keys() & stock.settings.surveys.keys():
        findings.refuse(
            f"{origin}, species.{stock.name}.surveys.{name}",
            "a fleet has the same name, so their age compositions cannot be told apart.",
        )
    given: list[tuple[str, FleetSettings | SurveySettings]]
    given = [*stock.settings.fleets.items(), *stock.settings.surveys.items()]
    series = [_series(stock, name, settings, years, origin, findings) for name, settings in given]
    earlier_problems = len(findings.problems)
    for one in series:
        _check_blocks(one, [other.name for other in series], origin, findings)
    if len(findings.problems) == earlier_problems and all(s.settings.selectivity for s in series):
        _assign_curves(series, origin, findings)
    return series


def _series(
    stock: Stock,
    name: str,
    settings: FleetSettings | SurveySettings,
    years: range,
    origin: str,
    findings: Findings,
) -> Series:
    is_fleet = isinstance(settings, FleetSettings)
    place = f"{origin}, species.{stock.name}.{'fleets' if is_fleet else 'surveys'}.{name}"
    ages = narrowed(stock.ages, settings.first_age, settings.last_age, place, "age", findings)
    plus_age = ages[-1] if settings.plus_age is None else settings.plus_age
    if plus_age not in ages:
        findings.refuse(f"{place}.plus_age", f"must lie within {ages[0]} to {ages[-1]}.")
        plus_age = ages[-1]
    if isinstance(month := getattr(settings, "month", None), float) and month < 0:
        findings.warn(
            f"{place}.month",
            "lies before 1 January, so the survey sees more fish than there are. In ASAP, "
            "January is 1.",
        )
    if not settings.selectivity and len(ages) == 1:
        only_age = SelectivityBlock(form="at_age", full_ages=[*ages])
        settings = settings.model_copy(update={"selectivity": [only_age]})
    own_years = stock.years
    if isinstance(settings, FleetSettings):
        own_years = narrowed(
            stock.years, settings.first_year, settings.last_year, place, "year", findings
        )
    elif not _rise_within(settings.catchability_breaks, stock.years[1:]):
        findings.refuse(
            f"{place}.catchability_breaks",
            f"must be rising years within {stock.years[0] + 1} to {stock.years[-1]}: each is "
            "the first year of a later block.",
        )
    sampled_ages = inclusive(ages[0], plus_age)
    return Series(
        stock,
        name,
        "fleet" if is_fleet else "survey",
        settings,
        own_years,
        ages,
        sampled_ages,
        totals=np.full(len(years), np.nan),
        cv=np.full(len(years), np.nan),
        proportions=np.full((len(years), len(sampled_ages)), np.nan),
        is_age_missing=np.zeros((len(years), len(sampled_ages)), bool),
        sample_size=np.zeros(len(years)),
        sums=np.full(len(years), np.nan),
    )


def _rise_within(given: list[int], allowed: range) -> bool:
    return given == sorted(set(given)) and all(year in allowed for year in given)


def _check_blocks(series: Series, names: list[str], origin: str, findings: Findings) -> None:
    blocks, years = series.settings.selectivity, series.stock.years
    place = f"{origin}, {series.setting}.selectivity"
    if not blocks:
        # A selectivity that could not be read has been reported, and left out.
        if not any(problem.place.startswith(place) for problem in findings.problems):
            findings.refuse(place, "is required, unless the series takes one age only.")
        return
    later = [-1 if block.first_year is None else block.first_year for block in blocks[1:]]
    if not _rise_within(later, years[1:]) or (blocks[0].first_year or 0) > series.years[0]:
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
        for key in ("may_exceed_one", "tied_ages"):
            if block.form != "at_age" and getattr(block, key) is not None:
                findings.refuse(f"{here}.{key}", "belongs to the form 'at_age' only.")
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


def _block_of(series: Series, year: int) -> tuple[int, SelectivityBlock]:
    first, *later = series.settings.selectivity
    starts = [(series.stock.years[0], first)] + [(block.first_year or 0, block) for block in later]
    return [entry for entry in starts if entry[0] <= year][-1]


def _assign_curves(series: list[Series], origin: str, findings: Findings) -> None:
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
            curve = Curve(one.stock.name, owner.name, label, block)
            one.curves[year] = curves.setdefault((owner.name, first_year), curve)
            one.curves[year].ages.update(one.ages)
