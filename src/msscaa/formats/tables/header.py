"""Finds the header of a table in a file or a sheet, and the columns that it names."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from msscaa.errors import refusal
from msscaa.formats.columns import Column
from msscaa.formats.tables.matrices import QUANTITY, heading_age, spread_labels
from msscaa.formats.text import ROWS_SEARCHED_FOR_HEADER, Row, heading_key

Columns = dict[int, Column]
"""By position, the columns that the model reads."""


def split_at_header(
    rows: list[Row], origin: str, schema: Sequence[Column]
) -> tuple[list[Row], list[str], list[Row]]:
    """The titles, the headings and the rest. The header is the early row with most known names."""
    names = [column.name for column in schema]
    scores = [
        sum(heading_key(cell) in names for cell in row.cells)
        for row in rows[:ROWS_SEARCHED_FOR_HEADER]
    ]
    if not any(scores):
        raise refusal(
            f"{origin}, row 1",
            f"there is no header. The columns are {', '.join(names)}." if rows else "is empty.",
        )
    at = scores.index(max(scores))
    first, stop, headings = at, at + 1, rows[at].cells
    for upper in range(max(at - 1, 0), min(at + 1, len(rows) - 1)):
        if joined := _two_row_header(rows[upper], rows[upper + 1], schema):
            first, stop, headings = upper, upper + 2, joined
            break
    return rows[:first], [str(heading) for heading in headings], rows[stop:]


def _two_row_header(upper: Row, lower: Row, schema: Sequence[Column]) -> list[Any] | None:
    """Headings joined from two rows, as where "Age" spans 1, 2, 3. None if they are no header."""
    width = max(len(upper.cells), len(lower.cells))
    above, below = padded(upper, width).cells, padded(lower, width).cells
    known = known_columns(above, schema)
    labels = [at for at, column in known.items() if is_label(column) and column.name != "age"]
    if not labels or any(below[at] != "" for at in labels):
        return None
    added = [column.name for column in known_columns(below, schema).values()]
    ages = [age for name in added if (age := heading_age(name)) is not None]
    if len(added) < 2 or any(later != age + 1 for age, later in pairwise(ages)):
        return None
    return [high if low == "" else low for high, low in zip(above, below, strict=True)]


def known_columns(headings: Sequence[Any], schema: Sequence[Column]) -> Columns:
    named = {column.name: column for column in schema}
    columns = {at: named[key] for at, key in enumerate(map(heading_key, headings)) if key in named}
    if spread := spread_labels(headings, schema):
        wide = {
            at: Column(str(headings[at]), "number", may_be_blank=True, adds_up=True)
            for at in spread
        }
        return columns | wide
    for at, heading in enumerate(headings if "age" in named else ()):
        if heading_age(heading) is not None:
            columns[at] = Column(
                str(heading), "number", may_be_blank=True, adds_up="value" in named
            )
        elif heading_key(heading) == QUANTITY:
            columns[at] = Column(QUANTITY, "text")
    return columns


def has_row_names(headings: list[str], body: list[Row], schema: Sequence[Column]) -> bool:
    """Whether each row starts with a row number that has no heading, as from R's write.table."""
    first = known_columns(headings, schema).get(0)
    starts_with_name = first is not None and first.kind == "text"
    return bool(body) and all(
        len(row.cells) == len(headings) + 1
        and (row.cells[0].isdigit() if starts_with_name else row.cells[0] == str(number))
        for number, row in enumerate(body, start=1)
    )


def is_label(column: Column) -> bool:
    """Whether the column identifies rows: a name, year or age that is never blank."""
    return column.kind in ("text", "whole") and not column.may_be_blank


def padded(row: Row, width: int) -> Row:
    short = width - len(row.cells)
    return Row(row.line, row.cells + [""] * short) if short > 0 else row
