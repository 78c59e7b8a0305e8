"""Reads a Lowestoft file of one quantity by year and age."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal, spans
from msscaa.inputs.lowestoft.lines import Line, as_matrix, data_lines, refuse_year_labels

OLDEST_AGE = 200
_FORMATS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}
"""For each format code, whether the numbers differ by year, and whether by age."""


@dataclass(frozen=True)
class Quantity:
    path: Path
    years: range
    ages: range
    values: Floats
    """(year, age). NA is NaN."""
    rows: list[Line]

    def place(self, year: int, age: int) -> str:
        """Where the value of this year and age stands in the file."""
        row = self.rows[int(np.clip(year - self.years[0], 0, len(self.rows) - 1))]
        return row.place(min(age - self.ages[0], len(row.words) - 1))

    def over(self, years: range, ages: range) -> Floats:
        """(year, age) values. A year outside the file takes its nearest row; an age is NaN."""
        rows = np.clip(np.array(years) - self.years[0], 0, len(self.years) - 1)
        grid = np.full((len(years), len(ages)), np.nan)
        for at, age in enumerate(ages):
            if age in self.ages:
                grid[:, at] = self.values[rows, age - self.ages[0]]
        return grid


def read_quantity(path: Path, findings: Findings) -> Quantity:
    lines = [line for line in data_lines(path, findings) if line.words]
    if len(lines) < 4:
        raise refusal(
            path,
            "ends before its data. It needs a title, a line of codes, the first and last year, "
            "the first and last age and a format code, each on its own line, and then the rows.",
        )
    years, ages, rows = lines[0].years(), lines[1].span("age", 0, OLDEST_AGE), lines[3:]
    (code,) = lines[2].values(1, "a format code")
    if code not in _FORMATS:
        raise refusal(
            lines[2].place(),
            "the format code should be 1 (a row for each year), 2 (one row for all years), 3 (one "
            f"number) or 5 (one number for each year), not {code:g}.",
        )
    is_by_year, is_by_age = _FORMATS[int(code)]
    values = as_matrix(rows, len(ages) if is_by_age else 1, f"one for each age, {spans(ages)}")
    if len(rows) != (count := len(years) if is_by_year else 1):
        need = f"the years {spans(years)} need {count}" if is_by_year else f"code {code:g} takes 1"
        raise refusal(
            rows[min(count, len(rows) - 1)].place(), f"there are {len(rows)} rows, but {need}."
        )
    if not is_by_age and len(rows[0].words) > 1:
        raise refusal(rows[0].place(1), f"format code {code:g} takes one number on a row.")
    refuse_year_labels(rows, years)
    return Quantity(path, years, ages, np.broadcast_to(values, (len(years), len(ages))), rows)
