"""Reads a table of indices that has a column for each survey, and perhaps for its CVs."""

from typing import Any

import pandas as pd

from msscaa.errors import Findings, refusal
from msscaa.formats.columns import Column, amount, year_column
from msscaa.formats.tables.data_rows import TOTAL, is_number
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.matrices import Cells
from msscaa.formats.tables.precision import precision_in
from msscaa.formats.tables.table import Table, sound_table
from msscaa.formats.text import heading_key

_LABELS = (Column("species", "text", required=False), year_column())


def wide_indices(given: Cells, findings: Findings) -> tuple[Table, list[tuple[Any, ...]]]:
    """The table, and for each value its row, column, species, survey, index and CV."""
    headings = {
        key: heading.strip()
        for heading, values in given.headed
        if (key := heading_key(heading)) not in ("", "species", "year", "unnamed:_0")
        and any(is_number(value) and not pd.isna(value) for value in values)
        and not TOTAL.fullmatch(heading.strip())
    }
    cv_columns = _cv_columns(headings, given.origin)
    table = sound_table(given, [*_LABELS, *map(amount, headings)], findings)
    rows = first_occurrences(table.rows(), ("species", "year"), table, findings)
    place = {key: at for at, key in enumerate(headings, start=1 + len(_LABELS))}
    return table, [
        (row, key, row.species, headings[key], row[place[key]], row[place[cv]] if cv else None)
        for key, cv in cv_columns.items()
        for row in rows
    ]


def _cv_columns(headings: dict[str, str], origin: str) -> dict[str, str | None]:
    """For each survey's column, that of its CVs. No measure of precision may pass for a survey."""
    found = {key: own for key in headings if (own := precision_in(key, headings))}
    surveys = [key for key in headings if key not in found]
    for key, (measure, owner) in found.items():
        place = f"{origin}, header, column {headings[key]}"
        if measure != "cv":
            raise refusal(
                place,
                "seems to give another column's precision. Give that as CVs, in a column "
                f"{owner}_cv. If this is a survey, rename it.",
            )
        if owner is not None and owner not in surveys:
            raise refusal(place, f"should hold the CVs of a column '{owner}', but there is none.")
    owned = {owner: key for key, (_, owner) in found.items()}
    return {key: owned.get(key) or owned.get(None) for key in surveys}
