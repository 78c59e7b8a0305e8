"""Rows that have the same labels, and the column that may tell them apart."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any

from msscaa.errors import Findings
from msscaa.formats.tables.table import Table


def first_occurrences(
    rows: Iterable[Any], labels: tuple[str, ...], table: Table, findings: Findings
) -> list[Any]:
    """The rows whose labels have not been seen before. The repeats are reported.

    `rows` are all the table's, in its order.
    """
    rows = list(rows)
    labels_of = attrgetter(*labels)
    first_at: dict[Any, int] = {}
    repeats = [
        (first, at)
        for at, row in enumerate(rows)
        if (first := first_at.setdefault(labels_of(row), at)) != at
        and not findings.is_faulty(table.place(rows[first], labels[-1]))
    ]
    same = ", ".join(label for label in labels if label in table.columns)
    if repeats and len(rows) == len(table) and (heading := _dividing_column(table, repeats)):
        cells = list(map(str, table.extra[heading]))
        divided = [(first, at) for first, at in repeats if cells[first] != cells[at]]
        repeats = [(first, at) for first, at in repeats if cells[first] == cells[at]]
        first, at = divided[0]
        findings.refuse(
            f"{table.origin}, header, column {heading}",
            f"tells apart rows that have the same {same}: it is '{cells[first]}' in row "
            f"{rows[first].label} and '{cells[at]}' in row {rows[at].label}. The model has no "
            f"{heading}, so {len(divided)} rows look like duplicates. Combine them over {heading}, "
            f"or give each {heading} a fleet, survey or species of its own."
            + " To model both sexes, set sexes = 2 for the species."
            * heading.casefold().endswith("sex"),
        )
    for first, at in repeats:
        is_copy = rows[first][1:] == rows[at][1:]
        findings.refuse(
            table.place(rows[at], labels[-1]),
            f"is a duplicate of row {rows[first].label}: the same {same}"
            + (
                ", and the same values. Keep one."
                if is_copy
                else ", but other values. Correct a label, or combine the two."
            ),
        )
    return [rows[at] for at in first_at.values()]


def _dividing_column(table: Table, repeats: list[tuple[int, int]]) -> str | None:
    """The unread column that tells most repeats apart. Ties go to the one with fewest values."""
    ranks = {
        heading: (
            sum(str(cells[first]) != str(cells[at]) for first, at in repeats),
            -len(set(map(str, cells))),
        )
        for heading, cells in table.extra.items()
    }
    best = max(ranks, key=ranks.__getitem__, default=None)
    if best is None or 2 * ranks[best][0] <= len(repeats):
        return None
    is_row_number = -ranks[best][1] == len(table) > 2 * len(repeats)
    return None if is_row_number else best
