"""The table within a sheet or a file: its header and its rows, apart from notes and totals."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

from msscaa.errors import Findings, refusal, rows_named
from msscaa.inputs.cells import is_blank
from msscaa.inputs.matrices import QUANTITY, Cells, heading_age
from msscaa.inputs.schema import Column
from msscaa.inputs.text import ROWS_SEARCHED_FOR_HEADER, Formula, Grid, Row, heading_key

TOTAL = re.compile(r"\b((sub)?total[set]?|sum|summe|somme|mean|average|all years)\b", re.IGNORECASE)
_NUMBER = re.compile(r"[+\-\u2212]?[.,]?\d[\d.,'\s]*([eE][+-]?\d+)?\s*[%+]?")
_NOTE = re.compile(r"\*|(notes?|sources?|comments?)\s*:", re.IGNORECASE)
_LAST_ROWS = 10
Columns = dict[int, Column]
"""By position, the columns that the model reads."""


def cells_of(grid: Grid, origin: str, schema: Sequence[Column], findings: Findings) -> Cells:
    """The table's cells. All else that the grid holds is named in a warning, or refused."""
    titles, headings, body = _split_at_header(grid.rows, origin, schema)
    _pass_over(titles, "stands above the header", origin, findings)
    if grid.separator and _has_row_names(headings, body, schema):
        headings = ["", *headings]
    columns = _known_columns(headings, schema)
    rows = _data_rows(body, headings, columns, origin, findings)
    if grid.separator:
        rows = _evenly_split(rows, headings, columns, grid.separator, origin, findings)
    rows = [_padded(row, len(headings)) for row in rows]
    _fill_merged_cells(rows, grid, columns, origin, findings)
    _fill_labels_down(rows, columns, origin, findings)
    _report_unheaded_cells(rows, headings, origin, findings)
    headed = [(name, [row.cells[at] for row in rows]) for at, name in enumerate(headings) if name]
    return Cells(origin, headed, [row.line for row in rows], grid.separator or ",")


def is_number(cell: Any) -> bool:
    """Whether the cell is meant as a number, in whatever style."""
    if isinstance(cell, str):
        return _is_number_text(cell)
    return isinstance(cell, int | float) and not isinstance(cell, bool)


@lru_cache(maxsize=4096)
def _is_number_text(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def _padded(row: Row, width: int) -> Row:
    short = width - len(row.cells)
    return Row(row.line, row.cells + [""] * short) if short > 0 else row


def _pass_over(rows: list[Row], reason: str, origin: str, findings: Findings) -> None:
    if rows:
        text = ", ".join(str(cell) for cell in rows[0].cells if cell != "")
        findings.warn(
            f"{origin}, row {rows[0].line}",
            f"'{text:.60}' {reason} and is not read.{_and_others(rows)}",
        )


def _and_others(rows: list[Row]) -> str:
    return f" The same goes for {rows_named(row.line for row in rows[1:])}." if rows[1:] else ""


def _known_columns(headings: Sequence[Any], schema: Sequence[Column]) -> Columns:
    named = {column.name: column for column in schema}
    columns = {at: named[key] for at, key in enumerate(map(heading_key, headings)) if key in named}
    for at, heading in enumerate(headings if "age" in named else ()):
        if heading_age(heading) is not None:
            columns[at] = Column(
                str(heading), "number", may_be_blank=True, adds_up="value" in named
            )
        elif heading_key(heading) == QUANTITY:
            columns[at] = Column(QUANTITY, "text")
    return columns


def _split_at_header(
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
    """As where "Age" spans 1, 2, 3, and "species" and "year" are merged over both rows."""
    width = max(len(upper.cells), len(lower.cells))
    above, below = _padded(upper, width).cells, _padded(lower, width).cells
    known = _known_columns(above, schema)
    labels = [at for at, column in known.items() if _is_label(column) and column.name != "age"]
    if not labels or any(below[at] != "" for at in labels):
        return None
    added = [column.name for column in _known_columns(below, schema).values()]
    ages = [age for name in added if (age := heading_age(name)) is not None]
    if len(added) < 2 or any(later != age + 1 for age, later in pairwise(ages)):
        return None
    return [high if low == "" else low for high, low in zip(above, below, strict=True)]


def _has_row_names(headings: list[str], body: list[Row], schema: Sequence[Column]) -> bool:
    """R's write.table numbers the rows, and leaves that column out of the header."""
    first = _known_columns(headings, schema).get(0)
    starts_with_name = first is not None and first.kind == "text"
    return bool(body) and all(
        len(row.cells) == len(headings) + 1
        and (row.cells[0].isdigit() if starts_with_name else row.cells[0] == str(number))
        for number, row in enumerate(body, start=1)
    )


def _is_label(column: Column) -> bool:
    """A name, year or age that every row of data has."""
    return column.kind in ("text", "whole") and not column.may_be_blank


def _data_rows(
    body: list[Row], headings: list[str], columns: Columns, origin: str, findings: Findings
) -> list[Row]:
    """Only a row that could not be read as data is ever taken for a note or a total."""
    labels = [at for at, column in columns.items() if _is_label(column)]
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
    rows = [_padded(row, len(headings)) for row in body]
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
    _pass_over(totals, "is taken as a row of totals", origin, findings)
    _pass_over(notes, "is taken as a note", origin, findings)
    return [row for position, row in enumerate(body) if position not in left_out]


def _is_total(rows: list[Row], position: int, labels: list[int], numeric: list[int]) -> bool:
    """It says so where a label should be, or it is near the end and sums a column."""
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
    """Words without data: a remark, a subheading, or the units under the header."""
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


def _evenly_split(
    rows: list[Row],
    headings: list[str],
    columns: Columns,
    separator: str,
    origin: str,
    findings: Findings,
) -> list[Row]:
    """The rows of a text file in which no stray or missing separator can have moved a value."""
    width = max(at for at, heading in enumerate(headings) if heading) + 1
    if all(len(row.cells) == len(headings) for row in rows):
        return rows
    numbered = [at for row in rows for at, cell in enumerate(row.cells[:width]) if is_number(cell)]
    needed = max([*columns, *numbered]) + 1
    ends_in_number = width - 1 in columns and columns[width - 1].kind != "text"
    even = []
    for row in rows:
        beyond = row.cells[width:]
        is_moved = (
            len(row.cells) != len(headings)
            and any(beyond[:1])
            and (is_number(beyond[0]) or is_blank(beyond[0]) or not ends_in_number)
        )
        if len(row.cells) < needed or is_moved:
            comma = ", such as a decimal comma" * (is_moved and separator == ",")
            findings.refuse(
                f"{origin}, row {row.line}",
                f"has {len(row.cells)} cells, but the header has {width}. Look for a stray or a "
                f"missing {separator!r}{comma}.",
            )
        else:
            even.append(row)
    return even


def _fill_merged_cells(
    rows: list[Row], grid: Grid, columns: Columns, origin: str, findings: Findings
) -> None:
    """A merged cell's value stands for every cell that it covers, unless it may be their sum."""
    cells_at = dict(rows) if grid.merged else {}
    for lines, positions in grid.merged:
        first = cells_at.get(lines.start, [])
        if positions.start >= len(first) or is_blank(value := first[positions.start]):
            continue
        if positions.start in columns and columns[positions.start].adds_up:
            findings.refuse(
                f"{origin}, row {lines.start}, column {columns[positions.start].name}",
                "is a merged cell, so it may be the value of each cell or the sum of them all. "
                "Give each cell its own value.",
            )
        for line in range(lines.start, min(lines.stop, rows[-1].line + 1)):
            for at in columns:
                if at in positions and line in cells_at:
                    cells_at[line][at] = value


def _fill_labels_down(rows: list[Row], columns: Columns, origin: str, findings: Findings) -> None:
    """Merged cells saved as text, and pivot tables, give a label only where it changes."""
    for at, column in columns.items():
        if not _is_label(column) or column.adds_up:
            continue
        cells = [row.cells[at] for row in rows]
        if not cells or cells[0] == "" or 2 * cells.count("") < len(cells) or len(cells) < 4:
            continue
        if any(cell != "" and cell == later for cell, later in pairwise(cells)):
            continue
        for above, row in pairwise(rows):
            row.cells[at] = above.cells[at] if row.cells[at] == "" else row.cells[at]
        findings.warn(
            f"{origin}, column {column.name}",
            "is given only where it changes, so each blank cell takes the value above it.",
        )


def _report_unheaded_cells(
    rows: list[Row], headings: list[str], origin: str, findings: Findings
) -> None:
    """They are notes, unless they are a column of numbers that touches the table."""
    headed = {at for at, heading in enumerate(headings) if heading}
    notes: dict[int, Row] = {}
    for at in sorted({*range(max((len(row.cells) for row in rows), default=0))} - headed):
        filled = [row for row in rows if at < len(row.cells) and row.cells[at] != ""]
        is_numbers = 2 * sum(is_number(row.cells[at]) for row in filled) > len(rows)
        if at == 0 and is_numbers:
            continue  # R's row names
        if is_numbers and at - 1 in headed:
            findings.refuse(f"{origin}, header, column {at + 1}", "has values but no heading.")
        else:
            notes = {row.line: Row(row.line, [row.cells[at]]) for row in filled} | notes
    _pass_over(sorted(notes.values()), "stands beside the table", origin, findings)
