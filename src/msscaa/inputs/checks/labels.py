"""Checks for mistyped years and misread plus groups, each of which can cause many other errors."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from msscaa.catch_at_age.settings import Settings
from msscaa.errors import Findings, spans
from msscaa.formats.tables.table import Table
from msscaa.formats.text import name_key

_YEAR_COLUMNS = ("year", "first_year", "last_year")
_WIDE_GAP = 10
"""A few rows are suspect if they lie more than this many years from all the other data."""
_NARROW_GAP = 3
"""The narrower gap, in years, that makes a row suspect if its own series also lacks a year."""
_MOST_STRAY_YEARS = 3


def check_stray_years(settings: Settings, tables: Mapping[str, Table], findings: Findings) -> None:
    """Name the rows whose year lies far from those of all the other data, as 1929 for 1992 does."""
    dated = [
        (table, column)
        for name, table in tables.items()
        for column in _YEAR_COLUMNS
        if column in table.columns and name not in ("parameters", "covariates")
    ]
    counts = Counter(year for table, column in dated for year in table.columns[column])
    counts.pop(None, None)
    main = _main_years(counts)
    strays = counts.keys() - {*main, settings.first_year, settings.last_year}
    if not strays or len(strays) > min(_MOST_STRAY_YEARS, len(main) // 2):
        return
    for table, column in dated:
        years_of: dict[tuple[Any, ...], set[int]] = defaultdict(set)
        for row in table.rows():
            years_of[_series_of(row)].add(getattr(row, column))
        unnamed = set(strays)
        for row in (row for row in table.rows() if getattr(row, column) in unnamed):
            year, lacking = getattr(row, column), set(main) - years_of[_series_of(row)]
            fills_gap = 0 < len(lacking) <= _MOST_STRAY_YEARS and column == "year"
            if fills_gap or min(abs(year - main[0]), abs(year - main[-1])) > _WIDE_GAP:
                unnamed.remove(year)
                findings.suspect(
                    table.place(row, column),
                    f"{year} lies far from the other years, {main[0]}-{main[-1]}. Is it mistyped?"
                    + f" Its series has no row for {spans(lacking)}." * fills_gap,
                )


def _series_of(row: Any) -> tuple[Any, ...]:
    return tuple(
        getattr(row, name, None) for name in ("species", "fleet", "survey", "series", "age")
    )


def _main_years(counts: Counter[int]) -> list[int]:
    """The years of the bulk of the data, without short isolated runs at either end."""
    years = sorted(counts)
    runs = [years[:1]]
    for earlier, year in pairwise(years):
        if year - earlier > _NARROW_GAP:
            runs.append([])
        runs[-1].append(year)
    long = [run for run in runs if len(run) > _MOST_STRAY_YEARS]
    return [year for year in years if long[0][0] <= year <= long[-1][-1]] if long else years


def check_plus_groups(settings: Settings, tables: Mapping[str, Table], findings: Findings) -> None:
    """Report an age written as '4+' that the model would not take as a plus group."""
    if not any(table.plus_rows for table in tables.values()):
        return
    oldest: dict[str, int] = defaultdict(int)
    for row in tables["biology"].rows():
        oldest[name_key(row.species)] = max(oldest[name_key(row.species)], row.age)
    for name, table in tables.items():
        rows = list(table.rows()) if table.plus_rows else []
        marked = [rows[at] for at in sorted(table.plus_rows)]
        if name in ("ages", "numbers"):
            _check_compositions(settings, oldest, rows, marked, table, findings)
        elif name in ("biology", "gear", "diet", "mortality_estimates"):
            species = "predator" if name == "diet" else "species"
            column = "age" if name in ("biology", "gear") else "last_age"
            for row in marked:
                age, last = getattr(row, column), oldest[name_key(getattr(row, species))]
                if age < last:
                    findings.refuse(
                        table.place(row, column),
                        f"{age}+ would be read as age {age} alone, but {getattr(row, species)} "
                        f"has ages up to {last}. "
                        + ("Give each age its own value." if column == "age" else f"Write {last}."),
                    )


def _check_compositions(
    settings: Settings,
    oldest: Mapping[str, int],
    rows: list[Any],
    marked: list[Any],
    table: Table,
    findings: Findings,
) -> None:
    def series(row: Any) -> tuple[str, str]:
        return name_key(row.species), name_key(row.series)

    declared = {
        (name_key(name), name_key(own_name)): (f"species.{name}.{kind}.{own_name}", own)
        for name, species in settings.species.items()
        for kind in ("fleets", "surveys")
        for own_name, own in getattr(species, kind).items()
    }
    last_given: dict[tuple[str, str], int] = defaultdict(int)
    for row in rows:
        last_given[series(row)] = max(last_given[series(row)], row.age)
    firsts = {(series(row), row.age): row for row in reversed(marked) if row.value}
    for (key, age), row in reversed(firsts.items()):
        if key not in declared or age >= (last := oldest[key[0]]):
            continue
        setting, own = declared[key]
        if last_given[key] > age:
            findings.warn(
                table.place(row, "age"),
                f"{age}+ is read as age {age} alone, since {row.species}, {row.series} has older "
                f"ages too. If it holds them as well, set plus_age = {age} in {setting}, and give "
                "no older ages.",
            )
        elif own.plus_age is None or own.plus_age > age or own.last_age == age:
            instead = f", in place of last_age = {age}" * (own.last_age == age)
            findings.refuse(
                table.place(row, "age"),
                f"{age}+ is a plus group, but {row.species} has ages up to {last}, so it would be "
                f"fitted as age {age} alone. Set plus_age = {age} in {setting}{instead}.",
            )
