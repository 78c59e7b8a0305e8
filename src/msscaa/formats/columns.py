"""What a table's column may hold."""

import math
from dataclasses import dataclass
from typing import Literal

from msscaa.errors import suggestion


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["text", "whole", "number", "flag"]
    required: bool = True
    """The column must be there."""
    may_be_blank: bool = False
    lowest: float = 0.0
    highest: float = math.inf
    above_lowest: bool = False
    """The lowest value itself is not allowed."""
    choices: tuple[str, ...] = ()
    adds_up: bool = False
    """One value that stands across several rows may be their sum."""
    is_spread: bool = False
    """Its values may stand as headings instead, over those of the table's next column."""
    is_rare: bool = False
    """Few tables have it, so a heading that only resembles its name may mean something else."""
    is_signed_series: bool = False
    """Observations of either sign, among which -999 still marks a missing one."""

    @property
    def is_share(self) -> bool:
        """Whether the column's values may be written as percentages, such as '20%'."""
        return self.kind == "number" and (self.highest < 2 or self.name == "cv")

    def fault(self, value: object) -> str | None:
        """Why a value of the right kind is not allowed here, if it is not."""
        if self.choices and value not in self.choices:
            return f"'{value}' is not a choice. {suggestion(str(value), self.choices)}"
        if not isinstance(value, int | float):
            return None
        if value < self.lowest and self.lowest == 0:
            return f"{value:g} is negative. Leave the cell blank if the value is missing."
        if value <= self.lowest and self.above_lowest:
            return f"{value:g} must be above {self.lowest:g}."
        if value < self.lowest:
            return f"{value:g} must be at least {self.lowest:g}."
        if value > self.highest:
            percent = " If it is a percentage, divide it by 100." * (self.is_share and value <= 100)
            return f"{value:g} must be at most {self.highest:g}.{percent}"
        return None


def optional(
    name: str, kind: Literal["text", "whole", "number", "flag"], **limits: float
) -> Column:
    return Column(
        name,
        kind,
        required=False,
        may_be_blank=True,
        lowest=limits.get("lowest", 0.0),
        highest=limits.get("highest", math.inf),
    )


def year_column(name: str = "year") -> Column:
    return Column(name, "whole", highest=9999)


def age_column(name: str = "age") -> Column:
    return Column(name, "whole", highest=200)


def positive(name: str, *, required: bool = True) -> Column:
    return Column(name, "number", required=required, may_be_blank=True, above_lowest=True)


def signed_series(name: str) -> Column:
    return Column(name, "number", may_be_blank=True, lowest=-math.inf, is_signed_series=True)


def amount(name: str, *, adds_up: bool = False) -> Column:
    return Column(name, "number", may_be_blank=True, adds_up=adds_up)
