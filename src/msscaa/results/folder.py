"""The result folder on disk. specs/results.md describes it."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msscaa.errors import refusal
from msscaa.inputs.assessment import Assessment, write_files
from msscaa.inputs.loading import read_folder
from msscaa.inputs.schema import SCHEMAS
from msscaa.inputs.settings_file import SETTINGS_FILE
from msscaa.storage import check_destination, writing_folder

RESULT_FORMAT_VERSION = 1
SUMMARY_FILE = "summary.json"
COVARIANCE_FILE = "covariance.csv"
INPUTS_FOLDER = "inputs"
_TEXT = {"species", "series", "fleet", "survey", "predator", "prey", "name", "term", "status"}
_WHOLE = {"year", "age", "first_year", "last_year", "first_age", "last_age"}


class Contents(NamedTuple):
    assessment: Assessment
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    covariance: pd.DataFrame


def typed(table: pd.DataFrame) -> pd.DataFrame:
    """The types that a column has both before it is saved and after it is loaded."""

    def dtype(name: str) -> str:
        if name in _WHOLE:
            return "Int64" if table[name].isna().any() else "int64"
        return "str" if name in _TEXT else "float64"

    return table.astype({name: dtype(name) for name in table.columns})


def earlier_files(folder: Path) -> list[str] | None:
    """The files of the result in `folder`, or None if it holds none that we may replace."""
    try:
        summary = json.loads((folder / SUMMARY_FILE).read_bytes())
        is_ours = "msscaa_version" in summary and summary["format_version"] <= RESULT_FORMAT_VERSION
        return list(summary["files"]) if is_ours else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def check_result_destination(folder: Path) -> None:
    check_destination(folder, replaceable=earlier_files(folder) is not None)


def write_result(folder: Path, contents: Contents, text: str) -> None:
    """An earlier result is replaced in one step. Files that the user added to it are kept."""
    check_result_destination(folder)
    inputs = [f"{INPUTS_FOLDER}/{name}.csv" for name in SCHEMAS]
    with writing_folder(folder, outdated=[*(earlier_files(folder) or []), *inputs]) as draft:
        (draft / INPUTS_FOLDER).mkdir()
        write_files(contents.assessment, draft / INPUTS_FOLDER)
        for name, table in contents.tables.items():
            table.to_csv(draft / f"{name}.csv", index=False, lineterminator="\n")
        if len(contents.covariance):
            _write_covariance(draft / COVARIANCE_FILE, contents.covariance)
        files = {
            path.relative_to(draft).as_posix(): _digest(path)
            for path in sorted(draft.rglob("*"))
            if path.is_file()
        }
        summary = json.dumps(contents.summary | {"files": files}, indent=2, allow_nan=False)
        (draft / SUMMARY_FILE).write_text(summary + "\n", encoding="utf-8")
        (draft / "summary.txt").write_text(text + "\n", encoding="utf-8")


def _digest(path: Path) -> str:
    """Line ends are left out, since version control and file transfers change them."""
    return hashlib.sha256(path.read_bytes().replace(b"\r", b"")).hexdigest()


def _write_covariance(path: Path, covariance: pd.DataFrame) -> None:
    """The lower triangle, headed by each parameter's row in parameters.csv, counted from 1."""
    count = len(covariance)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(",".join(f"p{position + 1}" for position in covariance.index) + "\n")
        for at, row in enumerate(covariance.to_numpy()):
            file.write(",".join(map(repr, row[: at + 1].tolist())) + "," * (count - at - 1) + "\n")


def _read_covariance(path: Path) -> pd.DataFrame:
    header, *lines = path.read_text(encoding="utf-8").split()
    positions = [int(name[1:]) - 1 for name in header.split(",")]
    matrix = np.empty((len(positions), len(positions)))
    for at, line in enumerate(lines):
        matrix[at, : at + 1] = matrix[: at + 1, at] = [*map(float, line.rstrip(",").split(","))]
    return pd.DataFrame(matrix, positions, positions)


def read_table(path: Path) -> pd.DataFrame:
    """Read as text first, so that every digit comes back and no name is taken for a number."""
    return typed(pd.read_csv(path, dtype="str", keep_default_na=False, na_values=[""]))


def _read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY_FILE
    try:
        summary = json.loads(path.read_bytes())
    except OSError as error:
        raise refusal(path, f"cannot be read: {error.strerror}. Is this a result folder?") from None
    except ValueError as error:
        raise refusal(path, f"is not valid JSON: {error}.") from None
    version = summary.get("format_version") if isinstance(summary, Mapping) else None
    if version != RESULT_FORMAT_VERSION:
        raise refusal(
            f"{path}, format_version",
            f"is {version!r}, but this msscaa reads version {RESULT_FORMAT_VERSION}. If a later "
            "release wrote the result, upgrade msscaa.",
        )
    if not isinstance(summary.get("files"), Mapping) or "parameters.csv" not in summary["files"]:
        raise refusal(path, "is not the summary of a fit.")
    return dict(summary)


def read_result(folder: Path) -> Contents:
    summary = _read_summary(folder)
    files = summary.pop("files")
    added = {f"{INPUTS_FOLDER}/{name}.csv": None for name in SCHEMAS}
    for name, digest in (added | files).items():
        path = folder / name
        if (_digest(path) if path.is_file() else None) != digest:
            raise refusal(
                path,
                "is missing or has been changed since the fit, so the files no longer belong "
                "together. Restore it, or fit again.",
            )
    tables = {
        name.removesuffix(".csv"): read_table(folder / name)
        for name in files
        if "/" not in name and name != COVARIANCE_FILE
    }
    has_covariance = COVARIANCE_FILE in files
    covariance = _read_covariance(folder / COVARIANCE_FILE) if has_covariance else pd.DataFrame()
    assessment = read_folder(folder / INPUTS_FOLDER / SETTINGS_FILE)
    return Contents(assessment, summary, tables, covariance)
