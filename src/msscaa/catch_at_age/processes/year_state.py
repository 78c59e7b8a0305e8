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
    gap: Array | None = None
    """Where M2 depends on itself: how far the M2 within Z is from the M2 that it leads to."""

    def feeding_numbers(self) -> Array:
        """The numbers that eat and are eaten: those of 1 January, or the year's mean."""
        alive = None if self.feeding is None else self.feeding.alive
        return self.numbers if alive is None else self.numbers * alive

    def feeding_biomass(self, weight: Array) -> Array:
        return self.feeding_numbers() * weight
