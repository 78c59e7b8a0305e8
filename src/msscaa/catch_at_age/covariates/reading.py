"""Reads covariates.csv, and checks that each covariate in use covers its years."""

import re

from msscaa.catch_at_age.covariates.parameters import all_effects
from msscaa.catch_at_age.design import Design, Stock, inclusive
from msscaa.errors import Findings, spans, suggestion
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Table

Covariates = dict[str, dict[int, float]]
_NINES = re.compile(r"-?9{2,}(\.9+)?|-9\.9+")
_FAR = 2.0


def read_covariates(table: Table, findings: Findings) -> Covariates:
    covariates: Covariates = {}
    for row in first_occurrences(table.rows(), ("covariate", "year"), table, findings):
        if row.value is not None:
            covariates.setdefault(row.covariate, {})[row.year] = row.value
    for name, by_year in covariates.items():
        _warn_of_codes(name, by_year, table.origin, findings)
    return covariates


def _warn_of_codes(name: str, by_year: dict[int, float], origin: str, findings: Findings) -> None:
    """Climate series often mark a gap by nines. One would swamp the covariate's real changes."""
    nines = {year: value for year, value in by_year.items() if _NINES.fullmatch(f"{value:g}")}
    others = [abs(value) for year, value in by_year.items() if year not in nines]
    far = {year: one for year, one in nines.items() if abs(one) > _FAR * max(others, default=0)}
    if far and others:
        findings.suspect(
            origin,
            f"{name} is {next(iter(far.values())):g} in {spans(far)}, far from its other values. "
            "If that marks a gap, fill it in: it is taken as observed.",
        )


def is_complete(
    name: str, stock: Stock, covariates: Covariates, place: str, findings: Findings
) -> bool:
    """Whether the covariate has a value in each year of the stock, and up to its own last."""
    if name not in covariates:
        findings.refuse(
            place, f"'{name}' is not in the covariates table. {suggestion(name, covariates)}"
        )
        return False
    needed = inclusive(stock.years[0], max(stock.years[-1], *covariates[name]))
    if gaps := set(needed) - covariates[name].keys():
        findings.refuse(place, f"the covariates table has no {name} for {spans(gaps)}.")
    return not gaps


def check_effects(design: Design, origin: str, findings: Findings) -> None:
    for one in all_effects(design):
        name, place = str(one.key.covariate), f"{origin}, {one.setting}"
        if not is_complete(name, one.stock, design.covariates, place, findings):
            continue
        if len({one.by_year[year] for year in one.stock.years}) == 1:
            findings.refuse(place, f"{name} is the same in every year, so it explains nothing.")
