"""The Fit: a model's estimates as tidy tables."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from msscaa.inputs.assessment import Assessment
from msscaa.results.files.folder import Contents, read_result, write_result
from msscaa.results.files.manifest import stored_summary
from msscaa.results.table_result import TableResult
from msscaa.results.text import summary_html, summary_text


@dataclass(frozen=True, eq=False, repr=False)
class Fit(TableResult):
    """What `fit` returns. specs/results.md describes each table.

    Every table is in `tables`, and is an attribute too: `fit.at_age`, `fit.by_year`,
    `fit.vulnerability`, `fit.consumption`, `fit.selectivity`, `fit.parameters`,
    `fit.objective_terms`, `fit.fitted_catch`, `fit.fitted_index`, `fit.fitted_ages` and
    `fit.fitted_diet`. `covariance` is labelled by the rows of `parameters`.
    """

    assessment: Assessment
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    covariance: pd.DataFrame

    @property
    def objective(self) -> float:
        return float(self.summary["objective"])

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result folder, whole or not at all. It may replace an earlier result."""
        write_fit(self, Path(folder))
        vars(self)["_folder"] = Path(folder).resolve()
        return Path(folder)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Fit":
        """Read a result folder. Raises InputError if it is incomplete or has been changed."""
        fit = cls(*read_result(Path(folder)))
        vars(fit)["_folder"] = Path(folder).resolve()
        return fit

    def _repr_html_(self) -> str:
        return summary_html(self.summary, self.by_year)

    def __repr__(self) -> str:
        return summary_text(self.summary, self.by_year)


def write_fit(fit: Fit, folder: Path) -> None:
    write_result(
        folder, Contents(fit.assessment, fit.summary, fit.tables, fit.covariance), str(fit)
    )


def folder_of(fit: Fit) -> Path | None:
    """The folder that the fit was last saved to or loaded from. None unless it is still there."""
    folder: Path | None = vars(fit).get("_folder")
    stored = (stored_summary(folder) or {}) if folder else {}
    keys = ("inputs_digest", "objective", "converged")
    return folder if all(stored.get(key) == fit.summary.get(key) for key in keys) else None
