"""What the validation's sections share."""

import os
from functools import cache
from pathlib import Path

import pandas as pd

import msscaa

ROOT = Path(__file__).resolve().parents[1]


def reference() -> Path:
    return Path(os.environ["MSSCAA_REFERENCE_DATA"])


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(ROOT / "data/published" / f"{name}.csv")


def fitted(assessment: msscaa.Assessment) -> msscaa.Fit:
    fit = msscaa.fit(assessment, progress=False)
    if not fit.converged:
        raise SystemExit(str(fit))
    return fit


@cache
def example(name: str) -> msscaa.Fit:
    return fitted(msscaa.load(name))


def markdown(table: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        if not isinstance(value, float):
            return str(value)
        return "" if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(map(cell, row))} |" for row in rows)
