"""The columns of each input table."""

import math

from msscaa.formats.columns import Column, age_column, amount, optional, positive, year_column


def _totals(series: str, value: str) -> tuple[Column, ...]:
    labels = Column("species", "text"), Column(series, "text"), year_column()
    return (*labels, amount(value, adds_up=True), positive("cv"))


PARAMETER_LABELS = ("species", "series", "predator", "prey", "year", "age")

SCHEMAS: dict[str, tuple[Column, ...]] = {
    "biology": (
        Column("species", "text"),
        optional("year", "whole", highest=9999),
        age_column(),
        optional("weight", "number"),
        optional("maturity", "number", highest=1),
        optional("m1", "number"),
        optional("consumption_ratio", "number"),
        optional("catch_weight", "number"),
        optional("spawning_weight", "number"),
        optional("m2", "number"),
        optional("total_m", "number"),
        Column("biomass", "number", required=False, may_be_blank=True, adds_up=True),
        optional("overlap", "number", highest=1),
        optional("f_before_spawning", "number", highest=1),
        optional("m_before_spawning", "number", highest=1),
    ),
    "catch": _totals("fleet", "catch"),
    "index": _totals("survey", "index"),
    "ages": (
        Column("species", "text"),
        Column("series", "text"),
        year_column(),
        age_column(),
        amount("value", adds_up=True),
        amount("sample_size"),
    ),
    "diet": (
        Column("predator", "text"),
        age_column("first_age"),
        age_column("last_age"),
        year_column("first_year"),
        year_column("last_year"),
        Column("prey", "text"),
        Column("proportion", "number", highest=1.000001, adds_up=True),
        Column("sample_size", "number"),
    ),
    "gear": (
        Column("species", "text"),
        Column("series", "text"),
        optional("year", "whole", highest=9999),
        age_column(),
        optional("weight", "number"),
        optional("share", "number", highest=1),
    ),
    "parameters": (
        Column("name", "text"),
        *(optional(label, "text") for label in PARAMETER_LABELS[:4]),
        optional("year", "whole", highest=9999),
        optional("age", "whole", highest=200),
        optional("value", "number", lowest=-math.inf),
        optional("fixed", "flag"),
        *(optional(name, "number", lowest=-math.inf) for name in ("lower", "upper", "prior_mean")),
        positive("prior_sd", required=False),
        optional("prior_on_log", "flag"),
        Column(
            "constraint",
            "text",
            required=False,
            may_be_blank=True,
            choices=("fixed_mean", "fixed_differences"),
        ),
    ),
    "numbers": (
        Column("species", "text"),
        Column("series", "text"),
        year_column(),
        age_column(),
        amount("number", adds_up=True),
    ),
}
