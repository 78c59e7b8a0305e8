"""Excel workbooks: a sheet for each table, and one whose first column holds model.toml's lines."""

import re
import tomllib
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from msscaa.errors import Findings, InputError, refusal
from msscaa.formats.cells import UNSAVED_FORMULA
from msscaa.formats.text import (
    LARGEST_FILE_BYTES,
    ROWS_SEARCHED_FOR_HEADER,
    Formula,
    Grid,
    Row,
    heading_key,
    is_comment,
)
from msscaa.storage import writing_file

SETTINGS_SHEET = "settings"
MOST_CELLS = 20_000_000
MOST_ROWS = 1_048_575
OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".fods", ".numbers", ".gnumeric")
_BOOK, _BOOK_RELATIONS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_NOT_PLAIN = re.compile(
    rb"""[<:]f[ />]|t=["']e["']|mergeCell | r=["'](?:[A-Z]{3}|[A-Z]+[0-9]{5})"""
)
"""A formula, an error, merged cells, or a cell that lies far out."""
Rows = list[list[Any]]


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm") and not path.is_dir()


def refuse_other_spreadsheet(path: Path) -> None:
    if path.suffix.lower() in OTHER_SPREADSHEETS:
        raise refusal(
            path, f"is a {path.suffix} file, which is not read. Save it as .xlsx or .csv."
        )


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST_FILE_BYTES:
                raise refusal(
                    path, f"unpacks to more than the limit of {LARGEST_FILE_BYTES:,} bytes."
                )
            yield archive
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise refusal(path, f"cannot be read as an .xlsx workbook: {error}.") from None


def sheet_titles(path: Path) -> list[str]:
    with _opened(path) as archive:
        return list(_sheet_parts(archive))


def read_sheets(path: Path, only: Collection[str] | None = None) -> dict[str, Grid]:
    """Each sheet's values, by its title. A formula with no saved value stands as a `Formula`."""
    from openpyxl import load_workbook

    with _opened(path) as archive, warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")
        parts, sheets = _sheet_parts(archive), {}
        book = cache(lambda has_values: load_workbook(file, read_only=True, data_only=has_values))
        for sheet in (one for one in book(True).worksheets if only is None or one.title in only):
            content = archive.read(parts[sheet.title]) if sheet.title in parts else None
            has_formulas = content is None or re.search(rb"[<:]f[ />]", content)
            rows = _rows(path, sheet, book(False)[sheet.title] if has_formulas else None)
            sheets[sheet.title] = Grid(rows, None, _merged_cells(content or b""))
        return sheets


def read_plain_sheets(path: Path, titles: Collection[str]) -> dict[str, Grid]:
    """These sheets as `read_sheets` gives them, but ten times sooner if they hold only values.

    The quicker library cannot tell an error or an unsaved formula from a blank, and it lays out
    every cell up to the furthest. So any such sheet goes the usual way.
    """
    from python_calamine import CalamineError, CalamineWorkbook

    with _opened(path) as archive, path.open("rb") as file:
        parts = _sheet_parts(archive)
        if not any(_NOT_PLAIN.search(archive.read(parts[title])) for title in titles):
            with suppress(CalamineError):
                book = CalamineWorkbook.from_filelike(file)
                return {
                    title: _plain_grid(
                        book.get_sheet_by_name(title).to_python(skip_empty_area=False)
                    )
                    for title in titles
                }
    return read_sheets(path, titles)


def _plain_grid(rows: Rows) -> Grid:
    def whole_where_it_can(cell: Any) -> Any:
        return int(cell) if type(cell) is float and cell.is_integer() else cell

    filled = (
        (line, cells)
        for line, cells in enumerate(rows, 1)
        if any(str(one).strip() for one in cells)
    )
    return Grid([Row(line, [*map(whole_where_it_can, cells)]) for line, cells in filled], None, [])


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The file within the archive that holds each sheet."""
    names = set(archive.namelist())
    if not {_BOOK, _BOOK_RELATIONS} <= names:
        return {}
    relations = ElementTree.fromstring(archive.read(_BOOK_RELATIONS))
    targets, parts = {one.attrib["Id"]: one.attrib["Target"] for one in relations}, {}
    for sheet in ElementTree.fromstring(archive.read(_BOOK)).iterfind(".//{*}sheet"):
        part = next((targets.get(one) for key, one in sheet.items() if key.endswith("}id")), None)
        if (name := part[1:] if part and part.startswith("/") else f"xl/{part}") in names:
            parts[sheet.attrib["name"]] = name
    return parts


def _merged_cells(content: bytes) -> list[tuple[range, range]]:
    """A sheet's merged ranges, from its XML: openpyxl would build every cell that they cover."""
    from openpyxl.worksheet.cell_range import CellRange

    references = re.findall(rb"mergeCell +ref=.([A-Z]+[0-9]+:[A-Z]+[0-9]+)", content)
    return [
        (range(one.min_row, one.max_row + 1), range(one.min_col - 1, one.max_col))
        for one in (CellRange(reference.decode()) for reference in references)
    ]


def _rows(path: Path, sheet: Any, formulas: Any) -> list[Row]:
    rows, count = [], 0
    for line, values in enumerate(_values_by_row(sheet, formulas), start=1):
        if (count := count + len(values) + 1) > MOST_CELLS:
            raise refusal(
                f"{path}, sheet {sheet.title}", f"has more than the limit of {MOST_CELLS:,} cells."
            )
        if any(str(value).strip() for value in values):
            rows.append(Row(line, values))
    return rows


def _values_by_row(sheet: Any, formulas: Any) -> Iterator[list[Any]]:
    """`formulas` is the same sheet as it is written, or None if it has none."""
    sheet.reset_dimensions()
    if formulas is None:
        for values in sheet.iter_rows(values_only=True):
            yield ["" if value is None else value for value in values]
        return
    formulas.reset_dimensions()
    for cells, written in zip(sheet.iter_rows(), formulas.iter_rows(values_only=True), strict=True):
        yield [_value(cell, formula) for cell, formula in zip(cells, written, strict=True)]


def _value(cell: Any, formula: Any) -> Any:
    if cell.value is not None:
        return cell.value
    return Formula(formula) if formula is not None and cell.data_type == "n" else ""


def table_grid(sheet: Grid) -> Grid:
    """The sheet without its comment rows, and without spaces around the text in its cells."""
    rows = [
        Row(line, [cell.strip() if type(cell) is str else cell for cell in cells])
        for line, cells in sheet.rows
        if not is_comment(str(cells[0]))
    ]
    return sheet._replace(rows=rows)


def only_table(
    path: Path, name: str, known_headings: Collection[str], findings: Findings
) -> tuple[str, Grid]:
    """The place and cells of the sheet of this name, or else of the likeliest one."""
    sheets = {title: table_grid(sheet) for title, sheet in read_sheets(path).items() if sheet.rows}
    if not sheets:
        raise refusal(path, "is empty.")
    scores = {
        title: max(
            (
                sum(heading_key(cell) in known_headings for cell in row.cells)
                for row in sheet.rows[:ROWS_SEARCHED_FOR_HEADER]
            ),
            default=0,
        )
        for title, sheet in sheets.items()
    }
    best = [title for title in sheets if scores[title] == max(scores.values())]
    title, *alike = [title for title in sheets if heading_key(title) == name] or best
    if alike:
        raise refusal(
            path,
            f"any of the sheets {', '.join(best)} may be the table. Name the right one '{name}'.",
        )
    for other in sheets:
        if other != title:
            findings.warn(f"{path}, sheet {other}", f"is not read. The table is in sheet {title}.")
    return f"{path}, sheet {title}", sheets[title]


def settings_text(sheet: Grid, origin: str, findings: Findings) -> str:
    """The settings sheet as text, a row to a line. Words beside a whole line become a comment."""
    lines = [""] * (sheet.rows[-1].line if sheet.rows else 0)
    for line, cells in sheet.rows:
        if any(isinstance(cell, Formula) for cell in cells):
            raise refusal(f"{origin}, row {line}", UNSAVED_FORMULA)
        first, *beside = (
            str(cell).lower() if isinstance(cell, bool) else str(cell)
            for cell in cells
            if cell != ""
        )
        if beside and beside[0].lstrip()[:1] not in "#" and _is_whole_line(first):
            findings.warn(f"{origin}, row {line}", f"'{beside[0]:.60}' is taken as a note.")
            beside = ["#", *" ".join(beside).split()]
        lines[line - 1] = " ".join([first, *beside])
    return "\n".join(lines) + "\n"


def _is_whole_line(text: str) -> bool:
    try:
        return bool(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError):
        return False


def frame_rows(frame: pd.DataFrame) -> Rows:
    return [
        list(map(str, frame.columns)),
        *frame.astype(object).where(frame.notna(), None).to_numpy().tolist(),
    ]


def write_workbook(path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> Path:
    """Write each sheet's rows to .xlsx. Text stays text, even where it looks like a formula."""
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
