"""Reads the tables of tag returns, and tells returns of 0 from those that are missing."""

import pandas as pd

from msscaa.companions.common.reading import Given
from msscaa.errors import Findings, listed, refusal, spans
from msscaa.formats.columns import Column, amount, optional, year_column
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.matrices import Spot
from msscaa.formats.tables.table import Source, Table

_COLUMNS = (
    year_column("release_year"),
    Column("released", "number", above_lowest=True),
    optional("tags", "whole", lowest=1, highest=2),
    optional("tags_left", "whole", lowest=1, highest=2),
    Column("year", "whole", highest=9999, is_spread=True),
    amount("value"),
)
GROUP = ["release_year", "tags"]
_CELL = [*GROUP, "tags_left", "year"]


def read_returns(given: Given, released: Source | None) -> pd.DataFrame:
    """A row for each group, number of tags left, year and fate. A missing `value` is NaN.

    Fate 0 is harvest, from the companion's own table. Fate 1 is release, from `released`.
    """
    sources = [None] if released is None else [None, released]
    tables = [given.table(_COLUMNS, source=source) for source in sources]
    frames = [_checked(table, given.findings) for table in tables]
    every = pd.concat(frames)
    if (every.groupby(GROUP)["released"].nunique() > 1).any():
        raise refusal("column released", "differs between the rows of one release group.")
    if every["value"].isna().all():
        raise refusal(tables[0].origin, "has no returns from a release's year or after.")
    last = int(every.dropna(subset="value")["year"].max())
    groups = every[[*GROUP, "released"]].drop_duplicates().itertuples(index=False)
    possible = pd.DataFrame(
        [
            (first, tags, left, year, count)
            for first, tags, count in groups
            for left in range(1, tags + 1)
            for year in range(first, last + 1)
        ],
        columns=[*_CELL, "released"],
    )
    return pd.concat(
        _completed(frame, possible, table, given.findings).assign(fate=fate)
        for fate, (frame, table) in enumerate(zip(frames, tables, strict=True))
    )


def _checked(table: Table, findings: Findings) -> pd.DataFrame:
    for row in first_occurrences(table.rows(), tuple(_CELL), table, findings):
        if row.year < row.release_year and row.value:
            findings.refuse(table.place(row, "value"), "is returned before its release.")
        if (row.tags_left or 1) > (row.tags or 1) or (row.tags == 2 and row.tags_left is None):
            findings.refuse(
                table.place(row, "tags_left"), "must be 1, or 1 or 2 for fish with two tags."
            )
    findings.raise_problems()
    frame = table.frame().reindex(columns=[column.name for column in _COLUMNS])
    frame = frame.fillna({"tags": 1, "tags_left": 1}).astype({"tags": int, "tags_left": int})
    return frame[frame["year"] >= frame["release_year"]]


def _completed(
    frame: pd.DataFrame, possible: pd.DataFrame, table: Table, findings: Findings
) -> pd.DataFrame:
    """A value for each possible return. A long table may leave out its zeros, but no wide one."""
    whole = possible.merge(frame[[*_CELL, "value"]], "left", on=_CELL, indicator="has")
    is_wide = isinstance(table.row_labels[0], Spot)
    if not is_wide and (is_absent := whole["has"] == "left_only").any():
        whole.loc[is_absent, "value"] = 0.0
        findings.warn(
            table.origin,
            f"has no row for {_in_words(whole[is_absent])}. Those returns count as 0. If they are "
            "not known, add the rows with blank values.",
        )
    if (is_missing := whole["value"].isna()).any():
        findings.warn(
            table.origin,
            f"has no value for {_in_words(whole[is_missing])}. Those returns count as missing. If "
            "there were none, write 0.",
        )
    return whole.drop(columns="has")


def _in_words(cells: pd.DataFrame) -> str:
    by_release = cells.groupby("release_year")["year"]
    return listed((f"release {first} in {spans(years)}" for first, years in by_release), 200, "; ")
