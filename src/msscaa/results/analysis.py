"""The Analysis: what every verb but `fit` returns."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

from msscaa.errors import refusal
from msscaa.results.files.folder import FIGURES_FOLDER, REPORT_FILE
from msscaa.results.files.manifest import (
    FIT,
    read_as_text,
    read_manifest,
    summary_start,
    write_tables,
    writing_result,
)
from msscaa.results.fit import Fit, write_fit
from msscaa.results.origin import FAULTS, match_of
from msscaa.results.origin import origin_of as origin_of
from msscaa.results.table_result import TableResult
from msscaa.results.text import wrapped
from msscaa.storage import UNFINISHED_FOLDER

FROM_THE_FIT = "The fit warns: "

_MOST_ROWS_SHOWN = 60


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(TableResult):
    """Tidy tables with a summary. specs/analyses.md describes each verb's tables.

    Every table is in `tables`, and is an attribute too. `fits` holds the fits that the verb made,
    such as the best of a jitter, and `parts` the analyses within it. `converged` is false if the
    main result is not to be relied on.
    """

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    fits: dict[str, Fit] = field(default_factory=dict)
    parts: dict[str, "Analysis"] = field(default_factory=dict)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the folder, whole or not at all. It may replace an earlier one of its kind."""
        columns = {
            name: {column: str(dtype) for column, dtype in table.dtypes.items()}
            for name, table in self.tables.items()
        }
        summary = self.summary | {
            "columns": columns,
            "fits": list(self.fits),
            "parts": list(self.parts),
        }
        kind = self.summary["kind"]
        reports = [f"{name}/{one}" for name in self.fits for one in (REPORT_FILE, FIGURES_FOLDER)]
        outdated = [UNFINISHED_FOLDER, *reports]
        with writing_result(Path(folder), kind, summary, str(self), outdated) as draft:
            write_tables(draft, self.tables)
            for name, fit in self.fits.items():
                write_fit(fit, draft / name)
            for name, part in self.parts.items():
                part.save(draft / name)
        return Path(folder)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Analysis":
        """Read a saved analysis. Raises InputError if it is incomplete or has been changed."""
        summary, _ = read_manifest(Path(folder))
        if summary.get("kind", FIT) == FIT:
            raise refusal(
                folder, "holds a fit, where an analysis is needed. In Python, use Fit.load."
            )
        tables = {
            name: _restored(read_as_text(Path(folder, f"{name}.csv")), dtypes)
            for name, dtypes in summary.pop("columns").items()
        }
        fits = {name: Fit.load(Path(folder, name)) for name in summary.pop("fits")}
        parts = {name: cls.load(Path(folder, name)) for name in summary.pop("parts")}
        return cls(summary, tables, fits, parts)

    def __repr__(self) -> str:
        sections = [wrapped(self.summary["headline"], rest="")]
        for name in self.summary["main_tables"]:
            table = self.tables[name].drop(columns="message", errors="ignore")
            shown = table.to_string(
                index=False, na_rep="-", max_rows=_MOST_ROWS_SHOWN, float_format=_number
            )
            sections += [f"{name}:\n{shown}"] * (len(table) > 0)
        if basis := self.summary.get("basis"):
            sections.append("\n".join(["basis:", *(wrapped(line) for line in basis)]))
        sections.append("\n".join(wrapped(warning, first="! ") for warning in self.warnings))
        return "\n\n".join(filter(None, sections))


def check_origin(result: Analysis, fit: Fit, place: str) -> None:
    """Refuse an analysis of other inputs, or of other estimates on the same inputs."""
    if fault := FAULTS.get(match_of(result.summary, fit)):
        raise refusal(place, f"{fault}. Run `msscaa {result.summary['kind']}` again on this fit.")


def load_result(folder: Path) -> Fit | Analysis:
    return (
        Fit.load(folder)
        if read_manifest(folder)[0].get("kind", FIT) == FIT
        else Analysis.load(folder)
    )


def _number(value: float) -> str:
    return f"{value:.4f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def _restored(cells: pd.DataFrame, dtypes: Mapping[str, str]) -> pd.DataFrame:
    flags = {
        name: cells[name].str.upper().map({"TRUE": True, "FALSE": False})
        for name, dtype in dtypes.items()
        if dtype in ("bool", "boolean")
    }
    return cells.assign(**flags).astype(dict(dtypes))


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Cast object columns to boolean or text, so that a table loads as it was saved."""
    table = table.infer_objects().reset_index(drop=True)
    return table.astype(
        {
            name: "boolean" if infer_dtype(column) == "boolean" else "str"
            for name, column in table.items()
            if column.dtype == "object"
        }
    )


def analysis(
    kind: str,
    headline: str,
    tables: Mapping[str, pd.DataFrame],
    *,
    main_tables: Iterable[str] | None = None,
    warnings: Iterable[str] = (),
    converged: bool = True,
    fits: Mapping[str, Fit] | None = None,
    parts: Mapping[str, Analysis] | None = None,
    **details: Any,
) -> Analysis:
    """Build an Analysis. `main_tables` (default: the first) print. `details` join the summary."""
    summary = summary_start(kind) | {
        "headline": headline,
        "converged": converged,
        **details,
        "warnings": list(dict.fromkeys(warnings)),
        "main_tables": list(tables)[:1] if main_tables is None else list(main_tables),
    }
    return Analysis(
        summary,
        {name: _tidy(table) for name, table in tables.items()},
        dict(fits or {}),
        dict(parts or {}),
    )


def own_warnings(result: Analysis) -> list[str]:
    """Its warnings, without those that it repeats from its fit."""
    return [one for one in result.warnings if not one.startswith(FROM_THE_FIT)]
