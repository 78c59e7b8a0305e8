"""What a Fit and an Analysis share: a summary, and tables that are attributes too."""

from typing import Any

import pandas as pd


class Tabled:
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in (tables := vars(self).get("tables", {})):
            raise AttributeError(f"there is no '{name}' here. The tables are {', '.join(tables)}.")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]
