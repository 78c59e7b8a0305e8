"""Excel workbooks: a sheet for each table, and one whose first column holds model.toml's lines."""

import warnings
import zipfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from msscaa.errors import InputError, refusal
from msscaa.inputs.text import LARGEST_FILE_BYTES, Grid, heading_key, is_comment
from msscaa.storage import writing_file

SETTINGS_SHEET = "settings"
MOST_CELLS = 20_000_000
MOST_ROWS = 1_048_575
Rows = list[list[Any]]


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm") and not path.is_dir()


def read_sheets(path: Path) -> dict[str, Rows]:
    """Each sheet's values. A formula with no saved value is refused, not taken as blank."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST_FILE_BYTES:
                raise refusal(
                    path, f"unpacks to more than the limit of {LARGEST_FILE_BYTES:,} bytes."
                )
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            values, formulas = (
                load_workbook(file, read_only=True, data_only=only) for only in (True, False)
            )
            return {
                sheet.title: _rows(path, sheet, formulas[sheet.title])
                for sheet in values.worksheets
            }
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise refusal(path, f"cannot be read as an .xlsx workbook: {error}.") from None


def _rows(path: Path, sheet: Any, formulas: Any) -> Rows:
    rows: Rows = []
    count = 0
    sheet.reset_dimensions()
    formulas.reset_dimensions()
    for cells, written in zip(sheet.iter_rows(), formulas.iter_rows(values_only=True), strict=True):
        if (count := count + len(cells) + 1) > MOST_CELLS:
            raise refusal(
                f"{path}, sheet {sheet.title}", f"has more than the limit of {MOST_CELLS:,} cells."
            )
        for column, (cell, formula) in enumerate(zip(cells, written, strict=True), start=1):
            if cell.value is None and formula is not None and cell.data_type == "n":
                raise refusal(
                    f"{path}, sheet {sheet.title}, row {len(rows) + 1}, column {column}",
                    "is a formula with no saved value. Open the workbook in Excel and save it.",
                )
        rows.append(["" if cell.value is None else cell.value for cell in cells])
    return rows


def sheet_text(rows: Rows) -> str:
    """The settings sheet as text, a row to a line."""
    return "\n".join(" ".join(str(cell) for cell in row if cell != "") for row in rows) + "\n"


def sheet_grid(rows: Rows, origin: str, known_headings: Collection[str]) -> Grid:
    """The header is the early row with the most known headings."""
    filled = [
        (number, [cell.strip() if isinstance(cell, str) else cell for cell in row])
        for number, row in enumerate(rows, start=1)
        if any(str(cell).strip() for cell in row) and not is_comment(str(row[0]))
    ]
    scores = [sum(heading_key(cell) in known_headings for cell in row) for _, row in filled[:30]]
    if not any(scores):
        raise refusal(
            f"{origin}, row 1", f"there is no header. The columns are {', '.join(known_headings)}."
        )
    at = scores.index(max(scores))
    headings, body = [str(cell) for cell in filled[at][1]], filled[at + 1 :]
    padded = [row + [""] * (len(headings) - len(row)) for _, row in body]
    return Grid(
        headings, padded, [number for number, _ in body], ",", [number for number, _ in filled[:at]]
    )


def frame_rows(frame: pd.DataFrame) -> Rows:
    return [
        list(map(str, frame.columns)),
        *frame.astype(object).where(frame.notna(), None).to_numpy().tolist(),
    ]


def write_workbook(path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> Path:
    """Text stays text, even where it looks like a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, str):
            value = WriteOnlyCell(sheet, value)
            value.data_type = "s"
        return value

    with writing_file(path) as draft:
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for number, row in enumerate(rows):
                if number > MOST_ROWS:
                    raise refusal(
                        path, f"{title} has more rows than a sheet can hold. Use its CSV file."
                    )
                sheet.append([cell(sheet, value) for value in row])
        book.save(draft)
    return path


def write_input_workbook(
    path: Path, settings: str, tables: Mapping[str, pd.DataFrame | Rows]
) -> Path:
    if path.exists():
        raise refusal(path, "exists already. Name a new file.")
    sheets = {
        name: table if isinstance(table, list) else frame_rows(table)
        for name, table in tables.items()
    }
    return write_workbook(
        path, {SETTINGS_SHEET: [[line] for line in settings.splitlines()]} | sheets
    )
