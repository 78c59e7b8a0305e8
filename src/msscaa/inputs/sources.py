"""Reads an Assessment from an input folder or a workbook."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from msscaa.catch_at_age.schema import NEEDS, RARE_TABLES, SCHEMAS, columns_read, is_in_use
from msscaa.catch_at_age.settings import Settings
from msscaa.errors import Findings, InputError, nearest, refusal
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.layout import cells_of
from msscaa.formats.tables.matrices import Spot, as_long
from msscaa.formats.tables.table import Table, empty_table, headings_of, typed_table
from msscaa.formats.text import Grid, heading_key, read_grid, read_text
from msscaa.formats.toml.reading import parse_toml
from msscaa.formats.workbook import SETTINGS_SHEET, read_sheets, settings_text, table_grid
from msscaa.inputs.assessment import Assessment, assemble
from msscaa.inputs.settings_file import SETTINGS_FILE, read_settings, settings_if_any
from msscaa.inputs.table_files import READ_SUFFIXES, bare_name, table_files, table_held

BIOLOGY_PARTS = [column.name for column in SCHEMAS["biology"] if column.kind == "number"]
"""The biology columns. Each may have a file or sheet of its own name, most often as a matrix."""


class _Candidate(NamedTuple):
    """A file or a sheet that looks like a table."""

    name: str
    origin: str
    grid: Callable[[list[str]], Grid]
    is_readable: bool = True
    """False for a file of a kind, or in a place, that is not read."""


def read_folder(settings_file: Path, *, refuses_misnamed: bool = False) -> Assessment:
    """Read a settings file and the tables beside it.

    refuses_misnamed: a file that seems meant as an absent table is refused, not only named. It is
        off for a stored result, which must open whatever has been put beside its inputs.
    """
    folder = settings_file.parent
    settings_file = _in_any_case(settings_file)
    candidates = [
        _Candidate(
            path.stem if is_readable else bare_name(path),
            str(path),
            partial(read_grid, path),
            is_readable,
        )
        for path in table_files(folder)
        for is_readable in [path.parent == folder and path.suffix.lower() in READ_SUFFIXES]
    ]
    findings = Findings()
    found = _match(candidates, findings, refuses_misnamed=refuses_misnamed)
    text = read_text(settings_file)
    return _read(
        text, str(settings_file), found, lambda name: str(folder / f"{name}.csv"), findings
    )


def _in_any_case(settings_file: Path) -> Path:
    if settings_file.exists():
        return settings_file
    folder, hint = settings_file.parent, ""
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if path.name.casefold() == settings_file.name.casefold():
            return path
        if path.name.casefold().startswith(settings_file.name.casefold()):
            hint = f" Should {path.name} have that name?"
    if (folder / "inputs" / SETTINGS_FILE).exists():
        hint = f" A result's inputs are in {folder / 'inputs'}."
    raise refusal(settings_file, f"is missing. An input folder needs one.{hint}")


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

    def grid(title: str, _headings: list[str]) -> Grid:
        return table_grid(sheets[title])

    findings = Findings()
    text = settings_text(sheets.pop(titles[0]), origin(titles[0]), findings)
    candidates = [
        _Candidate(title, origin(title), partial(grid, title))
        for title, sheet in sheets.items()
        if sheet.rows
    ]
    found = _match(candidates, findings, refuses_misnamed=True)
    return _read(text, origin(titles[0]), found, origin, findings)


def _read(
    text: str,
    origin: str,
    found: dict[str, _Candidate],
    expected: Callable[[str], str],
    findings: Findings,
) -> Assessment:
    if not found.keys() & {"biology", *BIOLOGY_PARTS}:
        findings.refuse(expected("biology"), "is missing. Every model needs it.")
    settings = None
    with suppress(InputError):
        settings = settings_if_any(parse_toml(text, origin), origin)
    tables = {
        name: _table(name, found[name], settings, findings)
        if name in found
        else empty_table(schema, expected(name))
        for name, schema in SCHEMAS.items()
    }
    if parts := {
        name: _table(name, found[name], settings, findings)
        for name in BIOLOGY_PARTS
        if name in found
    }:
        tables["biology"] = _joined_biology([tables["biology"], *parts.values()], findings)
    try:
        given = parse_toml(text, origin)
    except InputError as error:
        findings.problems[:0] = error.problems
        raise findings.error() from None
    return assemble(read_settings(given, origin, findings), origin, tables, findings, text)


def _match(
    candidates: list[_Candidate], findings: Findings, *, refuses_misnamed: bool
) -> dict[str, _Candidate]:
    """The file or sheet of each table. Others are reported, so a misnamed table is not missed."""
    found: dict[str, _Candidate] = {}
    others = []
    for one in candidates:
        if not one.is_readable or (name := heading_key(one.name)) not in (*SCHEMAS, *BIOLOGY_PARTS):
            others.append(one)
        elif found.setdefault(name, one) is not one:
            findings.refuse(one.origin, f"is the same table as {found[name].origin}. Keep one.")
    absent = [name for name in SCHEMAS if name not in found and name not in RARE_TABLES]
    for one in others:
        if match := nearest(one.name, absent, cutoff=0.76):
            report = findings.refuse if refuses_misnamed else findings.warn
            report(one.origin, _misnamed(match, one))
        elif match := table_held(one.grid, absent):
            findings.suspect(one.origin, f"has the columns of a table, but {_misnamed(match, one)}")
        elif one.is_readable:
            findings.warn(one.origin, "is not one of the model's tables, and is not read.")
        else:
            findings.warn(
                one.origin,
                "is not read. A folder's tables are .csv or .tsv files, each under its own name.",
            )
    return found


def _misnamed(table: str, source: _Candidate) -> str:
    if ", sheet " in source.origin:
        return f"is not read. Should it be {table}? If not, move it."
    how = "" if source.is_readable else f" Save it so, beside {SETTINGS_FILE}."
    return f"is not read. Should it be {table}.csv?{how} If not, move it."


def _table(name: str, source: _Candidate, settings: Settings | None, findings: Findings) -> Table:
    """The typed table. One that no setting asks for is only warned of, if it cannot be read."""
    if name not in NEEDS or (settings and is_in_use(name, settings)):
        return _typed(name, source, settings, findings)
    table = _typed(name, source, settings, trial := Findings())
    if not trial.problems:
        return table
    findings.warn(source.origin, f"is not read. It needs {NEEDS[name]} in the settings.")
    return empty_table(SCHEMAS[name], source.origin)


def _typed(name: str, source: _Candidate, settings: Settings | None, findings: Findings) -> Table:
    whole = name if name in SCHEMAS else "biology"
    schema = columns_read(whole, settings)
    try:
        cells = cells_of(source.grid(headings_of(schema)), source.origin, schema, findings)
        if name in BIOLOGY_PARTS:
            cells = as_long(cells, headings_of(schema), findings, quantity=name)
        table = typed_table(cells, schema, findings)
    except InputError as error:
        findings.problems += error.problems
        return replace(empty_table(SCHEMAS[whole], source.origin), is_whole=False)
    if not table and name == "ages":
        findings.warn(source.origin, "has a header but no rows.")
    return replace(table, schema=SCHEMAS[whole])


def _joined_biology(parts: list[Table], findings: Findings) -> Table:
    """The biology parts joined on species, year and age. Each value keeps its place for errors."""
    if not all(part.is_whole for part in parts):
        return replace(parts[0], is_whole=False)
    records: dict[tuple[Any, ...], tuple[dict[str, Any], Spot]] = {}
    plus_groups = set()
    for part in parts:
        rows = list(part.rows())
        plus_groups |= {_biology_key(rows[at]) for at in part.plus_rows}
        for row in first_occurrences(rows, ("species", "sex", "year", "age"), part, findings):
            labels = {"species": row.species, "year": row.year, "age": row.age, "sex": row.sex}
            places = {name: part.place(row, name) for name in labels}
            record, spot = records.setdefault(_biology_key(row), (labels, Spot(row.label, places)))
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
    spots = [spot for _, spot in records.values()]
    plus_rows = frozenset(at for at, key in enumerate(records) if key in plus_groups)
    return Table(parts[0].origin, parts[0].schema, columns, spots, {}, plus_rows=plus_rows)


def _biology_key(row: Any) -> tuple[Any, ...]:
    return heading_key(row.species), row.year, row.age, row.sex and heading_key(row.sex)
