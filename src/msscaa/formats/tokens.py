"""An ADMB file as a stream of numbers, each of which knows its line."""

import math
import re
from pathlib import Path

import numpy as np

from msscaa.errors import InputError, refusal
from msscaa.formats.text import read_text

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def _advice(word: str, is_first: bool) -> str:
    if "," in word or ";" in word:
        return " Numbers have decimal points here, and only spaces or tabs between them."
    if is_first:
        return " Of .dat files, only those of ASAP 3 and MSCAA are read. A comment starts with #."
    return " A comment starts with #."


class Tokens:
    """Numbers separated by white space. '#' starts a comment, which is never interpreted."""

    def __init__(self, path: Path, last: str | None = None) -> None:
        """Read the file's numbers, up to the word `last`. The lines after it go to `tail`."""
        self.tail: list[str] = []
        self.path = path
        self.at = 0
        self._start = 0
        values: list[float] = []
        known: dict[str, float] = {}
        self._lines: list[int] = []
        lines = read_text(path).split("\n")
        for number, line in enumerate(lines, start=1):
            words = line.partition("#")[0].replace("\x1a", "").replace("\u2212", "-").split()
            words = words[: words.index(last) + 1] if last in words else words
            for column, word in enumerate(words, start=1):
                if word not in known:
                    if not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
                        place = f"{path}, line {number}, column {column}"
                        raise refusal(
                            place, f"'{word:.40}' is not a number.{_advice(word, not values)}"
                        )
                    known[word] = float(word)
                values.append(known[word])
            self._lines += [number] * len(words)
            if last in words:
                self.tail = lines[number:]
                break
        self.values = np.array(values)

    @property
    def remaining(self) -> int:
        return len(self.values) - self.at

    def place(self, position: int) -> str:
        """The line of a number, and its column counted in numbers."""
        if not self._lines:
            return str(self.path)
        position = min(position, len(self._lines) - 1)
        line = self._lines[position]
        return f"{self.path}, line {line}, column {position - self._lines.index(line) + 1}"

    def take(
        self, what: str, *shape: int, lowest: float = -math.inf, highest: float = math.inf
    ) -> np.ndarray:
        count = math.prod(shape)
        if count > self.remaining:
            raise refusal(
                self.place(len(self.values)),
                f"the file ends within {what}: {count} numbers are needed and {self.remaining} "
                "are left. A number is missing above, or a count is wrong.",
            )
        self._start, self.at = self.at, self.at + count
        values = self.values[self._start : self.at].reshape(shape)
        self.require(values >= lowest, f"{what} must be at least {lowest:g}")
        self.require(values <= highest, f"{what} must be at most {highest:g}")
        return values

    def whole(
        self, what: str, *shape: int, lowest: float = -1e6, highest: float = 1e6
    ) -> np.ndarray:
        values = self.take(what, *shape, lowest=lowest, highest=highest)
        self.require(values == np.round(values), f"{what} must be a whole number")
        return values.astype(int)

    def count(self, what: str, lowest: int, highest: int) -> int:
        return int(self.whole(what, lowest=lowest, highest=highest))

    def require(self, holds: np.ndarray | np.bool_ | bool, rule: str) -> None:
        """Refuse the first of the numbers last taken for which `holds` is false."""
        if not np.all(holds):
            raise self._refusal(self._start + int(np.argmin(np.ravel(holds))), rule)

    def _refusal(self, position: int, rule: str) -> InputError:
        return refusal(
            self.place(position),
            f"{rule}, but is {self.values[position]:g}. If that number belongs to something else, "
            "one is missing or extra above it.",
        )
