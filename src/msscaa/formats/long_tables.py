"""Long tables from arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd


def stacked(blocks: Iterable[dict[str, Any]], columns: Iterable[str] = ()) -> pd.DataFrame:
    """A long table from blocks whose values broadcast together. `columns` heads an empty one."""
    parts: dict[str, list[np.ndarray]] = {}
    for block in blocks:
        for name, values in zip(block, np.broadcast_arrays(*block.values()), strict=True):
            parts.setdefault(name, []).append(values.ravel())
    joined = {name: np.concatenate(values) for name, values in parts.items()}
    return pd.DataFrame(joined) if joined else pd.DataFrame(columns=list(columns))


def down(values: range) -> np.ndarray:
    """Years as a column, to stand against a row of ages."""
    return np.array(values)[:, None]
