"""The columns of each input table."""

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
        if value > self.highest:
            return f"{value:g} must be at most {self.highest:g}."
        return None


def _optional(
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


def _year(name: str = "year") -> Column:
    return Column(name, "whole", highest=9999)


def _age(name: str = "age") -> Column:
    return Column(name, "whole", highest=200)


def _positive(name: str, *, required: bool = True) -> Column:
    return Column(name, "number", required=required, may_be_blank=True, above_lowest=True)


def _amount(name: str, highest: float = math.inf) -> Column:
    return Column(name, "number", may_be_blank=True, highest=highest)


def _totals(series: str, value: str) -> tuple[Column, ...]:
    labels = Column("species", "text"), Column(series, "text"), _year()
    return (*labels, _amount(value), _positive("cv"))


PARAMETER_LABELS = ("species", "series", "predator", "prey", "year", "age")

SCHEMAS: dict[str, tuple[Column, ...]] = {
    "biology": (
        Column("species", "text"),
        _optional("year", "whole", highest=9999),
        _age(),
        _positive("weight"),
        _optional("maturity", "number", highest=1),
        _amount("m1"),
        _optional("consumption_ratio", "number"),
        _positive("catch_weight", required=False),
        _positive("spawning_weight", required=False),
        _optional("m2", "number"),
        _optional("total_m", "number"),
    ),
    "catch": _totals("fleet", "catch"),
    "index": _totals("survey", "index"),
    "ages": (
        Column("species", "text"),
        Column("series", "text"),
        _year(),
        _age(),
        _amount("value"),
        _amount("sample_size"),
    ),
    "diet": (
        Column("predator", "text"),
        _age("first_age"),
        _age("last_age"),
        _year("first_year"),
        _year("last_year"),
        Column("prey", "text"),
        Column("proportion", "number", highest=1.000001),
        Column("sample_size", "number"),
    ),
    "parameters": (
        Column("name", "text"),
        *(_optional(label, "text") for label in PARAMETER_LABELS[:4]),
        _optional("year", "whole", highest=9999),
        _optional("age", "whole", highest=200),
        _optional("value", "number", lowest=-math.inf),
        _optional("fixed", "flag"),
        *(_optional(name, "number", lowest=-math.inf) for name in ("lower", "upper", "prior_mean")),
        _positive("prior_sd", required=False),
        Column(
            "constraint",
            "text",
            required=False,
            may_be_blank=True,
            choices=("fixed_mean", "fixed_differences"),
        ),
    ),
}
