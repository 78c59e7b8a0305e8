"""Problems in what a user gave us, each with its place and cause."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import accumulate
from numbers import Integral

MOST_PROBLEMS_SHOWN = 200
MOST_ALIKE_SHOWN = 3
_ROW = re.compile(r"(?P<table>.*), row (?P<row>[0-9]+)(, column (?P<column>.*))?", re.DOTALL)
_PARTICULARS = re.compile(r"^'.*'(?= is not a number)|(?<!\w)-?[0-9][0-9.e+-]*(, [0-9][0-9-]*)*")


@dataclass(frozen=True)
class Problem:
    """One fault: where it is (file, row and column, or a setting) and what is wrong."""

    place: str
    cause: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


class InputError(ValueError):
    """Bad input. `problems` lists every fault found, each with a `place` and a `cause`.

    A fault that many rows share is one problem, whose cause names the rows.
    """

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:MOST_PROBLEMS_SHOWN]]
        if len(self.problems) > MOST_PROBLEMS_SHOWN:
            lines.append(f"... and {len(self.problems) - MOST_PROBLEMS_SHOWN} more problems")
        return "\n".join(lines)


def refusal(place: object, cause: str) -> InputError:
    """The error for a single problem."""
    return InputError([Problem(str(place), cause)])


def without_numbers(cause: str) -> str:
    """The message without its particular values, so that faults of one kind compare equal."""
    return _PARTICULARS.sub("", cause)


def grouped(problems: Iterable[Problem]) -> list[Problem]:
    """Merge many problems of one column that differ only in their numbers into the first."""
    groups: dict[tuple[str, str], list[Problem]] = {}
    for problem in dict.fromkeys(problems):
        place = problem.place
        if found := _ROW.fullmatch(place):
            place = f"{found['table']}, {re.sub('[0-9+]', '', found['column'] or '')}"
        groups.setdefault((place, without_numbers(problem.cause)), []).append(problem)
    return [
        problem
        for alike in groups.values()
        for problem in (alike if len(alike) <= MOST_ALIKE_SHOWN else [_summed_up(alike)])
    ]


def _summed_up(alike: list[Problem]) -> Problem:
    first, *others = alike
    rows = [int(found["row"]) for one in others if (found := _ROW.fullmatch(one.place))]
    where = f", in {rows_named(rows)}" if rows else ""
    return Problem(first.place, f"{first.cause} There are {len(others)} more like it{where}.")


def rows_named(rows: Iterable[int]) -> str:
    """'row 4', or 'rows 4-9, 12'. A long list is cut short."""
    distinct = set(rows)
    runs = spans(distinct).split(", ")
    return (
        f"row{'s' * (len(distinct) > 1)} {', '.join(runs[:12])}{' and others' * (len(runs) > 12)}"
    )


def listed(names: Iterable[str], width: int, separator: str = ", ") -> str:
    """The whole names that fit in `width` characters, at least one, and a count of the rest."""
    every = list(names)
    ends = accumulate(len(name) + len(separator) for name in every)
    count = max(sum(end - len(separator) <= width for end in ends), 1)
    rest = [f"and {len(every) - count} more"] * (len(every) > count)
    return separator.join(every[:count] + rest)


@dataclass
class Findings:
    """Collects problems and warnings, so that one run reports them all."""

    problems: list[Problem] = field(default_factory=list)
    cautions: list[Problem] = field(default_factory=list)
    suspects: list[Problem] = field(default_factory=list)
    faulty_rows: set[str] = field(default_factory=set)
    """Rows with an unreadable cell, whose placeholder value should raise no more problems."""

    @property
    def warnings(self) -> list[str]:
        of_rows = [one for one in self.cautions if _ROW.fullmatch(one.place)]
        others = [one for one in self.cautions if not _ROW.fullmatch(one.place)]
        return list(map(str, dict.fromkeys([*self.suspects, *others, *grouped(of_rows)])))

    def refuse(self, place: str, cause: str) -> None:
        self.problems.append(Problem(place, cause))

    def is_faulty(self, place: str) -> bool:
        return place.rpartition(", column")[0] in self.faulty_rows

    def warn(self, place: str, text: str) -> None:
        self.cautions.append(Problem(place, text))

    def suspect(self, place: str, text: str) -> None:
        """Warn of a likely mistake. If the input is refused, this warning is listed first."""
        self.suspects.append(Problem(place, text))

    def error(self) -> InputError:
        """The error for all that was found, with the likely causes first."""
        return InputError(grouped([*self.suspects, *self.problems]))

    def raise_problems(self) -> None:
        if self.problems:
            raise self.error()


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` most resembles, letter case aside."""
    folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(name.casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them all."""
    names = list(known)
    if match := nearest(name, names):
        return f"Did you mean '{match}'?"
    return f"Known: {', '.join(names) or 'none'}."


def spans(numbers: Iterable[int]) -> str:
    """Whole numbers as runs: 1, 2, 3, 7 gives '1-3, 7'."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(f"{first}" if first == last else f"{first}-{last}" for first, last in runs)


def check_whole(value: object, name: str, lowest: int, highest: int = 2**63) -> None:
    """Refuse an argument that is not a whole number within these limits."""
    if isinstance(value, float) and value.is_integer() and value >= lowest:
        raise refusal(name, f"should be an integer, not {value!r}. From R, write {value:.0f}L.")
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < lowest:
        raise refusal(name, f"should be a whole number, {lowest} or more, not {value!r}.")
    if int(value) > highest:
        raise refusal(name, f"should be at most {highest:,}, not {value!r}.")


def check_choice(value: object, name: str, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise refusal(name, f"'{value}' is not a choice. {suggestion(str(value), choices)}")
