"""Tells a table's rows of data from its notes and its rows of totals."""

import math
import re
from functools import lru_cache
from typing import Any

from msscaa.errors import Findings, rows_named
from msscaa.formats.cells import is_blank
from msscaa.formats.tables.header import (
    Columns,
    is_label,
    padded,
)
from msscaa.formats.text import Formula, Row, heading_key

TOTAL = re.compile(r"\b((sub)?total[set]?|sum|summe|somme|mean|average|all years)\b", re.IGNORECASE)
_NUMBER = re.compile(r"[+\-\u2212]?[.,]?\d[\d.,'\s]*([eE][+-]?\d+)?\s*[%+]?")
_NOTE = re.compile(r"\*|(notes?|sources?|comments?)\s*:", re.IGNORECASE)
_LAST_ROWS = 10


def data_rows(
    body: list[Row], headings: list[str], columns: Columns, origin: str, findings: Findings
) -> list[Row]:
    """The rows without notes, totals or repeated headers. A row that reads as data is kept."""
    labels = [at for at, column in columns.items() if is_label(column)]
    numeric = [at for at, column in columns.items() if column.kind in ("whole", "number")]
    tested = [at for at in labels if at in numeric][:1] or numeric
    doubtful = [
        position
        for position, (_, cells) in enumerate(body)
        if len(cells) <= max(columns)
        or any(cells[at] == "" for at in labels)
        or not any(is_number(cells[at]) for at in tested)
        or (position == len(body) - 1 and TOTAL.fullmatch(str(cells[min(columns)])))
    ]
    if not doubtful:
        return body
    rows = [padded(row, len(headings)) for row in body]
    with_numbers = [cells for _, cells in rows if any(is_number(cells[at]) for at in numeric)]
    names = {(at, cells[at]) for cells in with_numbers for at in labels if at not in numeric}
    totals, notes, left_out = [], [], set()
    for position in doubtful:
        row = rows[position]
        if all(heading_key(row.cells[at]) == heading_key(headings[at]) for at in columns):
            pass  # the header again, as where files were joined
        elif _is_total(rows, position, labels, numeric):
            totals.append(row)
        elif _is_note(row.cells, labels, numeric, names, is_first=position == 0):
            notes.append(row)
        else:
            continue
        left_out.add(position)
    pass_over(totals, "is taken as a row of totals", origin, findings)
    pass_over(notes, "is taken as a note", origin, findings)
    return [row for position, row in enumerate(body) if position not in left_out]


def pass_over(rows: list[Row], reason: str, origin: str, findings: Findings) -> None:
    if rows:
        text = ", ".join(str(cell) for cell in rows[0].cells if cell != "")
        findings.warn(
            f"{origin}, row {rows[0].line}",
            f"'{text:.60}' {reason} and is not read.{_and_others(rows)}",
        )


def _and_others(rows: list[Row]) -> str:
    return f" The same goes for {rows_named(row.line for row in rows[1:])}." if rows[1:] else ""


def is_number(cell: Any) -> bool:
    """Whether the cell is meant as a number, in whatever style."""
    if isinstance(cell, str):
        return _is_number_text(cell)
    return isinstance(cell, int | float) and not isinstance(cell, bool)


@lru_cache(maxsize=4096)
def _is_number_text(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def _is_total(rows: list[Row], position: int, labels: list[int], numeric: list[int]) -> bool:
    """Whether a row is a total: a word such as 'Total' for a label, or a sum near the end."""
    cells = rows[position].cells
    worded = [at for at, cell in enumerate(cells) if isinstance(cell, str) and TOTAL.search(cell)]
    blank = [at for at in labels if cells[at] == ""]
    if any(at in numeric and (at in labels or at == numeric[0]) for at in worded):
        return True
    if worded and blank:
        first = min(labels)
        return worded[0] <= first or (worded[0] in labels and any(at in numeric for at in blank))
    if position < len(rows) - _LAST_ROWS:
        return False
    is_unlabelled = bool(labels) and blank == labels
    is_named_once = (
        bool(worded) and sum(row.cells[worded[0]] == cells[worded[0]] for row in rows) == 1
    )
    if not (is_unlabelled or is_named_once):
        return False
    return any(
        isinstance(cells[at], Formula)
        or _is_sum(cells[at], [row.cells[at] for row in rows[:position]])
        for at in numeric
    )


def _is_sum(cell: Any, above: list[Any]) -> bool:
    try:
        total, *parts = (
            float(str(one).replace(",", ".")) for one in [cell, *filter(is_number, above)]
        )
    except ValueError:
        return False
    return len(parts) > 1 and total != 0 and math.isclose(total, sum(parts), rel_tol=1e-3)


def _is_note(
    cells: list[Any],
    labels: list[int],
    numeric: list[int],
    names: set[tuple[int, Any]],
    *,
    is_first: bool,
) -> bool:
    """Whether a row is words without data: a remark, a subheading, or units under the header."""
    filled = [str(cell) for cell in cells if cell != ""]
    if _NOTE.match(filled[0]) and not all(is_number(cells[at]) for at in labels if at in numeric):
        return True
    if any(is_number(cells[at]) for at in numeric):
        return False
    lacks_label = any(cells[at] == "" for at in labels)
    if len(filled) == 1:
        fields = re.split(r"[,;\t| ]+", filled[0])
        is_unsplit_row = 3 * sum(map(is_number, fields)) >= len(fields) > len(labels)
        return not is_unsplit_row and (lacks_label or len(fields) > 1)
    if any((at, cells[at]) in names for at in labels if cells[at] != ""):
        return False
    words = sum(not is_blank(cells[at]) for at in numeric)
    has_year_or_age = any(at in numeric for at in labels)
    return lacks_label or has_year_or_age or (is_first and words > 1)
