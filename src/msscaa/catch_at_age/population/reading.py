"""Reads the stocks: their years, their ages, and biology.csv as (year, age) arrays."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import product
from operator import attrgetter
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import Sex, Stock, inclusive, within
from msscaa.catch_at_age.processes.predation.settings import OTHER_FOOD
from msscaa.catch_at_age.settings import Settings
from msscaa.catch_at_age.unused_settings import refuse_unused
from msscaa.catch_at_age.wording import flagged
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal, spans, suggestion
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Table
from msscaa.formats.text import SAVE_AS_UTF8

MOST_YEARS = 1000
MOST_CELL_YEARS = 2_000_000
_LABELS = ("species", "sex", "year", "age")


def is_known(
    row: Any, column: str, known: Collection[str], table: Table, findings: Findings, what: str
) -> bool:
    """Whether the name in this row and column is among `known`. If not, it is reported."""
    name = getattr(row, column)
    if name not in known:
        has_lost_letters = not all(map(str.isascii, known)) and (not name.isascii() or "?" in name)
        findings.refuse(
            table.place(row, column),
            f"'{name}' is not {what} in the settings. {suggestion(name, known)}"
            + f" Its letters may have been changed by an encoding. {SAVE_AS_UTF8}"
            * has_lost_letters,
        )
    return name in known


def narrowed(
    outer: range, first: int | None, last: int | None, place: str, unit: str, findings: Findings
) -> range:
    """The part of `outer` that a first and a last year, or age, pick out."""
    inner = inclusive(outer[0] if first is None else first, outer[-1] if last is None else last)
    if not inner or inner[0] < outer[0] or inner[-1] > outer[-1]:
        findings.refuse(
            place,
            f"first_{unit} and last_{unit} give {inner.start} to {inner.stop - 1}, "
            f"which must be in order and within {outer[0]} to {outer[-1]}.",
        )
        return outer
    return inner


def model_years(settings: Settings, origin: str, totals: Iterable[Table]) -> range:
    """The model's years: as set, or else the first to the last year of the catches and indices."""
    given = [year for table in totals for year in table.columns["year"]]
    first = min(given, default=None) if settings.first_year is None else settings.first_year
    last = max(given, default=None) if settings.last_year is None else settings.last_year
    if first is None or last is None:
        raise refusal(origin, "there are no catches and no indices: nothing to fit.")
    if not 2 <= len(years := inclusive(first, last)) <= MOST_YEARS:
        raise refusal(
            f"{origin}, first_year and last_year",
            f"a model needs 2 to {MOST_YEARS} years, not {first} to {last}. Unless set, these are "
            "the first and last years of the catches and indices.",
        )
    return years


def read_stocks(
    settings: Settings, years: range, origin: str, table: Table, findings: Findings
) -> list[Stock]:
    if OTHER_FOOD in settings.species:
        findings.refuse(f"{origin}, species.{OTHER_FOOD}", "this name is kept for other food.")
    rows_of: dict[str, list[Any]] = defaultdict(list)
    for row in first_occurrences(table.rows(), _LABELS, table, findings):
        if is_known(row, "species", settings.species, table, findings, "a species"):
            rows_of[row.species].append(row)
    ages_of = {name: _ages(name, rows_of[name], table, findings) for name in settings.species}
    if (
        size := len(years)
        * sum(len(ages_of[name]) * own.sexes for name, own in settings.species.items())
    ) > MOST_CELL_YEARS:
        findings.refuse(origin, f"years times ages is {size:,}; the limit is {MOST_CELL_YEARS:,}.")
    if size > MOST_CELL_YEARS or not all(ages_of.values()):
        findings.raise_problems()

    stocks: list[Stock] = []
    for name, species in settings.species.items():
        place, ages = f"{origin}, species.{name}", ages_of[name]
        own_years = narrowed(years, species.first_year, species.last_year, place, "year", findings)
        if len(own_years) < 2:
            findings.refuse(place, "a species needs at least two years.")
        first_cell = stocks[-1].cells.stop if stocks else 0
        biology: dict[str, Floats] = {}
        stock = Stock(name, species, own_years, ages, len(stocks), first_cell, biology)
        biology |= grids(rows_of[name], stock, years, own_years, ages, table, findings)
        for column in ("weight", "catch_weight", "spawning_weight", "biomass"):
            biology[column] *= settings.units.factor("biomass" if column == "biomass" else "weight")
        _count_only_females(stock, years, place, table, findings)
        _check_complete(stock, rows_of[name], years, table, findings)
        _check_zero_weights(stock, rows_of[name], bool(settings.links), table, findings)
        if not settings.predation.enabled and stock.has("total_m"):
            biology["m1"], biology["m2"] = biology["total_m"], np.full_like(biology["m2"], np.nan)
        target = species.first_year_penalty.target if species.first_year_penalty else "decay"
        if species.first_year_penalty and species.sexes == 2:
            findings.refuse(
                f"{place}.first_year_penalty", "is for one sex. Use first_year_state instead."
            )
        if isinstance(target, list) and len(target) != len(ages):
            findings.refuse(
                f"{place}.first_year_penalty.target",
                f"has {len(target)} values, but {name} has {len(ages)} ages.",
            )
        stocks.append(stock)
    return stocks


def _count_only_females(
    stock: Stock, years: range, place: str, table: Table, findings: Findings
) -> None:
    """Make `maturity` the share of a cell's fish that are mature females, where that is known."""
    biology = stock.biology
    if stock.settings.sexes == 1:
        refuse_unused(stock.settings, ["female_recruits"], "sexes = 2", place, findings)
        if stock.has("female_share"):
            biology["maturity"] *= np.nan_to_num(biology["female_share"], nan=1.0)
    elif stock.has("female_share"):
        findings.refuse(
            f"{table.origin}, column female_share",
            f"is for a species with one sex, but {stock.name} has two. Set female_recruits.",
        )
    elif stock.has("maturity"):
        biology["maturity"][within(stock.years, years), len(stock.ages) :] = 0.0


def _ages(name: str, rows: list[Any], table: Table, findings: Findings) -> range:
    given = {row.age for row in rows}
    if not given:
        findings.refuse(f"{table.origin}, column species", f"there are no rows for '{name}'.")
        return range(0)
    ages = inclusive(min(given), max(given))
    if gaps := set(ages) - given:
        after_gap = next(row for row in rows if row.age > max(gaps))
        findings.refuse(
            table.place(after_gap, "age"),
            f"{name} has age {after_gap.age} but no rows for age {spans(gaps)}.",
        )
    return ages


def grids(
    rows: list[Any],
    stock: Stock,
    years: range,
    own_years: range,
    ages: range,
    table: Table,
    findings: Findings,
) -> dict[str, Floats]:
    """Each numeric column as a (year, sex and age) array.

    Rows with no year fill what dated rows omit, and then rows with no sex what a sex's rows omit.
    """
    names = [column.name for column in table.schema if column.kind == "number"]
    sex_at: dict[Sex, int] = {None: 0} | {sex: at for at, sex in enumerate(stock.sexes, 1) if sex}
    grid = np.full((len(years) + 1, len(sex_at), len(ages), len(names)), np.nan)
    outside = []
    for row, cells in zip(rows, np.array([*map(attrgetter(*names), rows)], float), strict=True):
        if row.year is None or row.year in own_years:
            at = -1 if row.year is None else row.year - years.start
            grid[at, sex_at[row.sex], row.age - ages.start] = cells
        else:
            outside.append(row.year)
    own = within(own_years, years)
    is_passed_over = ~np.isnan(grid[own, :1]) & np.isnan(grid[own, 1:]) & ~np.isnan(grid[-1, 1:])
    for at_sex, at_name in np.argwhere(is_passed_over.any(axis=(0, 2))):
        sex, in_years = stock.sexes[at_sex], is_passed_over[:, at_sex, :, at_name].any(axis=1)
        findings.warn(
            f"{table.origin}, column {names[at_name]}",
            f"{stock.name}: the values for {flagged(own_years, in_years)} without a sex are NOT "
            f"USED for {sex}s, whose rows without a year come first. To use them, give them a sex.",
        )
    grid[own] = np.where(np.isnan(grid[own]), grid[-1], grid[own])
    if len(sex_at) > 1:
        grid = np.where(np.isnan(grid[:, 1:]), grid[:, :1], grid[:, 1:])
    warn_of_other_years({stock.name: outside}, table, findings)
    return {name: grid[:-1, ..., at].reshape(len(years), -1) for at, name in enumerate(names)}


def warn_of_other_years(outside: Mapping[str, list[int]], table: Table, findings: Findings) -> None:
    for title, years in outside.items():
        if years:
            findings.warn(
                table.origin, f"{title}: rows for {spans(years)} lie outside its years: not used."
            )


def _check_complete(
    stock: Stock, rows: list[Any], years: range, table: Table, findings: Findings
) -> None:
    """Refuse a biology column with gaps. An optional column may be left out altogether."""
    reported: set[tuple[int, Sex, int]] = set()
    required = ("weight", "biomass" if stock.is_outside else "m1")
    ages_given = {row.age for row in rows}
    row_of = {(row.year, row.sex, row.age): row for row in rows}
    for column, grid in stock.biology.items():
        if column not in required and not stock.has(column):
            continue
        absent = defaultdict(list)
        is_blank = np.isnan(stock.by_sex(grid[within(stock.years, years)]))
        for at_year, at_sex, at_age in np.argwhere(is_blank):
            year, sex, age = stock.years[at_year], stock.sexes[at_sex], stock.ages[at_age]
            labels = product((year, None), (sex, None), [age])
            if row := next(filter(None, map(row_of.get, labels)), None):
                findings.refuse(
                    table.place(row, column),
                    f"is blank, but {stock.name} needs {column} at every age in every year"
                    + ("." if column in required else ", or in none."),
                )
            elif (year, sex, age) not in reported and age in ages_given:
                reported.add((year, sex, age))
                absent[f"{sex or ''} age {age}".strip()].append(year)
        for which, missing in absent.items():
            findings.refuse(
                f"{table.origin}, column year",
                f"{stock.name}, {which} has no row for {spans(missing)}. Add one, or a row "
                "with a blank year, which serves for every year.",
            )


def _check_zero_weights(
    stock: Stock, rows: list[Any], has_links: bool, table: Table, findings: Findings
) -> None:
    """Report weights of 0, except at young ages that may not spawn or be caught."""
    for column in ("weight", "catch_weight", "spawning_weight"):
        grid = stock.biology[column]
        if not (grid == 0).any():
            continue
        counts = stock.biology["maturity"] > 0 if column == "spawning_weight" else False
        has_weighed = np.maximum.accumulate(stock.by_sex(grid), axis=2).reshape(grid.shape) > 0
        is_odd = (grid == 0) & (counts | has_weighed)
        for row in (row for row in rows if getattr(row, column) == 0):
            place = table.place(row, column)
            if column == "weight" and has_links:
                findings.refuse(
                    place, "0 must be above 0 in a model with links, which compare the weights."
                )
            elif (grid == 0).all(axis=1).any():
                findings.refuse(place, f"0 must be above 0 at some age of {stock.name}, each year.")
            elif is_odd[:, stock.columns_of([row.age], row.sex)].any():
                findings.warn(
                    place,
                    f"is 0, so {stock.name} of age {row.age} count for nothing there. If the "
                    "weight is missing, fill it in from other years.",
                )
