"""A file or a DataFrame to a typed table that remembers where each row came from."""

import math
import os
import re
from collections import namedtuple
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from msscaa.errors import Findings, nearest, refusal
from msscaa.inputs.schema import Column
from msscaa.inputs.text import heading_key, read_grid

Source = pd.DataFrame | str | os.PathLike[str]

_MISSING_WORDS = frozenset({"", "na", "n/a", "#n/a", "nan", "null"})
_MISSING_NUMBER = -999
_FLAGS = {"true": True, "t": True, "yes": True, "false": False, "f": False, "no": False}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_DTYPES = {"text": "str", "whole": "Int64", "number": "float64", "flag": "boolean"}


@dataclass(frozen=True)
class Table:
    """Typed columns, with None where a cell is blank. `extra` keeps the columns we do not use."""

    origin: str
    schema: Sequence[Column]
    columns: dict[str, list[Any]]
    row_labels: Sequence[object]
    extra: dict[str, list[Any]]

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
        return f"{self.origin}, row {row.label}, column {column}"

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
    """A file or a DataFrame, which must have rows and no faulty cell."""
    if isinstance(source, str | os.PathLike):
        table = table_from_file(Path(source), schema, findings)
    else:
        table = table_from_frame(source, schema, f"{name} table", findings)
    findings.raise_problems()
    if not table:
        raise refusal(table.origin, "has no rows.")
    return table


def table_from_file(path: Path, schema: Sequence[Column], findings: Findings) -> Table:
    grid = read_grid(path, [column.name for column in schema])
    for line in grid.title_lines:
        findings.warn(f"{path}, row {line}", "stands above the header and is not read.")
    width = max(position for position, heading in enumerate(grid.headings) if heading) + 1
    rows, lines = [], []
    for row, line in zip(grid.rows, grid.lines, strict=True):
        if len(row) < width or any(row[width:]):
            findings.refuse(
                f"{path}, row {line}",
                f"has {len(row)} cells, but the header has {width}. Look for a stray or a "
                f"missing {grid.separator!r}.",
            )
        else:
            rows.append(row)
            lines.append(line)
    cells = [[row[position] for row in rows] for position in range(width)]
    headed = list(zip(grid.headings, cells, strict=False))
    return _typed(str(path), schema, headed, lines, findings, grid.separator)


def table_from_frame(
    frame: pd.DataFrame, schema: Sequence[Column], origin: str, findings: Findings
) -> Table:
    if not isinstance(frame, pd.DataFrame):
        raise refusal(origin, f"should be a pandas DataFrame, not a {type(frame).__name__}.")
    headed = [(str(name), values.tolist()) for name, values in frame.items()]
    return _typed(origin, schema, headed, frame.index.tolist(), findings, ",")


def _typed(
    origin: str,
    schema: Sequence[Column],
    headed: list[tuple[str, list[Any]]],
    labels: Sequence[object],
    findings: Findings,
    separator: str,
) -> Table:
    given, extra = _match_headings(origin, schema, headed, findings)
    numeric = [given[c.name] for c in schema if c.kind == "number" and c.name in given]
    decimal_comma = separator != "," and _has_decimal_commas(numeric, origin, separator)
    columns: dict[str, list[Any]] = {}
    for column in (column for column in schema if column.name in given):
        values = columns[column.name] = []
        parsed: dict[tuple[type, Any], Any] = {}
        for label, cell in zip(labels, given[column.name], strict=True):
            try:
                key = (type(cell), cell)
                if key not in parsed:
                    parsed[key] = _parse(cell, column, decimal_comma)
                values.append(parsed[key])
            except (ValueError, TypeError, OverflowError) as error:
                findings.refuse(f"{origin}, row {label}, column {column.name}", str(error))
                values.append(None)
    return Table(origin, schema, columns, labels, extra)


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
            findings.refuse(place, "stands twice. Keep one.")
        elif key in names:
            given[key] = cells
        elif not key and (position == 0 or not any(cells)):
            continue  # R's row names, or a blank column
        elif not key:
            findings.refuse(place, "has values but no heading.")
        elif match := nearest(key, absent, cutoff=0.8):
            findings.refuse(place, f"is not a column of this table. Did you mean '{match}'?")
        else:
            findings.warn(place, "is not a column that the model uses.")
            extra[heading] = cells
    for column in schema:
        if column.required and column.name not in given:
            findings.refuse(f"{origin}, header, column {column.name}", "is missing.")
    return given, extra


def _has_decimal_commas(columns: list[list[str]], origin: str, separator: str) -> bool:
    """Whether commas mark decimals. 1,234 and 1.234 alone prove nothing: they may be thousands."""
    marked = {cell for cells in columns for cell in cells if "," in cell or "." in cell}
    telling = [cell for cell in marked if not _THOUSANDS.fullmatch(cell)]
    if telling:
        return sum("," in cell for cell in telling) * 2 > len(telling)
    if doubtful := sorted(cell for cell in marked if "," in cell or separator == ";"):
        raise refusal(
            origin,
            f"'{doubtful[0]}' may be a decimal or a number of thousands. Save the file "
            "comma-separated, with decimal points and no thousands separators.",
        )
    return False


def _parse(cell: Any, column: Column, decimal_comma: bool) -> Any:
    value: Any
    if isinstance(cell, str):
        cell = cell.strip()
    if _is_blank(cell, column):
        value = None
    elif column.kind == "text":
        value = str(cell)
    elif column.kind == "flag":
        value = _FLAGS.get(str(cell).casefold())
        if value is None:
            raise ValueError(f"'{cell}' should be true or false.")
    else:
        value = _number(cell, column, decimal_comma)
    if value is None and not column.may_be_blank:
        raise ValueError("is blank or missing, but needs a value.")
    if value is not None and (fault := column.fault(value)):
        raise ValueError(fault)
    return value


def _is_blank(cell: Any, column: Column) -> bool:
    if not isinstance(cell, str):
        return bool(pd.isna(cell))
    return cell in ("", "NA") if column.kind == "text" else cell.casefold() in _MISSING_WORDS


def _number(cell: Any, column: Column, decimal_comma: bool) -> float | int | None:
    if isinstance(cell, str):
        text = cell.replace(",", ".") if decimal_comma else cell
        if not _NUMBER.fullmatch(text) or (decimal_comma and "." in cell):
            mark = "comma, as elsewhere in this file," if decimal_comma else "point"
            advice = f" Use a decimal {mark} and no thousands separator."
            raise ValueError(f"'{cell:.40}' is not a number.{advice * bool({*cell} & {*',.'})}")
        cell = text
    elif isinstance(cell, bool | np.bool_):
        raise ValueError(f"'{cell}' is not a number.")
    number = float(cell)
    if not math.isfinite(number) or abs(number) > 1e100:
        raise ValueError(f"{cell} is too large to be a real value.")
    if number == _MISSING_NUMBER and column.lowest > _MISSING_NUMBER:
        return None
    if column.kind == "whole" and not number.is_integer():
        raise ValueError(f"{cell} should be a whole number.")
    return int(number) if column.kind == "whole" else number
