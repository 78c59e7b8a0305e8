"""Tables as CSV files, with every digit."""

import csv
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from pydantic_core import to_json


def as_line(values: np.ndarray) -> str:
    """Numbers joined by commas, each as the shortest text that gives it back. NaN is blank.

    This is ten times as quick as `repr`.
    """
    text = to_json(values.tolist(), inf_nan_mode="constants").decode().strip("[]")
    return text.replace("NaN", "").replace("Infinity", "inf")


def _cells(column: pd.Series) -> list[str]:
    if column.dtype == np.float64 or column.dtype == np.int64:
        return as_line(column.to_numpy()).split(",") if len(column) else []
    if infer_dtype(column) == "boolean":  # R reads these as logical, and True as text
        return ["" if pd.isna(flag) else "TRUE" if flag else "FALSE" for flag in column]
    return list(column.astype("str").to_numpy(object, na_value="").tolist())


def _needs_quotes(cells: list[str]) -> bool:
    return any(mark in text for text in set(cells) for mark in ',"\r\n')


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_rows(table, file)


def write_rows(table: pd.DataFrame, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(table.columns)
    columns = [_cells(column) for _, column in table.items()]
    texts = (one for one, kind in zip(columns, table.dtypes, strict=True) if kind.kind not in "if")
    rows = zip(*columns, strict=True)
    if len(columns) < 2 or any(map(_needs_quotes, texts)):  # a lone empty cell is quoted too
        writer.writerows(rows)
    elif len(table):  # several times as quick
        file.write("\n".join(map(",".join, rows)) + "\n")
