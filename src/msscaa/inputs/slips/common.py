"""What the checks for slips of scale share."""

from collections.abc import Iterator

import numpy as np

from msscaa.catch_at_age.design import Design, Stock, within
from msscaa.engine.arrays import Floats

HIGHEST_CATCH = {"weight": 15_000, "numbers": 2e6}
"""Thousand tonnes, and millions. The largest catch on record is 13,000, of anchoveta in 1970."""
HIGHEST_LOG_SD = 10.0
UNIT_JUMP = 300.0
"""A factor between two values that should be alike, which a change of unit explains best."""
Slips = Iterator[tuple[str, str]]
"""Each slip's column or setting, and what is to be said of it."""


def yearly_values(stock: Stock, column: str, design: Design) -> Floats:
    """A biology column by (year, age), over the stock's own years. Empty unless it is complete."""
    grid = stock.biology[column][within(stock.years, design.years)]
    return grid if np.isfinite(grid).all() else grid[:0]
