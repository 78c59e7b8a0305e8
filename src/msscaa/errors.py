"""Problems in what a user gave us, each with its place and cause."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from numbers import Integral

MOST_PROBLEMS_SHOWN = 200


@dataclass(frozen=True)
class Problem:
    """One fault: where it is (file, row and column, or a setting) and what is wrong."""

    place: str
    cause: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


class InputError(ValueError):
    """Bad input. `problems` lists every fault found, each with a `place` and a `cause`."""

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


@dataclass
class Findings:
    """Collects problems and warnings, so that one run reports them all."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faulty_rows: set[str] = field(default_factory=set)
    """Rows with a cell that could not be read. What follows from its stand-in is no news."""

    def refuse(self, place: str, cause: str) -> None:
        self.problems.append(Problem(place, cause))

    def is_faulty(self, place: str) -> bool:
        return place.rpartition(", column")[0] in self.faulty_rows

    def warn(self, place: str, text: str) -> None:
        self.warnings.append(f"{place}: {text}")

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(dict.fromkeys(self.problems))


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
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < lowest:
        raise refusal(name, f"should be a whole number, {lowest} or more, not {value!r}.")
    if int(value) > highest:
        raise refusal(name, f"should be at most {highest:,}, not {value!r}.")


def check_choice(value: object, name: str, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise refusal(name, f"'{value}' is not a choice. {suggestion(str(value), choices)}")
