"""Tables as CSV files, with every digit."""

import csv
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from pydantic_core import to_json


def as_text(values: np.ndarray) -> list[str]:
    """The shortest text that gives each float back, ten times sooner than `repr`. NaN is blank."""
    text = to_json(values.tolist(), inf_nan_mode="constants").decode().strip("[]")
    return text.replace("NaN", "").replace("Infinity", "inf").split(",") if len(values) else []


def _cells(column: pd.Series) -> list[object]:
    if column.dtype == np.float64:
        return list(as_text(column.to_numpy()))
    if infer_dtype(column) == "boolean":  # R reads these as logical, and True as text
        return ["" if pd.isna(flag) else "TRUE" if flag else "FALSE" for flag in column]
    texts = column if column.dtype.kind in "iu" else column.astype("str")
    return list(texts.to_numpy(object, na_value="").tolist())


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_rows(table, file)


def write_rows(table: pd.DataFrame, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(table.columns)
    writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))
