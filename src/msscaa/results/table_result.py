"""What a Fit and an Analysis share: a summary, and tables that are attributes too."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from msscaa.errors import refusal
from msscaa.formats.workbook import frame_rows, is_workbook, read_sheets, write_workbook

SUMMARY_SHEET = "msscaa summary"


class TableResult:
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    def to_excel(self, path: str | os.PathLike[str]) -> Path:
        """Write one workbook: the summary, and then a sheet for each table."""
        if not is_workbook(Path(path)):
            raise refusal(path, "should be a file name that ends in .xlsx.")
        if Path(path).exists() and SUMMARY_SHEET not in read_sheets(Path(path)):
            raise refusal(path, "exists already, and is no earlier export. Name another file.")
        sheets = {name[:31]: frame_rows(table) for name, table in self.tables.items()}
        return write_workbook(
            Path(path), {SUMMARY_SHEET: [[line] for line in str(self).splitlines()]} | sheets
        )

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in (tables := vars(self).get("tables", {})):
            raise AttributeError(f"there is no '{name}' here. The tables are {', '.join(tables)}.")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]
