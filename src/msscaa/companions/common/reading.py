"""Reads a companion's table with the shared reader, or takes it from an assessment's inputs."""

import math
import os
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from msscaa.catch_at_age.design import Design, Stock
from msscaa.companions.common.simplifications import warn_of_pooled_sexes
from msscaa.diagnostics.outside_series import UNNAMED
from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal, spans, suggestion
from msscaa.formats.columns import Column, age_column, amount, signed_series, year_column
from msscaa.formats.tables.duplicates import first_occurrences
from msscaa.formats.tables.precision import precision_in
from msscaa.formats.tables.table import Source, Table, read_cells, sound_table
from msscaa.formats.text import heading_key
from msscaa.formats.workbook import SETTINGS_SHEET, is_workbook, sheet_titles
from msscaa.inputs.assessment import Assessment, current, design_of
from msscaa.inputs.bundled import bundled_examples, bundled_tables
from msscaa.inputs.loading import load
from msscaa.inputs.rceattle.sheets import is_rceattle_workbook
from msscaa.results.fit import Fit

Input = Source | Assessment | Fit
"""A table, or with `species` an assessment: its inputs, its fit, or the folder of either."""
Extractor = Callable[[Design, Stock, Findings], pd.DataFrame]
AT_AGE = (year_column(), age_column(), amount("number", adds_up=True))


def is_series(key: str, keys: Collection[str]) -> bool:
    """Whether a further column is a series, and not the precision of one."""
    return precision_in(key, keys) is None


def is_index(key: str, keys: Collection[str]) -> bool:
    return key.startswith("index") and is_series(key, keys)


class Given:
    """One companion's source, and what was found in reading it."""

    def __init__(self, source: Input | None = None, species: str | None = None) -> None:
        self.findings, self.source = Findings(), source
        model = None if source is None else _assessment_in(source)
        self.fit = model if isinstance(model, Fit) else None
        inputs = model.assessment if isinstance(model, Fit) else model
        self.design = None if inputs is None else design_of(current(inputs))
        self.species = species or UNNAMED
        if self.design is not None:
            known = [stock.name for stock in self.design.modelled]
            if species is None and len(known) == 1:
                self.species = known[0]
            elif species not in known:
                hint = suggestion(species or "", known)
                raise refusal("species", f"must name one of the assessment's. {hint}")
            warn_of_pooled_sexes(self.stock, self.findings)

    @property
    def stock(self) -> Stock:
        assert self.design is not None
        return next(stock for stock in self.design.stocks if stock.name == self.species)

    def table(
        self,
        schema: Sequence[Column],
        extractor: Extractor | None = None,
        *,
        more: Callable[[str, Collection[str]], bool] = lambda key, keys: False,
        source: Source | None = None,
        name: str = "companion",
    ) -> Table:
        """The typed table: of `source` if one is given, and else the companion's own.

        `more` picks out further columns of numbers by their headings, such as one for each index.
        """
        if source is None and self.design is not None:
            if extractor is None:
                raise refusal("table", "this model needs a table of its own, not an assessment.")
            source = extractor(self.design, self.stock, self.findings)
        own: Any = self.source if source is None else source
        if isinstance(own, str) and not Path(own).exists():
            own = bundled_tables().get(own, own)
        cells = read_cells(own, schema, name, self.findings)
        names = {column.name for column in schema}
        keys = dict.fromkeys(heading_key(heading) for heading, _ in cells.headed)
        extra = [signed_series(key) for key in keys if key and key not in names and more(key, keys)]
        return sound_table(cells, [*schema, *extra], self.findings)

    def by_year(
        self, schema: Sequence[Column], extractor: Extractor | None = None, **options: Any
    ) -> "Yearly":
        """A table with one row for each year, which is filled with blanks where it has none."""
        table = self.table([year_column(), *schema], extractor, **options)
        first_occurrences(table.rows(), ("year",), table, self.findings)
        self.findings.raise_problems()
        frame = table.frame().drop(columns=list(table.extra)).set_index("year").astype(float)
        years = range(int(frame.index.min()), int(frame.index.max()) + 1)
        return Yearly(frame.reindex(years), table.origin)

    def at_age(self, extractor: Extractor, first_age: int | None, last_age: int | None) -> "AtAge":
        """Numbers by year and age, as a matrix or a long table, with none missing."""
        table = self.table(AT_AGE, extractor)
        first_occurrences(table.rows(), ("year", "age"), table, self.findings)
        self.findings.raise_problems()
        grid: Any = table.frame().pivot(index="year", columns="age", values="number")
        oldest = int(grid.columns.max())
        grid = grid.reindex(
            range(grid.index.min(), grid.index.max() + 1),
            columns=range(grid.columns.min(), oldest + 1),
        )
        for name, age in (("first_age", first_age), ("last_age", last_age)):
            if age is not None and age not in grid.columns:
                raise refusal(name, f"is {age}, but the ages are {spans(grid.columns)}.")
        grid = grid.loc[:, first_age:last_age]
        has_plus = (bool(table.plus_rows) or self.design is not None) and oldest in grid.columns
        return AtAge(grid, table.origin, has_plus)


class Yearly(NamedTuple):
    frame: pd.DataFrame
    origin: str

    @property
    def years(self) -> list[int]:
        return self.frame.index.tolist()

    def has(self, column: str) -> bool:
        return column in self.frame and bool(self.frame[column].notna().any())

    def values(self, column: str) -> Floats:
        return self.frame.reindex(columns=[column])[column].to_numpy(float)

    def whole(self, column: str, rows: slice = slice(None)) -> Floats:
        """A column that needs a value in these rows. A blank in the others becomes 0."""
        values = self.values(column)
        if (is_blank := np.isnan(values[rows])).any():
            years = spans(np.array(self.years)[rows][is_blank].tolist())
            raise refusal(f"{self.origin}, column {column}", f"has no value for {years}.")
        return np.nan_to_num(values)

    def logged(self, column: str, findings: Findings) -> Floats:
        """A column whose log is fitted. A zero counts as missing, with a warning."""
        values, place = self.values(column), f"{self.origin}, column {column}"
        if (values < 0).any():
            raise refusal(
                place, f"is negative in {spans(np.array(self.years)[values < 0].tolist())}."
            )
        if (values == 0).any():
            years = spans(np.array(self.years)[values == 0].tolist())
            findings.warn(place, f"is 0 in {years}, which has no log, and counts as missing.")
        return np.where(values > 0, values, np.nan)

    def peeled(self, count: int) -> "Yearly":
        return self._replace(frame=self.frame.iloc[: len(self.frame) - count])


class AtAge(NamedTuple):
    grid: pd.DataFrame
    """Years by ages."""
    origin: str
    has_plus: bool
    """Whether the oldest age is marked as a plus group."""

    @property
    def years(self) -> list[int]:
        return self.grid.index.tolist()

    @property
    def ages(self) -> list[int]:
        return [int(age) for age in self.grid.columns]

    def require(self, is_sound: np.ndarray, cause: str) -> None:
        for row, column in np.argwhere(~is_sound)[:1]:
            raise refusal(f"{self.origin}, {self.years[row]}, age {self.ages[column]}", cause)

    def peeled(self, count: int) -> "AtAge":
        return self._replace(grid=self.grid.iloc[: len(self.grid) - count])


def _holds_a_model(workbook: Path) -> bool:
    return SETTINGS_SHEET in map(heading_key, sheet_titles(workbook)) or is_rceattle_workbook(
        workbook
    )


def _assessment_in(source: Input) -> Assessment | Fit | None:
    """The assessment that `source` is, if it is no table."""
    if not isinstance(source, str | os.PathLike):
        return source if isinstance(source, Fit | Assessment) else None
    path = Path(source)
    if (path / "summary.json").is_file():
        return Fit.load(path)
    if path.is_file():
        is_model = path.suffix.lower() == ".dat" or (is_workbook(path) and _holds_a_model(path))
    else:
        is_model = path.is_dir() or str(source) in bundled_examples()
    return load(source) if is_model else None


def check_number(
    value: Any,
    name: str,
    lowest: float = 0.0,
    highest: float = math.inf,
    *,
    may_be_lowest: bool = False,
) -> float:
    """An option's value, which must lie above `lowest` and not above `highest`."""
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not (
        is_number
        and math.isfinite(value)
        and lowest <= value <= highest
        and (may_be_lowest or value > lowest)
    ):
        limits = f"{'at least' if may_be_lowest else 'above'} {lowest:g}"
        limits += f" and at most {highest:g}" * math.isfinite(highest)
        raise refusal(name, f"{'is required, and ' * (value is None)}must be a number {limits}.")
    return float(value)
