"""Reads sensitivity scenarios, named variants of an assessment. See specs/analyses.md."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field

from msscaa.catch_at_age.schema import SCHEMAS, columns_read
from msscaa.catch_at_age.settings import ParameterRule, Settings
from msscaa.errors import Findings, InputError, Problem, refusal, suggestion
from msscaa.formats.spelling import spelt_as
from msscaa.formats.tables.table import Table, read_cells, sound_table
from msscaa.formats.text import heading_key, read_text
from msscaa.formats.toml.reading import as_dictionary, merged, parse_toml, validated
from msscaa.formats.toml.sections import Name, Number, Section
from msscaa.formats.toml.spelling import respelt
from msscaa.inputs.assessment import Assessment, design_of, typed_tables
from msscaa.inputs.checks.labels import check_plus_groups

TableName = Literal[
    "biology",
    "catch",
    "index",
    "ages",
    "numbers",
    "diet",
    "gear",
    "parameters",
    "lengths",
    "age_length",
    "ageing_error",
    "timing",
    "covariates",
    "mortality_estimates",
]


class Change(Section):
    table: TableName
    column: str
    where: dict[str, Any] = Field(default_factory=dict)
    multiply: Number | None = None
    add: Number | None = None
    set: Number | None = None


class Variant(Section):
    settings: dict[str, Any] = Field(default_factory=dict)
    tables: dict[TableName, str] = Field(default_factory=dict)
    changes: list[Change] = Field(default_factory=list)
    parameters: list[ParameterRule] = Field(default_factory=list)


class VariantFile(Section):
    format_version: Literal[1] = 1
    scenarios: Annotated[dict[Name, Variant], Field(min_length=1)]


def read_scenarios(
    base: Assessment, source: Mapping[str, Any] | str | os.PathLike[str]
) -> dict[str, Assessment]:
    """Every scenario's assessment. The problems of all of them are reported together."""
    origin, folder = "scenarios", Path()
    if not isinstance(source, Mapping):
        origin, folder = str(source), Path(source).parent
        source = parse_toml(read_text(Path(source)), origin)
    variants, problems = {}, []
    for name, scenario in validated(VariantFile, source, origin).scenarios.items():
        try:
            variants[name] = _variant(base, scenario, folder)
        except InputError as error:
            problems += [
                Problem(f"{origin}, scenarios.{name}, {one.place}", one.cause)
                for one in error.problems
            ]
    if problems:
        raise InputError(problems)
    return variants


def _variant(base: Assessment, scenario: Variant, folder: Path) -> Assessment:
    tables: dict[str, pd.DataFrame] = {name: getattr(base, name).copy() for name in SCHEMAS}
    findings = Findings()
    own: dict[str, Table] = {
        name: sound_table(read_cells(folder / file, schema, name, findings), schema, findings)
        for name, file in scenario.tables.items()
        for schema in [columns_read(name, design_of(base).settings)]
    }
    tables |= {name: table.frame() for name, table in own.items()}
    for number, change in enumerate(scenario.changes, start=1):
        _apply(change, tables[change.table], f"changes[{number}]")
    settings = respelt(scenario.settings, Settings)
    if scenario.parameters:
        rules = merged(base.settings, settings).get("parameters", [])
        settings = settings | {"parameters": [*rules, *map(as_dictionary, scenario.parameters)]}
    variant = base.replace(settings, **tables)
    if any(table.plus_rows for table in own.values()):  # a DataFrame has lost the plus signs
        kept = typed_tables({"biology": variant.biology}, Findings())
        check_plus_groups(design_of(variant).settings, kept | own, findings)
        findings.raise_problems()
    variant.warnings = findings.warnings + variant.warnings
    return variant


def _apply(change: Change, table: pd.DataFrame, place: str) -> None:
    if [change.multiply, change.add, change.set].count(None) != 2:
        raise refusal(place, "needs exactly one of multiply, add and set.")
    numeric = [column.name for column in SCHEMAS[change.table] if column.kind == "number"]
    change = _as_spelt_in(table, change)
    if change.column not in numeric:
        raise refusal(
            f"{place}.column",
            f"'{change.column}' holds no amounts. {suggestion(change.column, numeric)}",
        )
    is_chosen = pd.Series(True, table.index)
    for label, wanted in change.where.items():
        if label not in table:
            raise refusal(
                f"{place}.where",
                f"there is no column '{label}'. {suggestion(label, table.columns)}",
            )
        if change.table == "biology" and label == "year":
            _check_is_yearly(table, change, place)
        for value in wanted:
            if value not in table[label].dropna().tolist():
                raise refusal(f"{place}.where.{label}", f"no row has {value!r}.")
        is_chosen &= table[label].isin(wanted)
    if change.set is not None and is_chosen.any():
        table.loc[is_chosen, change.column] = change.set
    elif change.column in table and table.loc[is_chosen, change.column].notna().any():
        factor = 1.0 if change.multiply is None else change.multiply
        table.loc[is_chosen, change.column] = table.loc[is_chosen, change.column] * factor + (
            change.add or 0.0
        )
    else:
        raise refusal(place, f"changes nothing: no chosen row has a {change.column}.")


def _as_spelt_in(table: pd.DataFrame, change: Change) -> Change:
    """The change, with columns and names in the table's letter case, and a list for each label."""
    where = {}
    for label, wanted in change.where.items():
        label = label if label in table else heading_key(label)
        values = wanted if isinstance(wanted, list) else [wanted]
        if label in table and all(isinstance(value, str) for value in values):
            values = spelt_as(map(str, table[label].dropna().unique()), values)
        where[label] = values
    return change.model_copy(update={"column": heading_key(change.column), "where": where})


def _check_is_yearly(rows: pd.DataFrame, change: Change, place: str) -> None:
    """Refuse a change to some years of a value that is given in a row with a blank year."""
    if "species" in change.where:
        rows = rows[rows["species"].isin(change.where["species"])]
    if change.column in rows and rows[change.column][rows["year"].isna()].notna().any():
        raise refusal(
            f"{place}.where.year",
            f"{change.column} is given in rows that serve every year. Give it year by year, in "
            "the inputs or in a table of this scenario's own.",
        )
