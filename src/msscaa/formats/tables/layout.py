"""From a file's or a sheet's grid to the cells of its table, each under its own heading."""

from collections.abc import Sequence
from itertools import pairwise

from msscaa.errors import Findings
from msscaa.formats.cells import is_blank
from msscaa.formats.columns import Column
from msscaa.formats.tables.data_rows import data_rows, is_number, pass_over
from msscaa.formats.tables.header import (
    Columns,
    has_row_names,
    is_label,
    known_columns,
    padded,
    split_at_header,
)
from msscaa.formats.tables.matrices import Cells
from msscaa.formats.text import Grid, Row


def cells_of(grid: Grid, origin: str, schema: Sequence[Column], findings: Findings) -> Cells:
    """The table's cells. All else that the grid holds is named in a warning, or refused."""
    titles, headings, body = split_at_header(grid.rows, origin, schema)
    pass_over(titles, "stands above the header", origin, findings)
    if grid.separator and has_row_names(headings, body, schema):
        headings = ["", *headings]
    columns = known_columns(headings, schema)
    rows = data_rows(body, headings, columns, origin, findings)
    if grid.separator:
        rows = _evenly_split(rows, headings, columns, grid.separator, origin, findings)
    rows = [padded(row, len(headings)) for row in rows]
    _fill_merged_cells(rows, grid, columns, origin, findings)
    _fill_labels_down(rows, columns, origin, findings)
    _report_unheaded_cells(rows, headings, origin, findings)
    headed = [(name, [row.cells[at] for row in rows]) for at, name in enumerate(headings) if name]
    return Cells(origin, headed, [row.line for row in rows], grid.separator or ",")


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
    """Copy a merged cell's value to each cell that it covers. Refuse it if it may be their sum."""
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
    """Fill down labels given only where they change, as by pivot tables and merged cells."""
    for at, column in columns.items():
        if not is_label(column) or column.adds_up:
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
    """Warn of cells with no heading as notes, but refuse a column of numbers next to the table."""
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
    pass_over(sorted(notes.values()), "stands beside the table", origin, findings)
