"""A workbook's sheets as records whose cells are found by name, under any generation's names."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.errors import InputError, refusal
from msscaa.formats.cells import is_blank, parse_cell
from msscaa.formats.columns import Column
from msscaa.formats.tables.data_rows import is_number
from msscaa.formats.tables.header import padded
from msscaa.formats.text import Row, heading_key
from msscaa.formats.workbook import SETTINGS_SHEET, read_plain_sheets, sheet_titles

SHEET_NAMES = {
    "index_data": ("srv_biom",),
    "catch_data": ("fsh_biom",),
    "weight": ("wt",),
    "maturity": ("pmature",),
    "ration_data": ("Pyrs",),
    "diet_data": ("stom_prop_data", "UobsWtAge"),
}
"""The older names of each sheet that has had any."""
_COLUMN_NAMES = {
    "N_sel_bins": "Nselages",
    "Bin_first_selected": "Age_first_selected",
    "Catchability": "Estimate_q",
    "Time_varying_sel_sd_prior": "Sel_sd_prior",
    "Estimate_index_sd": "Estimate_survey_sd",
    "Index_sd_prior": "Survey_sd_prior",
    "Sel_norm_bin1": "Age_max_selected",
    "Sel_norm_bin2": "Age_max_selected_upper",
}


_column = cache(Column)


def is_rceattle_workbook(path: Path) -> bool:
    titles = {*map(heading_key, sheet_titles(path))}
    return {"control", "fleet_control"} <= titles and SETTINGS_SHEET not in titles


def _letters(position: int) -> str:
    """A column's name in a spreadsheet, from its position: 0 is A, and 26 is AA."""
    higher, lowest = divmod(position, 26)
    return (_letters(higher - 1) if higher else "") + chr(ord("A") + lowest)


class Headings:
    """The names of a record's cells, and the line or column at which each stands."""

    def __init__(self, names: Sequence[Any], places: Sequence[int]) -> None:
        self.names, self.places = [str(name).strip() for name in names], places
        self.positions = {heading_key(name): at for at, name in reversed([*enumerate(self.names)])}
        self.position = cache(self._position)

    def _position(self, name: str) -> int | None:
        older = heading_key(_COLUMN_NAMES.get(name, name))
        return self.positions.get(heading_key(name), self.positions.get(older))


@dataclass(frozen=True)
class Record:
    """One row of a sheet, or one column of a sheet that runs sideways. A faulty cell raises."""

    origin: str
    headings: Headings
    cells: list[Any]
    line: int
    """Its row, or the position of its column."""
    is_sideways: bool = False

    def place(self, name: str) -> str:
        at = self.headings.position(name)
        return f"{self.origin}, {name}" if at is None else self._place_at(at)

    def _place_at(self, at: int) -> str:
        other = self.headings.places[at]
        column, row = (self.line, other) if self.is_sideways else (other, self.line)
        return f"{self.origin}, cell {_letters(column)}{row} ({self.headings.names[at]})"

    def cell(self, name: str) -> Any:
        """The cell as it stands. None if it is blank or absent."""
        at = self.headings.position(name)
        return None if at is None or is_blank(self.cells[at]) else self.cells[at]

    def _parsed(self, at: int, column: Column) -> Any:
        try:
            return parse_cell(self.cells[at], column, ".")
        except ValueError as error:
            raise refusal(self._place_at(at), str(error)) from None

    def _value(self, column: Column, default: float | None) -> Any:
        at = self.headings.position(column.name)
        if default is not None and self.cell(column.name) is None:
            return default
        if at is None:
            raise refusal(self.place(column.name), "is missing.")
        return self._parsed(at, column)

    def number(self, name: str, default: float | None = None, **limits: Any) -> float:
        """A number, by default of 0 or more. `limits` are fields of `Column`."""
        return float(self._value(_column(name, "number", **limits), default))

    def positive(self, name: str) -> float:
        return self.number(name, above_lowest=True)

    def whole(self, name: str, default: int | None = None, **limits: Any) -> int:
        return int(self._value(_column(name, "whole", **limits), default))

    def code(self, name: str, words: Mapping[int, str], default: int | None = None) -> int:
        """One of Rceattle's switches, given as its number or as its word."""
        by_word = {re.sub(r"\W", "", word).casefold(): code for code, word in words.items()}
        given = self.cell(name)
        code = by_word.get(re.sub(r"\W", "", str(given)).casefold())
        if code is None and (given is None or is_number(given)):
            code = self.whole(name, default, lowest=-1)
        if code is None or code not in words:
            known = ", ".join(f"{code} {word}" for code, word in words.items())
            raise refusal(self.place(name), f"'{given}' is no code that is known here: {known}.")
        return code

    def lacking(self, name: str, what: str) -> InputError:
        """The error for an option of Rceattle's that has no counterpart."""
        return refusal(self.place(name), f"{self.cell(name)} asks for {what}, which msscaa lacks.")

    def values(
        self,
        after: str,
        count: int | None,
        *,
        blank: float | None = None,
        **limits: Any,
    ) -> Floats:
        """The first `count` numbers, or all, after the cell of this name: ages go by position."""
        if (last_label := self.headings.position(after)) is None:
            raise refusal(self.place(after), "is missing.")
        found = range(last_label + 1, len(self.cells))[:count]
        if count is not None and len(found) < count:
            raise refusal(self.place(after), f"is followed by {len(found)} values, not by {count}.")
        column = Column("value", "number", may_be_blank=blank is not None, **limits)
        values = (
            None if blank is not None and self.cells[at] == "" else self._parsed(at, column)
            for at in found
        )
        return np.array([blank if value is None else value for value in values], float)


class Book:
    """The sheets that are needed, by their names in version 4."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        self.path = path
        self._titles: dict[str, str] = {}
        self._records: dict[str, list[Record]] = {}
        titles = {heading_key(title): title for title in sheet_titles(path)}
        for name in names:
            found = [
                titles[key]
                for key in map(heading_key, (name, *SHEET_NAMES.get(name, ())))
                if key in titles
            ]
            if len(found) > 1:
                raise refusal(
                    path, f"has the sheets {' and '.join(found)}, which are one. Keep one."
                )
            self._titles |= dict.fromkeys([name], found[0]) if found else {}
        self._sheets = read_plain_sheets(path, self._titles.values())

    def origin(self, name: str) -> str:
        return f"{self.path}, sheet {self._titles.get(name, name)}"

    def _rows(self, name: str, is_required: bool) -> list[Row]:
        if name not in self._titles and is_required:
            raise refusal(self.origin(name), "is missing. Rceattle's workbooks have it.")
        rows = self._sheets[self._titles[name]].rows if name in self._titles else []
        width = max((len(row.cells) for row in rows), default=0)
        return [padded(row, width) for row in rows]

    def records(self, name: str, *, is_required: bool = True) -> list[Record]:
        if name not in self._records and (rows := self._rows(name, is_required)):
            headings, origin = Headings(rows[0].cells, range(len(rows[0].cells))), self.origin(name)
            self._records[name] = [
                Record(origin, headings, cells, line) for line, cells in rows[1:]
            ]
        return self._records.get(name, [])

    def columns(self, name: str) -> list[Record]:
        """The records of a sheet that runs sideways. Each starts with its heading."""
        if not (rows := self._rows(name, True)):
            raise refusal(self.origin(name), "is empty.")
        headings = Headings([row.cells[0] for row in rows], [row.line for row in rows])
        return [
            Record(self.origin(name), headings, cells, at, is_sideways=True)
            for at in range(1, len(rows[0].cells))
            if any((cells := [row.cells[at] for row in rows])[1:])
        ]
