"""The settings and tables of a folder or a workbook."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from msscaa.errors import Findings, InputError, nearest, refusal
from msscaa.inputs.assessment import Assessment, assemble
from msscaa.inputs.matrices import Spot, as_long
from msscaa.inputs.schema import SCHEMAS
from msscaa.inputs.settings_file import SETTINGS_FILE, parse_toml, read_settings
from msscaa.inputs.tables import (
    Table,
    cells_of,
    empty_table,
    headings_of,
    typed_table,
)
from msscaa.inputs.text import Grid, heading_key, read_grid, read_text
from msscaa.inputs.workbook import SETTINGS_SHEET, read_sheets, sheet_grid, sheet_text

BIOLOGY_PARTS = [column.name for column in SCHEMAS["biology"] if column.kind == "number"]
"""Each may stand in a file or sheet of its own name, most often as a matrix."""


class _Candidate(NamedTuple):
    name: str
    origin: str
    grid: Callable[[list[str]], Grid] | None
    """None for a file of a kind that is not read."""


def read_folder(settings_file: Path) -> Assessment:
    """Read a settings file and the tables beside it."""
    folder = settings_file.parent
    if not settings_file.exists():
        inner = folder / "inputs"
        hint = f" A result's inputs are in {inner}." if (inner / SETTINGS_FILE).exists() else ""
        raise refusal(settings_file, f"is missing. An input folder needs one.{hint}")
    candidates = [
        _Candidate(
            path.stem,
            str(path),
            partial(read_grid, path) if path.suffix.lower() in (".csv", ".tsv") else None,
        )
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".xls")
        and not path.name.startswith((".", "~"))
    ]
    return _read(
        read_text(settings_file),
        str(settings_file),
        candidates,
        lambda name: str(folder / f"{name}.csv"),
    )


def read_workbook(path: Path) -> Assessment:
    sheets = read_sheets(path)
    titles = [
        title for title in sheets if heading_key(title) in (SETTINGS_SHEET, "model", "model_toml")
    ]
    if len(titles) != 1:
        raise refusal(
            path, f"needs one sheet named '{SETTINGS_SHEET}'. `msscaa init` writes a template."
        )

    def origin(title: str) -> str:
        return f"{path}, sheet {title}"

    text = sheet_text(sheets.pop(titles[0]))
    candidates = [
        _Candidate(title, origin(title), partial(sheet_grid, rows, origin(title)))
        for title, rows in sheets.items()
        if rows
    ]
    return _read(text, origin(titles[0]), candidates, origin)


def _read(
    text: str,
    origin: str,
    candidates: list[_Candidate],
    expected: Callable[[str], str],
) -> Assessment:
    findings = Findings()
    found = _match(candidates, findings)
    if not found.keys() & {"biology", *BIOLOGY_PARTS}:
        findings.refuse(expected("biology"), "is missing. Every model needs it.")
    tables = {
        name: _table(name, found[name], findings)
        if name in found
        else empty_table(schema, expected(name))
        for name, schema in SCHEMAS.items()
    }
    if parts := {
        name: _table(name, found[name], findings) for name in BIOLOGY_PARTS if name in found
    }:
        tables["biology"] = _joined_biology([tables["biology"], *parts.values()], findings)
    try:
        given = parse_toml(text, origin)
    except InputError as error:
        raise InputError(error.problems + findings.problems) from None
    return assemble(read_settings(given, origin, findings), origin, tables, findings, text)


def _match(candidates: list[_Candidate], findings: Findings) -> dict[str, _Candidate]:
    """Each table's source. A misnamed one must not be passed over as if there were no such data."""
    found: dict[str, _Candidate] = {}
    others = []
    for one in candidates:
        if one.grid is None or (name := heading_key(one.name)) not in (*SCHEMAS, *BIOLOGY_PARTS):
            others.append(one)
        elif found.setdefault(name, one) is not one:
            findings.refuse(one.origin, f"is the same table as {found[name].origin}. Keep one.")
    for one in others:
        if match := nearest(one.name, SCHEMAS.keys() - found.keys(), cutoff=0.76):
            ending = "" if ", sheet " in one.origin else ".csv"
            findings.refuse(
                one.origin, f"is not read. Should it be {match}{ending}? If not, move it."
            )
        elif one.grid is not None:
            findings.warn(one.origin, "is not one of the model's tables, and is not read.")
    return found


def _table(name: str, source: _Candidate, findings: Findings) -> Table:
    schema = SCHEMAS.get(name, SCHEMAS["biology"])
    assert source.grid is not None
    try:
        cells = cells_of(source.grid(headings_of(schema)), source.origin, findings)
        if name in BIOLOGY_PARTS:
            cells = as_long(cells, headings_of(schema), findings, quantity=name)
        table = typed_table(cells, schema, findings)
    except InputError as error:
        findings.problems += error.problems
        return replace(empty_table(schema, source.origin), is_whole=False)
    if not table and name == "ages":
        findings.warn(source.origin, "has a header but no rows.")
    return table


def _joined_biology(parts: list[Table], findings: Findings) -> Table:
    """One row for each species, year and age, whose cells keep their places."""
    if not all(part.is_whole for part in parts):
        return replace(parts[0], is_whole=False)
    records: dict[tuple[Any, ...], tuple[dict[str, Any], Spot]] = {}
    for part in parts:
        for row in part.rows():
            labels = {"species": row.species, "year": row.year, "age": row.age}
            places = {name: part.place(row, name) for name in labels}
            record, spot = records.setdefault(
                (heading_key(row.species), row.year, row.age), (labels, Spot(row.label, places))
            )
            for name in (name for name in BIOLOGY_PARTS if getattr(row, name) is not None):
                if name in record:
                    findings.refuse(
                        part.place(row, name), f"is a duplicate of {spot.places[name]}. Keep one."
                    )
                record[name], spot.places[name] = getattr(row, name), part.place(row, name)
    names = [
        name for name in headings_of(parts[0].schema) if any(name in part.columns for part in parts)
    ]
    columns = {name: [record.get(name) for record, _ in records.values()] for name in names}
    return Table(
        parts[0].origin, parts[0].schema, columns, [spot for _, spot in records.values()], {}
    )
