"""Reads a Lowestoft file of surveys, or tuning fleets."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from msscaa.engine.arrays import Floats
from msscaa.errors import Findings, refusal, spans
from msscaa.formats.text import name_key
from msscaa.inputs.lowestoft.files import OLDEST_AGE
from msscaa.inputs.lowestoft.lines import Line, as_matrix, data_lines, refuse_year_labels

CATCH = "catch"
"""The name of the catch fleet."""
_NO_AGES = range(-1, 0)


@dataclass(frozen=True)
class Observed:
    """The catch, or one survey, as its file gives it."""

    name: str
    place: str
    years: range
    ages: range
    values: Floats
    """(year, age). Only those above 0 are observations."""
    time: float = 0.0
    """The middle of a survey, as a share of the year."""

    @property
    def has_ages(self) -> bool:
        return self.ages != _NO_AGES

    @property
    def seen_ages(self) -> list[int]:
        """The ages with an observation in some year."""
        return [age for at, age in enumerate(self.ages) if (self.values[:, at] > 0).any()]


def read_surveys(path: Path, findings: Findings) -> list[Observed]:
    """The surveys in the file's order. Its own count of them is unreliable, and is not used."""
    surveys: list[Observed] = []
    lines = _without_comments(data_lines(path, findings))
    if not lines:
        raise refusal(path, "has no surveys. The first one's name belongs on line 3.")
    while lines:
        title, *heading = lines[:4]
        if title.is_numeric and len(title.words) > 1 and not surveys:
            raise refusal(title.place(), "should be the first survey's name, but holds numbers.")
        name = _unused_name(title, [CATCH, *(survey.name for survey in surveys)])
        if len(lines) < 5:
            raise refusal(
                title.place(),
                f"'{name:.60}' starts a survey, but the file ends before its years, times, ages "
                "and rows. A comment starts with #.",
            )
        years, time, ages = heading[0].years(), _middle_time(heading[1]), _ages(heading[2])
        rows = _rows(lines[4:], name, years)
        values = _per_effort(rows, years, ages, findings)
        surveys.append(Observed(name, title.place(), years, ages, values, time))
        lines = lines[4 + len(years) :]
    return surveys


def _without_comments(lines: list[Line]) -> list[Line]:
    """Drop the comments, but not one that is a survey's only name, as SAM allows."""
    kept: list[Line] = []
    for at, line in enumerate(lines):
        lacks_name = not kept or (kept[-1].is_numeric and len(kept[-1].words) > 1)
        if line.words or (lacks_name and _is_heading(lines[at + 1 : at + 4])):
            kept.append(line)
    return kept


def _is_heading(lines: list[Line]) -> bool:
    """Whether these lines have the shape of a survey's years, times and ages."""
    return [len(line.words) for line in lines if line.is_numeric] == [2, 4, 2]


def _unused_name(title: Line, taken: list[str]) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in title.text)
    given = " ".join(printable.split()).strip("\"'").lstrip("#=+-@ ").strip()
    name = given if given not in ("", "NA") else "survey"
    keys = {name_key(other) for other in taken}
    numbered = (f"{name} {number}" for number in range(2, len(taken) + 2))
    return next(one for one in (name, *numbered) if name_key(one) not in keys)


def _middle_time(line: Line) -> float:
    *_, start, end = line.values(4, "two codes, and then the survey's start and end")
    if not 0 <= start <= end <= 1:
        raise refusal(
            line.place(2),
            "the survey's start and end should be shares of the year, in order, from 0 to 1, "
            f"not {start:g} and {end:g}.",
        )
    return (start + end) / 2


def _ages(line: Line) -> range:
    if line.values(2, "the first and last age") == [-1, -1]:
        return _NO_AGES
    return line.span("age", 0, OLDEST_AGE)


def _rows(lines: list[Line], name: str, years: range) -> list[Line]:
    """The survey's rows, which must end where the next survey's name or the file's end comes."""
    count = len(lines)
    for at, line in enumerate(lines):
        is_row = line.is_numeric and len(line.words) > 1
        if not is_row and (at >= len(years) or _is_heading(lines[at + 1 : at + 4])):
            count = at
            break
    if count != len(years):
        raise refusal(
            lines[max(min(len(years), count - 1), 0)].place(),
            f"{name} has {count} rows, but its years {spans(years)} need {len(years)}.",
        )
    return lines[:count]


def _per_effort(rows: list[Line], years: range, ages: range, findings: Findings) -> Floats:
    each = "the index" if ages == _NO_AGES else f"one for each age, {spans(ages)}"
    matrix = as_matrix(rows, 1 + len(ages), f"the effort, and {each}")
    refuse_year_labels(rows, years)
    effort, values = matrix[:, :1], matrix[:, 1:]
    for row, (own,), numbers in zip(rows, effort, values, strict=True):
        if own <= 0 and (numbers > 0).any():
            raise refusal(row.place(0), f"the effort is {own:g}, but should be above 0.")
        if own < 0 and (numbers < 0).any():
            findings.warn(
                row.place(0),
                "the effort is negative, so this year is missing. SAM would divide one negative "
                "number by the other, and fit the result.",
            )
    return values / np.where(effort > 0, effort, np.nan)
