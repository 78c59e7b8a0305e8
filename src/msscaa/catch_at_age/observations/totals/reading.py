"""Reads and checks catch.csv and index.csv, and fills in the totals of fleets and surveys."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import CLASS_NAMES, Design, Series, within
from msscaa.catch_at_age.observations.series import rows_by_series
from msscaa.catch_at_age.settings import Settings, SurveySettings
from msscaa.catch_at_age.wording import flagged
from msscaa.errors import Findings, Problem, spans
from msscaa.formats.tables.table import Table

SMALLEST_CV = 1e-6
_WITHOUT_INDEX: dict[str, Any] = {
    "total_multiplier": 0.0,
    "catchability": "analytic",
    "catchability_breaks": [],
    "catchability_step_sd": None,
    "catchability_covariates": [],
}


def read_totals(
    table: Table, series: list[Series], settings: Settings, years: range, findings: Findings
) -> None:
    """Fill in the catches of fleets, or the indices of surveys."""
    kind, column = table.schema[1].name, table.schema[3].name
    for one, rows in rows_by_series(table, ("species", kind, "year"), series, settings, findings):
        is_used = one.settings.total_multiplier > 0
        for row in rows:
            if (value := getattr(row, column)) is None:
                continue
            one.totals[row.year - years.start] = value * settings.units.total_factor(one.settings)
            if row.cv is not None and row.cv < SMALLEST_CV:
                findings.refuse(table.place(row, "cv"), f"must be at least {SMALLEST_CV:g}.")
            elif row.cv is not None:
                one.cv[row.year - years.start] = row.cv
            elif is_used and not one.settings.estimates_sd and (value > 0 or kind == "survey"):
                findings.refuse(table.place(row, "cv"), f"is blank, but the {column} needs a CV.")
            if kind == "survey" and value == 0 and is_used:
                _report_zero_index(table.place(row, column), settings, findings)
        if isinstance(one.settings, SurveySettings) and is_used and np.isfinite(one.totals).any():
            _warn_of_thin_blocks(one, years, table, findings)


def check_series_without_totals(
    series: list[Series], tables: Mapping[str, Table], findings: Findings
) -> None:
    """Refuse a series with no catch or index. A survey that has ages is fitted to those alone."""
    for one in series:
        if np.isfinite(one.totals).any() or one.settings.total_multiplier == 0:
            continue
        column = "catch" if one.kind == "fleet" else "index"
        table, lack = tables[column], f"there is no {column} for {one.title}"
        place = f"{table.origin}, column {one.kind}"
        causes = tuple(
            f"{tables[name].origin}, row" for name in (column, "ages", "lengths", "numbers")
        )
        if one.has_numbers.any():
            one.settings = one.settings.model_copy(update={"total_multiplier": 0.0})
        elif one.kind == "survey" and one.is_sampled().any():
            sampled = " and ".join(name for name in CLASS_NAMES if one.is_sampled(name).any())
            findings.warn(place, f"{lack}, so only its {sampled} are fitted.")
            # Without an index, its multiplier and catchability settings no longer apply.
            one.settings = one.settings.model_copy(update=_WITHOUT_INDEX)
        elif not any(_may_hide(one, problem, causes) for problem in findings.problems):
            findings.refuse(place, f"{lack}. Add it, or remove {one.setting}.")


def warn_of_partly_known_catches(design: Design, table: Table, findings: Findings) -> None:
    """Warn of a fleet's unknown catches in years when another fleet's catch sets their shared F."""
    for fleet in design.fleets:
        years = set(design.catch_years(fleet)) & set(design.fished_years(fleet))
        is_blank = np.isin(design.years, list(years)) & ~fleet.has_amount
        if not is_blank.any():
            continue
        lack = f"{fleet.title} has no catch for {flagged(design.years, is_blank)}"
        if fleet.name == fleet.leader:
            others = " and ".join(
                one.name
                for one in design.fleets
                if one.stock is fleet.stock and one.leader == fleet.name
                if _is_fitted(one)[is_blank].any()
            )
            findings.warn(
                table.origin,
                f"{lack}. It counts as unknown, and the only catch that informs its F then is that "
                f"of {others}, which shares that F. No after_last_catch or f_gap_sd applies. Give "
                "a rough catch with a wide CV if you have one.",
            )
        elif _is_fitted(fleet).any():
            findings.warn(
                table.origin,
                f"{lack}. It counts as unknown and not as 0, so the model predicts it from the F "
                f"of {fleet.leader}.",
            )


def _is_fitted(fleet: Series) -> np.ndarray:
    """(year) whether a catch above 0 counts in the objective."""
    return (fleet.totals * fleet.settings.total_multiplier > 0) | fleet.has_numbers


def _may_hide(series: Series, problem: Problem, rows: tuple[str, ...]) -> bool:
    """Whether a fault in these tables' rows explains why the series seems to have no data."""
    names = (series.name, series.stock.name)
    return problem.place.startswith(rows) and any(name in problem.cause for name in names)


def _report_zero_index(place: str, settings: Settings, findings: Findings) -> None:
    if settings.offsets.index == 0:
        findings.refuse(
            place,
            "is 0, which has no logarithm. Leave it blank if the survey did not run, or set "
            "offsets.index.",
        )
    else:
        findings.warn(
            place,
            f"is 0 and is fitted as the offset, {settings.offsets.index:g}, which can dominate "
            "the fit. Leave it blank if the survey did not run.",
        )


def _warn_of_thin_blocks(survey: Series, years: range, table: Table, findings: Findings) -> None:
    assert isinstance(survey.settings, SurveySettings)
    for block in survey.catchability_blocks():
        count = np.isfinite(survey.totals[within(block, years)]).sum()
        if (
            count < 2
            and isinstance(survey.settings.catchability, str)
            and not survey.settings.catchability_step_sd
        ):
            findings.warn(
                table.origin,
                f"{survey.title} has {count} index value in its catchability block "
                f"{spans(block)}, so that block says nothing about the stock.",
            )


def check_totals(series: Series, origin: str, findings: Findings) -> None:
    """Check the settings of an index of SSB, and of catch multipliers."""
    own, place = series.settings, f"{origin}, {series.setting}"
    if own.estimates_sd and own.total_multiplier not in (0, 1):
        findings.warn(
            f"{place}.total_multiplier",
            "changes NO WEIGHT, since the estimated sd makes up for it. To set the weight, give "
            "CVs in place of estimates_sd, or fix log_total_sd.",
        )
    if isinstance(own, SurveySettings):
        if own.is_ssb and not (own.units == "weight" and series.stock.has("maturity")):
            findings.refuse(
                f"{place}.is_ssb", 'needs units = "weight", and maturity in the biology table.'
            )
        if own.is_ssb and own.month != SurveySettings.model_fields["month"].default:
            findings.refuse(f"{place}.month", "does not apply: SSB is taken at spawning.")
        return
    taken: set[tuple[int, int]] = set()
    for number, one in enumerate(own.catch_multipliers, start=1):
        here = f"{place}.catch_multipliers[{number}]"
        cells = {(year, age) for year in one.years for age in one.ages or series.ages}
        if not (set(one.years) <= set(series.years) and set(one.ages) <= set(series.ages)):
            findings.refuse(
                here, f"must lie within {spans(series.years)}, age {spans(series.ages)}."
            )
        elif taken & cells:
            findings.refuse(here, "has a year and age that an earlier multiplier has.")
        taken |= cells
