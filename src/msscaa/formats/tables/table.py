"""A file or a DataFrame to a typed table that remembers where each row came from."""

import os
import re
from collections import namedtuple
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from msscaa.errors import Findings, listed, nearest, refusal
from msscaa.formats.cells import decimal_mark, is_plus_age, parse_cell
from msscaa.formats.columns import Column
from msscaa.formats.spelling import unify_spellings, warn_of_garbled_names
from msscaa.formats.tables.layout import cells_of
from msscaa.formats.tables.matrices import Cells, as_long, cell_place, unspread
from msscaa.formats.text import heading_key, read_grid
from msscaa.formats.workbook import is_workbook, only_table, refuse_other_spreadsheet

Source = pd.DataFrame | str | os.PathLike[str]

_DTYPES = {"text": "str", "whole": "Int64", "number": "float64", "flag": "boolean"}


@dataclass(frozen=True)
class Table:
    """Typed columns, with None where a cell is blank. `extra` keeps the columns we do not use."""

    origin: str
    schema: Sequence[Column]
    columns: dict[str, list[Any]]
    row_labels: Sequence[object]
    extra: dict[str, list[Any]]
    is_whole: bool = True
    """False if a column or the file itself could not be read."""
    plus_rows: frozenset[int] = frozenset()
    """The positions of the rows whose `age` or `last_age` was written as a plus group, as '4+'."""

    def __len__(self) -> int:
        return len(self.row_labels)

    def rows(self) -> Iterator[Any]:
        """Named tuples with `label`, the row as the user counts it, and every schema column."""
        names = [column.name for column in self.schema]
        row = namedtuple("row", ["label", *names], rename=True)  # type: ignore[misc]
        blank = [None] * len(self)
        cells = [self.columns.get(name, blank) for name in names]
        return map(row._make, zip(self.row_labels, *cells, strict=True))

    def place(self, row: Any, column: str) -> str:
        return cell_place(self.origin, row.label, column)

    def frame(self) -> pd.DataFrame:
        typed = {
            column.name: pd.Series(self.columns[column.name], dtype=_dtype(column))
            for column in self.schema
            if column.name in self.columns
        }
        return pd.DataFrame(typed | {name: pd.Series(cells) for name, cells in self.extra.items()})


def _dtype(column: Column) -> str:
    return "int64" if column.kind == "whole" and not column.may_be_blank else _DTYPES[column.kind]


def empty_table(schema: Sequence[Column], origin: str) -> Table:
    return Table(origin, schema, {column.name: [] for column in schema if column.required}, [], {})


def read_table(source: Source, schema: Sequence[Column], name: str, findings: Findings) -> Table:
    """Read a file, workbook or DataFrame as a typed table. Refuse it if empty or faulty."""
    table = sound_table(read_cells(source, schema, name, findings), schema, findings)
    for position in sorted(table.plus_rows)[:1] if "last_age" in table.columns else ():
        findings.warn(
            cell_place(table.origin, table.row_labels[position], "last_age"),
            f"the plus sign is not read: the ages end at {table.columns['last_age'][position]}. "
            "Write the oldest age that is meant.",
        )
    return table


def sound_table(cells: Cells, schema: Sequence[Column], findings: Findings) -> Table:
    """A typed table with one spelling for each name. Raises if it is empty or has any problem."""
    table = typed_table(cells, schema, findings)
    findings.raise_problems()
    if not table:
        raise refusal(table.origin, "has no rows.")
    names = {
        c.name: table.columns[c.name]
        for c in schema
        if c.kind == "text" and c.name in table.columns
    }
    table.columns.update(unify_spellings(names, table.origin, findings))
    return table


def read_cells(source: Source, schema: Sequence[Column], name: str, findings: Findings) -> Cells:
    """The unparsed cells of a file, a DataFrame, or the workbook sheet that has this table."""
    if not isinstance(source, str | os.PathLike):
        return _frame_cells(source, f"{name} table")
    refuse_other_spreadsheet(path := Path(source))
    if is_workbook(path):
        origin, grid = only_table(path, name, headings_of(schema), findings)
    else:
        origin, grid = str(path), read_grid(path, headings_of(schema))
    return cells_of(grid, origin, schema, findings)


def headings_of(schema: Sequence[Column]) -> list[str]:
    return [column.name for column in schema]


def table_from_frame(
    frame: pd.DataFrame, schema: Sequence[Column], origin: str, findings: Findings
) -> Table:
    return typed_table(_frame_cells(frame, origin), schema, findings)


def _frame_cells(frame: pd.DataFrame, origin: str) -> Cells:
    if not isinstance(frame, pd.DataFrame):
        raise refusal(origin, f"should be a pandas DataFrame, not a {type(frame).__name__}.")
    headed = [(str(name), values.tolist()) for name, values in frame.items()]
    return Cells(origin, headed, frame.index.tolist(), ",")


def typed_table(cells: Cells, schema: Sequence[Column], findings: Findings) -> Table:
    """Parse each cell as its column's type, and report the faults to `findings`.

    A faulty number becomes 1, and a row with any other faulty cell is left out. So the checks
    that follow can still run, and one pass lists every problem.
    """
    origin, headed, labels, separator = unspread(cells, schema) or as_long(
        cells, headings_of(schema), findings
    )
    earlier_problems = len(findings.problems)
    given, extra = _match_headings(origin, schema, headed, findings)
    is_whole = len(findings.problems) == earlier_problems
    numeric = [given[c.name] for c in schema if c.kind == "number" and c.name in given]
    mark = decimal_mark(numeric, origin, separator)
    columns: dict[str, list[Any]] = {}
    unusable = set()
    for column in (column for column in schema if column.name in given):
        if (sound := _parsed_if_sound(given[column.name], column, mark)) is not None:
            columns[column.name] = sound
            continue
        values = columns[column.name] = []
        for at, cell in enumerate(given[column.name]):
            try:
                values.append(parse_cell(cell, column, mark))
            except (ValueError, TypeError, OverflowError) as error:
                findings.refuse(cell_place(origin, labels[at], column.name), str(error))
                findings.faulty_rows.add(
                    cell_place(origin, labels[at], column.name).rpartition(", column")[0]
                )
                values.append(1.0)
                unusable.update([at] * (column.kind != "number"))
    for column in schema:
        if column.kind == "text" and column.name in columns:
            warn_of_garbled_names(columns[column.name], f"{origin}, column {column.name}", findings)
    ages = given.get("age") or given.get("last_age") or []
    if unusable:

        def usable(values: Sequence[Any]) -> list[Any]:
            return [value for at, value in enumerate(values) if at not in unusable]

        columns = {name: usable(values) for name, values in columns.items()}
        extra = {name: usable(values) for name, values in extra.items()}
        labels, ages = usable(labels), usable(ages)
    plus_rows = frozenset(at for at, age in enumerate(ages) if is_plus_age(age))
    return Table(origin, schema, columns, labels, extra, is_whole, plus_rows)


def _parsed_if_sound(cells: list[Any], column: Column, mark: str) -> list[Any] | None:
    """The column's values, each distinct cell parsed once. None for a fault or mixed types."""
    if len(set(map(type, cells)) - {str, type(None)}) > 1:
        return None  # True, 1 and 1.0 would count as one cell
    try:
        parsed = {cell: parse_cell(cell, column, mark) for cell in set(cells)}
    except (ValueError, TypeError, OverflowError):
        return None
    return [parsed[cell] for cell in cells]


def _match_headings(
    origin: str, schema: Sequence[Column], headed: list[tuple[str, list[Any]]], findings: Findings
) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
    names = [column.name for column in schema]
    absent = [name for name in names if name not in {heading_key(head) for head, _ in headed}]
    given: dict[str, list[Any]] = {}
    extra: dict[str, list[Any]] = {}
    for position, (heading, cells) in enumerate(headed):
        key, place = heading_key(heading), f"{origin}, header, column {heading or position + 1}"
        if key in given or heading in extra:
            findings.refuse(place, "stands twice. A table has each column once, and stands alone.")
        elif key in names:
            given[key] = cells
        elif not key and (position == 0 or not any(cells)):
            continue  # R's row names, or a blank column
        elif not key:
            findings.refuse(place, "has values but no heading.")
        elif (match := nearest(key, absent, cutoff=0.8)) and schema[names.index(match)].is_rare:
            findings.suspect(place, f"is not a column that the model uses. Did you mean '{match}'?")
            extra[heading] = cells
        elif match:
            findings.refuse(place, f"is not a column of this table. Did you mean '{match}'?")
            absent.remove(match)
        elif (bare := heading_key(re.sub(r"[(\[].*", "", heading))) in absent:
            findings.suspect(
                place,
                f"is not read. Head it '{bare}' alone, and see that its values are in the unit "
                "that is expected, or declared under [units].",
            )
            extra[heading] = cells
        else:
            findings.warn(place, "is not a column that the model uses.")
            extra[heading] = cells
    unread = f" These columns are not read: {listed(extra, 200)}." if extra else ""
    for column in schema:
        if column.required and column.name in absent:
            findings.refuse(f"{origin}, header, column {column.name}", f"is missing.{unread}")
    return given, extra
