"""The columns of each input table."""

import math
from dataclasses import replace

from msscaa.catch_at_age.keys import RARE_LABELS
from msscaa.catch_at_age.settings import Settings
from msscaa.formats.columns import (
    Column,
    age_column,
    amount,
    optional,
    positive,
    signed_series,
    year_column,
)


def _totals(series: str, value: str) -> tuple[Column, ...]:
    labels = Column("species", "text"), Column(series, "text"), year_column()
    return (*labels, amount(value, adds_up=True), positive("cv"))


def _by_true_age(observed: Column) -> tuple[Column, ...]:
    labels = Column("species", "text"), optional("series", "text"), age_column()
    return (*labels, observed, Column("share", "number", highest=1.000001, adds_up=True))


def _rare(column: Column) -> Column:
    return replace(column, is_rare=True)


_SEX = _rare(optional("sex", "text"))
PARAMETER_LABELS = ("species", "series", "predator", "prey", "year", "age", "sex", "covariate")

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
        _rare(optional("female_share", "number", highest=1)),
        _rare(optional("foraging_days", "number")),
        _SEX,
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
        _SEX,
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
        _rare(optional("prey_age", "whole", highest=200)),
        _rare(optional("predator_sex", "text")),
        _rare(optional("prey_sex", "text")),
    ),
    "gear": (
        Column("species", "text"),
        Column("series", "text"),
        optional("year", "whole", highest=9999),
        age_column(),
        optional("weight", "number"),
        optional("share", "number", highest=1),
        _rare(optional("selectivity", "number")),
        _SEX,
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
        *(_rare(optional(label, "text")) for label in RARE_LABELS),
    ),
    "numbers": (
        Column("species", "text"),
        Column("series", "text"),
        year_column(),
        age_column(),
        amount("number", adds_up=True),
    ),
    "lengths": (
        Column("species", "text"),
        Column("series", "text"),
        year_column(),
        Column("length", "number", is_spread=True),
        amount("value", adds_up=True),
        amount("sample_size"),
        _SEX,
    ),
    "age_length": (*_by_true_age(Column("length", "number", is_spread=True)), _SEX),
    "ageing_error": _by_true_age(Column("read_age", "whole", highest=200, is_spread=True)),
    "timing": (
        Column("species", "text"),
        Column("survey", "text"),
        year_column(),
        Column("month", "number", highest=12),
        optional("samples_month", "number", highest=12),
    ),
    "covariates": (
        Column("covariate", "text", is_spread=True),
        year_column(),
        signed_series("value"),
    ),
    "mortality_estimates": (
        Column("species", "text"),
        optional("study", "text"),
        Column("rate", "text"),
        year_column("first_year"),
        year_column("last_year"),
        age_column("first_age"),
        age_column("last_age"),
        Column("value", "number", above_lowest=True),
        Column("se", "number", above_lowest=True),
    ),
}


def required_columns(table: str) -> list[str]:
    return [column.name for column in SCHEMAS[table] if column.required]


NEEDS = {
    "lengths": "a species' length_bins",
    "age_length": "a species' length_bins",
    "ageing_error": "a species' ageing_error",
    "timing": 'a survey with month = "by_year"',
    "covariates": "bioenergetics, or covariates of recruitment, M1 or catchability",
}
"""The tables that count only where a setting asks for them, and that setting."""
RARE_TABLES = (*NEEDS, "mortality_estimates")
"""Few models have these, so a file that only resembles one is not taken for it."""
SEX_COLUMNS = {"sex": "species", "predator_sex": "predator", "prey_sex": "prey"}
"""Each column of sexes, and the column that names their species."""


def is_in_use(table: str, settings: Settings) -> bool:
    species = settings.species.values()
    surveys = [survey for own in species for survey in own.surveys.values()]
    if table in ("lengths", "age_length"):
        return any(own.length_bins for own in species)
    if table == "ageing_error":
        return any(own.ageing_error != "none" for own in species)
    if table == "timing":
        return any(survey.month == "by_year" for survey in surveys)
    return table != "covariates" or any(
        [own.bioenergetics or own.recruitment_covariates or own.m1_covariates for own in species]
        + [survey.catchability_covariates for survey in surveys]
    )


def columns_read(table: str, settings: Settings | None) -> tuple[Column, ...]:
    """The table's columns. Without a species of two sexes, a column of sexes is like any other."""
    has_sexes = settings is not None and any(own.sexes == 2 for own in settings.species.values())
    return tuple(one for one in SCHEMAS[table] if has_sexes or one.name not in SEX_COLUMNS)
