"""YearState: the numbers, mortality, survival and feeding of the stocks in a year."""

from typing import NamedTuple

from msscaa.catch_at_age.processes.predation.equations import Feeding
from msscaa.engine.arrays import Array


class YearState(NamedTuple):
    """The state in one year, by cell, or in every year, by (year, cell)."""

    numbers: Array
    total_mortality: Array
    survival: Array
    feeding: Feeding | None
    m1_change: Array | None
    """What prey dependence adds to the given M1."""
