"""The state of the stocks in a year, as the processes leave it."""

from typing import NamedTuple

from msscaa.catch_at_age.processes.predation.equations import Feeding
from msscaa.engine.arrays import Array


class YearState(NamedTuple):
    """One year by cell, or every year by (year, cell)."""

    numbers: Array
    total_mortality: Array
    survival: Array
    feeding: Feeding | None
    m1_change: Array | None
    """What prey dependence adds to the given M1."""
