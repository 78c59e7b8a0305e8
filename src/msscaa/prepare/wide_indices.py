"""Reads a table of indices that has a column for each survey, and perhaps for its CVs."""

import re
from typing import Any

import pandas as pd

from msscaa.errors import Findings, refusal
from msscaa.formats.columns import Column, amount, year_column
from msscaa.formats.tables.data_rows import TOTAL, is_number
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.matrices import Cells
from msscaa.formats.tables.table import Table, sound_table
from msscaa.formats.text import heading_key

_LABELS = (Column("species", "text", required=False), year_column())
_CV = re.compile(r"cv|cv_(?P<after>.+)|(?P<before>.+)_cv")
_OTHER_MEASURES = "se|sd|std_?err(or)?|var(iance)?|lower|upper|lci|uci|lcl|ucl|n"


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
    found = {key: match for key in headings if (match := _CV.fullmatch(key))}
    surveys = [key for key in headings if key not in found]
    owned = {match["after"] or match["before"]: key for key, match in found.items()}
    for owner, key in owned.items():
        if owner is not None and owner not in surveys:
            place = f"{origin}, header, column {headings[key]}"
            raise refusal(place, f"should hold the CVs of a column '{owner}', but there is none.")
    for key, owner in ((key, owner) for key in surveys for owner in map(re.escape, surveys)):
        if re.fullmatch(f"{owner}_({_OTHER_MEASURES})|({_OTHER_MEASURES})_{owner}", key):
            raise refusal(
                f"{origin}, header, column {headings[key]}",
                "seems to give another column's precision. Give that as CVs, in a column NAME_cv. "
                "If this is a survey, rename it.",
            )
    return {key: owned.get(key) or owned.get(None) for key in surveys}
