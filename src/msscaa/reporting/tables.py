"""A table as the page shows it, and as the CSV file that it offers."""

import base64
import io
from typing import Any, NamedTuple

import pandas as pd

from msscaa.formats.writing import write_rows

_MOST_OPEN_ROWS, _MOST_ROWS = 40, 1500
_ROLES = ["species", "predator", "prey"]
_TITLES = {
    "by_year": "Estimates by year, with standard errors: thousand tonnes, millions of recruits, "
    "and rates per year",
    "at_age": "Estimates by year and age: millions of fish, rates per year and thousand tonnes",
    "parameters": "Parameters, on the scale of estimation",
    "objective_terms": "Terms of the objective: likelihoods, priors and penalties",
    "mohn_rho": "Mohn's rho: the mean relative difference of a peel's last year from the fit",
    "mase": "MASE: the error of the predictions, over that of predicting no change",
    "tests": "Tests of each series' residuals",
    "largest": "The largest effects on each result",
    "basis": "What this advice assumes",
}


class ShownTable(NamedTuple):
    name: str
    title: str
    headings: list[tuple[str, bool]]
    """Each column's name, and whether it holds text."""
    rows: list[tuple[list[str], list[str]]]
    """Each row's species, and its cells. Empty for a table that is too long to read."""
    length: int
    is_folded: bool
    csv: str
    """In base 64, with every digit."""


def as_number(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def _texts(column: "pd.Series[Any]") -> list[str]:
    is_term = column.name in ("objective", "likelihood", "aic", "negative_log_likelihood")
    as_text = "{:,.2f}".format if is_term else as_number if column.dtype.kind == "f" else str
    return ["-" if pd.isna(value) else as_text(value) for value in column.tolist()]


def shown_table(name: str, table: pd.DataFrame) -> ShownTable:
    write_rows(table, file := io.StringIO())
    shown = table.dropna(axis="columns", how="all").iloc[: _MOST_ROWS * (len(table) <= _MOST_ROWS)]
    cells = zip(*(_texts(column) for _, column in shown.items()), strict=True)
    species = shown.filter(_ROLES).to_numpy().tolist()
    return ShownTable(
        name,
        _TITLES.get(name, name.replace("_", " ").capitalize()),
        [(str(heading), column.dtype.kind not in "fiu") for heading, column in shown.items()],
        [(names, list(row)) for names, row in zip(species, cells, strict=True)],
        len(table),
        len(table) > (_MOST_ROWS if name == "catch_options" else _MOST_OPEN_ROWS),
        base64.b64encode(file.getvalue().encode()).decode(),
    )
