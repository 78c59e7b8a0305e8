"""The stocks' yearly quantities in long form, for setting fits side by side."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

QUANTITIES = ("biomass", "ssb", "recruitment", "F_full", "M2", "M1")


def trajectories(by_year: pd.DataFrame, *, errors: bool = False, **labels: Any) -> pd.DataFrame:
    """`labels`, then species, year, quantity, value, and se if asked for.

    What a species does not have is left out: SSB without maturity, an M2 or F that is always 0,
    and an M1 that never changes.
    """
    parts = []
    for name in QUANTITIES:
        if name not in by_year:
            continue
        own = by_year[name].groupby(by_year["species"])
        least = own.transform("min") * (1 + 1e-9) if name == "M1" else 0
        rows = by_year[own.transform("max") > least]
        columns = {
            "species": rows["species"],
            "year": rows["year"],
            "quantity": name,
            "value": rows[name],
        }
        parts.append(
            pd.DataFrame(labels | columns | ({"se": rows[f"{name}_se"]} if errors else {}))
        )
    return pd.concat(parts, ignore_index=True)


def changes_from(base: pd.DataFrame, other: pd.DataFrame, **labels: Any) -> pd.DataFrame:
    """How two tables of trajectories differ over their shared years, as `other / base - 1`."""
    rows = []
    if not other.empty:
        both = base.merge(other, on=["species", "year", "quantity"])
        for names, own in both.groupby(["species", "quantity"], sort=False):
            before, after = own["value_x"].to_numpy(), own["value_y"].to_numpy()
            pairs = (after.mean(), before.mean()), (after[-1], before[-1])
            rows.append(
                (
                    *labels.values(),
                    *names,
                    *(new / old - 1 if old else np.nan for new, old in pairs),
                )
            )
    return pd.DataFrame(
        rows, columns=[*labels, "species", "quantity", "mean_change", "last_year_change"]
    )


def joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One under another. The empty table of a failed refit must not change the columns' types."""
    given = list(tables)
    return pd.concat([table for table in given if len(table)] or given[:1], ignore_index=True)
