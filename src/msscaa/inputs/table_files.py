"""The files in an input folder that look like tables, whether or not they can be read."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

from msscaa.catch_at_age.schema import RARE_TABLES, SCHEMAS
from msscaa.errors import InputError
from msscaa.formats.tables.data_rows import is_number
from msscaa.formats.text import ROWS_SEARCHED_FOR_HEADER, Grid, heading_key
from msscaa.formats.workbook import OTHER_SPREADSHEETS
from msscaa.inputs.settings_file import SETTINGS_FILE

READ_SUFFIXES = (".csv", ".tsv")
_TABLE_SUFFIXES = {
    *READ_SUFFIXES,
    *OTHER_SPREADSHEETS,
    *(".xlsx", ".xlsm", ".tab", ".prn", ".dbf", ".mdb", ".accdb", ".sqlite", ".parquet"),
    *(".feather", ".rds", ".rda", ".rdata", ".sav", ".dta", ".sas7bdat"),
}
_DATA_SUFFIXES = {".txt", ".dat", ".json", ".zip", ".gz", ".bak", ""}
"""A file with one of these suffixes is taken for a table if it has a table's name."""
_NO_TABLE_SUFFIXES = {".toml", ".md", ".r", ".rmd", ".qmd", ".py", ".html", ".svg", ".pdf", ".log"}
_TELLING_HEADINGS = {
    "biology": "species age weight m1",
    "catch": "species fleet year catch",
    "index": "species survey year index",
    "ages": "species series year sample_size",
    "numbers": "species series year age number",
    "diet": "predator prey proportion",
    "gear": "species series age weight",
    "parameters": "name value fixed",
}
_BYTES_SAMPLED = 4096


def bare_name(path: Path) -> str:
    """'ages' for ages.csv.txt."""
    return path.name.partition(".")[0]


def table_files(folder: Path) -> list[Path]:
    """The folder's table-like files, and any in a subfolder that is named for a missing table."""
    entries = _visible(folder)
    files = [path for path in entries if not path.is_dir() and _looks_like_table(path)]
    absent = SCHEMAS.keys() - RARE_TABLES - {heading_key(bare_name(path)) for path in files}
    for inner in filter(Path.is_dir, entries):
        try:
            paths = _visible(inner)
        except OSError:
            continue  # a folder that is closed to us holds nothing that was meant for the model
        if not {path.name for path in paths} & {SETTINGS_FILE, "summary.json"}:
            files += [
                path
                for path in paths
                if heading_key(bare_name(path)) in absent and _looks_like_table(path)
            ]
    return files


def _visible(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~"))]


def _looks_like_table(path: Path) -> bool:
    suffix = path.suffix.lower()
    if _TABLE_SUFFIXES.intersection(one.lower() for one in path.suffixes):
        return suffix not in _NO_TABLE_SUFFIXES
    if suffix in _NO_TABLE_SUFFIXES or not path.is_file():
        return False
    return (suffix in _DATA_SUFFIXES and heading_key(bare_name(path)) in SCHEMAS) or _has_rows(path)


def _has_rows(path: Path) -> bool:
    """Whether most of the file's first lines split into fields, a third or more of them numbers."""
    try:
        with path.open("rb") as file:
            start = file.read(_BYTES_SAMPLED).replace(b"\0", b"").decode("ascii", errors="replace")
    except OSError:
        return False
    lines = [
        re.split(r'[\s,;|"]+', line.strip(' "')) for line in start.splitlines() if line.strip()
    ]
    rows = [one for one in lines if len(one) > 1 and 3 * sum(map(is_number, one)) >= len(one)]
    return len(rows) > 1 and 2 * len(rows) > len(lines)


def table_held(grid_of: Callable[[list[str]], Grid], tables: Iterable[str]) -> str | None:
    """The name of the table, among `tables`, whose columns an unread file or sheet has, or None."""
    wanted = {name: set(_TELLING_HEADINGS[name].split()) for name in tables}
    try:
        rows = grid_of(sorted(set().union(*wanted.values()))).rows if wanted else []
    except InputError:
        return None
    for row in rows[:ROWS_SEARCHED_FOR_HEADER]:
        headings = set(map(heading_key, row.cells))
        for name, columns in wanted.items():
            if columns <= headings:
                return name
    return None
