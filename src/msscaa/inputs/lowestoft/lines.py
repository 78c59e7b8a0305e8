"""The lines of a Lowestoft file or of model.cfg, each of which knows its place."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal
from msscaa.formats.text import read_text

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_MISSING = ("NA", "NaN")
_ATTRIBUTE = re.compile(r"\s*#+'\s*@\s*(\S*)")
_FITTED_ATTRIBUTES = {
    "weight": "weights on observations",
    "cov": "given covariances",
    "cov-weight": "given covariances",
    "cor": "given correlations",
    "sumof": "a sum of catch fleets",
    "part": "a survey in parts",
}
"""What SAM makes of a comment such as `#' @weight`, and of the R code below it."""


@dataclass(frozen=True)
class Line:
    path: Path
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        """The words before any comment."""
        return self.text.partition("#")[0].replace("\u2212", "-").split()

    @property
    def is_numeric(self) -> bool:
        return bool(self.words) and all(map(_is_number, self.words))

    def place(self, at: int | None = None) -> str:
        """The file and line, and the column of the word at this position."""
        return f"{self.path}, line {self.number}" + ("" if at is None else f", column {at + 1}")

    def value(self, at: int) -> float:
        """One word as a number. NA is NaN."""
        word = self.words[at]
        if not _is_number(word):
            advice = " Numbers have decimal points here, and only spaces or tabs between them."
            raise refusal(
                self.place(at),
                f"'{word:.40}' is not a number."
                + (advice if "," in word or ";" in word else " A missing value is NA."),
            )
        return math.nan if word in _MISSING else float(word)

    def values(self, count: int, what: str) -> list[float]:
        """The first numbers of a line of a heading. A remark may follow them."""
        words = self.words[:count]
        if len(words) < count or not all(map(_NUMBER.fullmatch, words)):
            raise refusal(self.place(), f"should give {what}, not '{' '.join(self.words):.60}'.")
        return [self.value(at) for at in range(count)]

    def span(self, unit: str, lowest: int, highest: int) -> range:
        """A first and a last year, or age."""
        first, last = self.values(2, f"the first and last {unit}")
        if not (first.is_integer() and last.is_integer() and lowest <= first <= last <= highest):
            raise refusal(
                self.place(),
                f"the first and last {unit} should be whole numbers in order, from {lowest} to "
                f"{highest}, not {first:g} and {last:g}.",
            )
        return range(int(first), int(last) + 1)

    def years(self) -> range:
        return self.span("year", 0, 9999)


def _is_number(word: str) -> bool:
    return word in _MISSING or bool(_NUMBER.fullmatch(word) and math.isfinite(float(word)))


def read_lines(path: Path) -> list[Line]:
    return [Line(path, at, text) for at, text in enumerate(read_text(path).split("\n"), start=1)]


def data_lines(path: Path, findings: Findings) -> list[Line]:
    """The lines after a Lowestoft file's title and its line of codes, neither of which is used."""
    lines = read_lines(path)
    for line in lines:
        if not (found := _ATTRIBUTE.match(line.text)):
            continue
        if meaning := _FITTED_ATTRIBUTES.get(found[1]):
            raise refusal(
                line.place(),
                f"@{found[1]} asks SAM for {meaning}, which msscaa lacks. R code is never run. To "
                "go on without it, remove these comments.",
            )
        findings.warn(line.place(), f"@{found[1]:.40} is skipped: R code is never run.")
    return [line for line in lines[2:] if line.text.strip()]


def as_matrix(rows: Sequence[Line], width: int, need: str) -> Floats:
    """The first `width` columns. Surplus columns may follow, if every row has as many."""
    values = [[row.value(at) for at in range(len(row.words))] for row in rows]
    usual = Counter(map(len, values)).most_common(1)[0][0]
    for row, numbers in zip(rows, values, strict=True):
        if len(numbers) < width:
            raise refusal(row.place(), f"has {len(numbers)} numbers, but needs {width}: {need}.")
    for row, numbers in zip(rows, values, strict=True):
        if len(numbers) != usual:
            raise refusal(row.place(), f"has {len(numbers)} numbers, but other rows have {usual}.")
    return np.array(values)[:, :width]


def refuse_year_labels(rows: Sequence[Line], years: range) -> None:
    """Refuse rows that start with their year, which would be taken for data."""
    if len(rows) > 1 and [row.value(0) for row in rows] == list(years):
        raise refusal(
            rows[0].place(0), "is the year. Rows have no labels here: remove this column."
        )
