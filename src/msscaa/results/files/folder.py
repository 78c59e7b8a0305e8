"""A fit's folder on disk. specs/results.md describes it."""

import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msscaa.catch_at_age.schema import SCHEMAS
from msscaa.errors import InputError, refusal
from msscaa.formats.text import heading_key
from msscaa.formats.writing import as_line
from msscaa.inputs.assessment import Assessment, write_files
from msscaa.inputs.settings_file import SETTINGS_FILE
from msscaa.inputs.sources import read_folder
from msscaa.results.files.manifest import (
    FIT,
    digests_in,
    edited_files,
    listed_files,
    read_as_text,
    read_manifest,
    write_tables,
    writing_result,
)
from msscaa.results.files.repairs import INPUTS_FOLDER, refit_command

COVARIANCE_FILE = "covariance.csv"
REPORT_FILE, FIGURES_FOLDER = "report.html", "report_figures"
_TEXT = {
    "sex",
    "sampled_as",
    "predator_sex",
    "prey_sex",
    "covariate",
    "species",
    "series",
    "fleet",
    "survey",
    "predator",
    "prey",
    "name",
    "term",
    "process",
    "status",
    "other_survey",
    "study",
    "rate",
}
_WHOLE = {
    "year",
    "age",
    "first_year",
    "last_year",
    "first_age",
    "last_age",
    "predator_age",
    "prey_age",
    "shared",
}
_FLAGS = {"F_assumed"}


class Contents(NamedTuple):
    assessment: Assessment
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    covariance: pd.DataFrame


def typed(table: pd.DataFrame) -> pd.DataFrame:
    """Cast a fit's table to fixed column types, so that it is the same after saving and loading."""

    def dtype(name: str) -> Any:
        if name in _WHOLE:
            return "Int64" if table[name].isna().any() else "int64"
        return "str" if name in _TEXT else "float64"

    flags = {name: table[name].isin([True, "TRUE"]) for name in _FLAGS.intersection(table.columns)}
    wanted = {name: dtype(name) for name in table.columns if name not in flags}
    changes = {name: kind for name, kind in wanted.items() if str(table[name].dtype) != kind}
    converted = {name: table[name].astype(kind) for name, kind in changes.items()}
    return table.assign(**converted, **flags)


def _added_inputs(folder: Path) -> list[str]:
    """Tables that the user has put among a saved fit's inputs."""
    tables = {*SCHEMAS, *(column.name for column in SCHEMAS["biology"])}
    listed = listed_files(folder)
    return [
        name
        for path in sorted((folder / INPUTS_FOLDER).glob("*.*"))
        if heading_key(path.stem) in tables
        and (name := f"{INPUTS_FOLDER}/{path.name}") not in listed
    ]


def _as_written(assessment: Assessment) -> dict[str, str | None]:
    with tempfile.TemporaryDirectory() as scratch:
        write_files(assessment, Path(scratch))
        return digests_in(Path(scratch))


def check_edited_inputs(folder: Path, assessment: Assessment) -> None:
    """Refuse to replace a saved fit's edited inputs, unless they are the ones being fitted."""
    if not listed_files(folder):
        return
    if not (edited := edited_files(folder, INPUTS_FOLDER) + _added_inputs(folder)):
        return
    with suppress(InputError):
        as_edited = read_folder(folder / INPUTS_FOLDER / SETTINGS_FILE)
        if _as_written(as_edited) == _as_written(assessment):
            return
    raise refusal(
        folder / edited[0],
        "has been edited since the fit was saved, and a fit of other inputs would replace it. "
        f"To fit the edited inputs, run `{refit_command(folder)}`. Otherwise name another folder, "
        "or move the edited file away.",
    )


def write_result(folder: Path, contents: Contents, text: str) -> None:
    """Write a fit's folder, replacing any earlier result in one step. Added files are kept."""
    check_edited_inputs(folder, contents.assessment)
    with writing_result(
        folder, FIT, contents.summary, text, [REPORT_FILE, FIGURES_FOLDER], _added_inputs(folder)
    ) as draft:
        (draft / INPUTS_FOLDER).mkdir()
        write_files(contents.assessment, draft / INPUTS_FOLDER)
        write_tables(draft, contents.tables)
        if len(contents.covariance):
            _write_covariance(draft / COVARIANCE_FILE, contents.covariance)


def _write_covariance(path: Path, covariance: pd.DataFrame) -> None:
    """The lower triangle, headed by each parameter's row in parameters.csv, counted from 1."""
    count = len(covariance)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(",".join(f"p{position + 1}" for position in covariance.index) + "\n")
        for at, row in enumerate(covariance.to_numpy()):
            file.write(as_line(row[: at + 1]) + "," * (count - at - 1) + "\n")


def _read_covariance(path: Path) -> pd.DataFrame:
    header, *lines = path.read_text(encoding="utf-8").split()
    positions = [int(name[1:]) - 1 for name in header.split(",")]
    matrix = np.empty((len(positions), len(positions)))
    for at, line in enumerate(lines):
        matrix[at, : at + 1] = matrix[: at + 1, at] = [*map(float, line.rstrip(",").split(","))]
    return pd.DataFrame(matrix, positions, positions)


def read_result(folder: Path) -> Contents:
    summary, files = read_manifest(
        folder, absent=[f"{INPUTS_FOLDER}/{name}.csv" for name in SCHEMAS]
    )
    if (kind := summary.get("kind", FIT)) != FIT:
        raise refusal(folder, f"holds the result of '{kind}', not a fit.")
    tables = {
        name.removesuffix(".csv"): typed(read_as_text(folder / name))
        for name in files
        if "/" not in name and name != COVARIANCE_FILE
    }
    has_covariance = COVARIANCE_FILE in files
    covariance = _read_covariance(folder / COVARIANCE_FILE) if has_covariance else pd.DataFrame()
    assessment = read_folder(folder / INPUTS_FOLDER / SETTINGS_FILE)
    return Contents(assessment, summary, tables, covariance)
