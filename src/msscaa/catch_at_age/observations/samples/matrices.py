"""Reads a table that spreads each true age over classes: ageing error, or length at age."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from msscaa.catch_at_age.design import Series, Sex
from msscaa.catch_at_age.population.reading import is_known
from msscaa.catch_at_age.wording import flagged
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, spans
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.table import Table, headings_of

_SUM_TOLERANCE = 0.02


class AgeMatrices:
    """The table's rows by species, series and sex. A blank series or sex serves for any."""

    def __init__(self, table: Table, series: list[Series], findings: Findings) -> None:
        self.table, self.findings, self.column = table, findings, table.schema[3].name
        self._rows: dict[tuple[str, str | None, Sex], list[Any]] = defaultdict(list)
        named = defaultdict(list)
        for one in series:
            named[one.stock.name].append(one.name)
        names = ("species", "series", "sex", "age", self.column)
        labels = tuple(name for name in names if name in headings_of(table.schema))
        for row in first_occurrences(table.rows(), labels, table, findings):
            if not is_known(row, "species", named, table, findings, "a sampled species"):
                continue
            what = f"a fleet or survey of {row.species}"
            if not row.series or is_known(row, "series", named[row.species], table, findings, what):
                self._rows[row.species, row.series, getattr(row, "sex", None)].append(row)

    @property
    def species(self) -> set[str]:
        return {species for species, _, _ in self._rows}

    def matrix(self, series: Series, sex: Sex, edges: Sequence[float]) -> Floats | None:
        """(age of the series, class), or None without rows. `edges` are the classes' lower ends.

        Each age sums to 1. What lies beyond the first or the last class is counted in it.
        """
        keys = product([series.stock.name], (series.name, None), (sex, None))
        if (key := next((key for key in keys if key in self._rows), None)) is None:
            return None
        rows, stock = self._rows[key], series.stock
        if strays := [row for row in rows if row.age not in stock.ages]:
            self.findings.refuse(
                self.table.place(strays[0], "age"), f"{stock.name} has ages {spans(stock.ages)}."
            )
        rows = [row for row in rows if row.age in series.ages]
        shares = np.zeros((len(series.ages), len(edges)))
        ages = np.array([row.age - series.ages[0] for row in rows], int)
        classes = class_of([getattr(row, self.column) for row in rows], edges)
        np.add.at(shares, (ages, classes), [row.share for row in rows])
        sums = shares.sum(axis=1)
        self._check_sums(key, series.ages, sums)
        return shares / np.where(sums > 0, sums, 1.0)[:, None]

    def _check_sums(self, key: tuple[str, str | None, Sex], ages: range, sums: Floats) -> None:
        title, place = ", ".join(filter(None, key)), f"{self.table.origin}, column share"
        if not sums.all():
            self.findings.refuse(
                place, f"{title} has no shares for age {flagged(ages, sums == 0)}."
            )
        elif (is_off := abs(sums - 1) > _SUM_TOLERANCE).any():
            self.findings.refuse(
                place,
                f"{title}: the shares of true age {flagged(ages, is_off)} sum to as far from 1 as "
                f"{sums[abs(sums - 1).argmax()]:.3g}. Each true age is spread over the "
                f"{self.column.replace('_', ' ')}s, and not the other way round.",
            )


def class_of(values: Sequence[float], edges: Sequence[float]) -> np.ndarray:
    """The position of the class that holds each value. The first and the last class are open."""
    return np.maximum(np.searchsorted(edges, values, "right") - 1, 0)
