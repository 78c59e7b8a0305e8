"""The stocks' yearly quantities in long form, for setting fits side by side."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

QUANTITIES = ("biomass", "ssb", "recruitment", "F_full", "M2", "M1")
NORMAL_95 = 1.959963984540054
"""Standard errors to each side, in a 95% interval."""


def trajectories(
    by_year: pd.DataFrame,
    *,
    errors: bool = False,
    quantities: Iterable[str] = QUANTITIES,
    **labels: Any,
) -> pd.DataFrame:
    """`by_year` in long form: `labels`, species, year, quantity, value, and se with `errors`.

    What a species does not have is left out: SSB without maturity, an M2 or F that is always 0,
    and an M1 that never changes.
    """
    codes, species = pd.factorize(by_year["species"])
    rows: list[np.ndarray] = []
    for name in (names := [name for name in quantities if name in by_year]):
        lowest, highest = np.full((2, len(species)), np.nan)
        np.fmin.at(lowest, codes, by_year[name].to_numpy())
        np.fmax.at(highest, codes, by_year[name].to_numpy())
        is_kept = highest > (lowest * (1 + 1e-9) if name == "M1" else 0)
        rows.append(np.flatnonzero(is_kept[codes]))

    def gathered(column: str) -> np.ndarray:
        pairs = zip(names, rows, strict=True)
        return np.concatenate([by_year[column.format(name)].to_numpy()[at] for name, at in pairs])

    columns = {
        "species": gathered("species"),
        "year": gathered("year"),
        "quantity": np.repeat(names, [*map(len, rows)]),
        "value": gathered("{}"),
    }
    return pd.DataFrame(labels | columns | ({"se": gathered("{}_se")} if errors else {}))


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
    """Stack tables by row, skipping a failed refit's empty one, which would change the dtypes."""
    given = list(tables)
    return pd.concat([table for table in given if len(table)] or given[:1], ignore_index=True)
