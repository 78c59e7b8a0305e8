"""What a conversion has read of the control sheet, and the settings and rows that it has made."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import SEXES, Sex, inclusive
from msscaa.catch_at_age.observations.samples.matrices import class_of
from msscaa.catch_at_age.population.reading import MOST_YEARS
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal
from msscaa.formats.text import name_key
from msscaa.inputs.asap.convert import usable_name
from msscaa.inputs.rceattle.sheets import Book, Record

FEMALE, MALE, JOINT = 1, 2, 3


@dataclass(frozen=True, eq=False)
class Species:
    name: str
    code: int
    control: Record
    ages: range
    sexes: tuple[Sex, ...]
    settings: dict[str, Any] = field(default_factory=dict)

    def sexes_in(self, record: Record, column: str = "Sex") -> list[int]:
        """The positions of the sexes that a row is for. With one sex, it is for that one."""
        code = record.whole(column, 0, highest=MALE)
        return [code - 1] if code and len(self.sexes) == 2 else [*range(len(self.sexes))]


class Conversion:
    def __init__(self, book: Book) -> None:
        self.book, self.findings = book, Findings()
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.rules: list[dict[str, Any]] = []
        self.covariates: set[str] = set()
        """The names of those that the settings use."""
        if not (columns := book.columns("control")):
            raise refusal(book.origin("control"), "has no column for a species.")
        first = columns[0]
        start = first.whole("styr", highest=9999)
        self.years = inclusive(
            start, first.whole("endyr", lowest=start + 1, highest=start + MOST_YEARS)
        )
        count = first.whole("nspp", lowest=1, highest=len(columns))
        self.species = [_species(code, one) for code, one in enumerate(columns[:count], start=1)]
        if len({name_key(one.name) for one in self.species}) < count:
            raise refusal(f"{book.origin('control')}, header", "names a species twice.")

    def species_of(self, record: Record, column: str = "Species") -> Species:
        return self.species[record.whole(column, lowest=1, highest=len(self.species)) - 1]

    def records_of(self, sheet: str, species: Species) -> list[Record]:
        """A sheet's rows for one species. It may have rows for more species than are modelled."""
        return [one for one in self.book.records(sheet) if one.whole("Species") == species.code]

    def by_year(self, species: Species, records: Iterable[Record], **limits: Any) -> Floats:
        """(year, sex, age) from rows with Sex and Year, or NaN. Year 0 stands for every year."""
        grid = np.full((len(self.years), len(species.sexes), len(species.ages)), np.nan)
        seen = set()
        for record in records:
            year, sexes = record.whole("Year", lowest=-9999), species.sexes_in(record)
            if year and year not in self.years:
                continue
            values = record.values("Year", len(species.ages), **limits)
            rows = year - self.years.start if year else slice(None)
            if (year, *sexes) in seen and not (grid[rows, sexes] == values).all():
                self.findings.warn(
                    record.place("Year"), "stands twice. As in Rceattle, the last holds."
                )
            seen.add((year, *sexes))
            grid[rows, sexes] = values
        return grid

    def add_grids(
        self, table: str, species: Species, grids: Mapping[str, Floats], **labels: str
    ) -> None:
        """Add rows for (year, sex, age) grids. Those that never change get rows without a year."""
        steady = {name: grid[:1] for name, grid in grids.items() if (grid == grid[0]).all()}
        yearly = {name: grid for name, grid in grids.items() if name not in steady}
        for years, own in (([None], steady), (self.years, yearly)):
            cells = product(years, species.sexes, species.ages) if own else ()
            columns = (grid.ravel().tolist() for grid in own.values())
            for (year, sex, age), *values in zip(cells, *columns, strict=True):
                row = {"species": species.name, **labels, "year": year, "age": age, "sex": sex}
                self.rows[table].append(row | dict(zip(own, values, strict=True)))


def _species(code: int, control: Record) -> Species:
    if control.whole("estDynamics", 0):
        raise control.lacking("estDynamics", "numbers at age that are given (see 'outside')")
    first = control.whole("minage", highest=100)
    ages = range(first, first + control.whole("nages", lowest=2, highest=100))
    sexes = SEXES if control.whole("nsex", lowest=1, highest=2) == 2 else (None,)
    return Species(usable_name(str(control.cells[0])), code, control, ages, sexes)


def nearest_filled(grid: Floats) -> Floats:
    """A (year, ...) grid in which each year with a gap takes the whole year before it, or after."""
    known = np.flatnonzero(np.isfinite(grid).reshape(len(grid), -1).all(axis=1))
    return grid[known[class_of(range(len(grid)), known.tolist())]]
