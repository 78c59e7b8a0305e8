"""The Assessment: settings and tables that have been checked together."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.schema import SCHEMAS, columns_read, is_in_use
from msscaa.catch_at_age.settings import Settings
from msscaa.errors import Findings, InputError, refusal, suggestion
from msscaa.formats.spelling import warn_of_garbled_names
from msscaa.formats.tables.table import Table, empty_table, table_from_frame
from msscaa.formats.text import read_text
from msscaa.formats.toml.reading import as_dictionary, merged, parse_toml
from msscaa.formats.toml.spelling import respelt
from msscaa.formats.toml.watched_copy import HOW_TO_CHANGE, watched
from msscaa.formats.workbook import is_workbook, write_input_workbook
from msscaa.formats.writing import write_csv
from msscaa.inputs.checks.design import build_design
from msscaa.inputs.checks.labels import check_plus_groups, check_stray_years
from msscaa.inputs.digest import input_digest
from msscaa.inputs.settings_file import SETTINGS_FILE, as_toml, read_settings, settings_if_any
from msscaa.storage import check_destination, writing_folder


class Assessment:
    """A model's settings and data. specs/inputs.md describes both.

    `settings` is a dictionary laid out as model.toml, or the path of such a file. Each table is
    kept as the attribute of the same name. A table that is changed in place is checked again when
    the assessment is next used. Raises InputError with every problem found.

    >>> croaker = msscaa.load("croaker")
    >>> tables = {"biology": croaker.biology, "catch": croaker.catch, "index": croaker.index}
    >>> msscaa.Assessment(croaker.settings, **tables).species
    ['croaker']
    """

    biology: pd.DataFrame
    catch: pd.DataFrame
    index: pd.DataFrame
    ages: pd.DataFrame
    diet: pd.DataFrame
    gear: pd.DataFrame
    parameters: pd.DataFrame
    numbers: pd.DataFrame
    lengths: pd.DataFrame
    age_length: pd.DataFrame
    ageing_error: pd.DataFrame
    timing: pd.DataFrame
    covariates: pd.DataFrame
    mortality_estimates: pd.DataFrame
    warnings: list[str]

    def __init__(
        self,
        settings: Mapping[str, Any] | str | os.PathLike[str],
        *,
        biology: pd.DataFrame,
        catch: pd.DataFrame | None = None,
        index: pd.DataFrame | None = None,
        ages: pd.DataFrame | None = None,
        diet: pd.DataFrame | None = None,
        gear: pd.DataFrame | None = None,
        parameters: pd.DataFrame | None = None,
        numbers: pd.DataFrame | None = None,
        lengths: pd.DataFrame | None = None,
        age_length: pd.DataFrame | None = None,
        ageing_error: pd.DataFrame | None = None,
        timing: pd.DataFrame | None = None,
        covariates: pd.DataFrame | None = None,
        mortality_estimates: pd.DataFrame | None = None,
    ) -> None:
        origin, text = "settings", None
        if not isinstance(settings, Mapping):
            origin, text = str(settings), read_text(Path(settings))
            settings = parse_toml(text, origin)
        given = (biology, catch, index, ages, diet, gear, parameters, numbers)
        optional = (lengths, age_length, ageing_error, timing, covariates, mortality_estimates)
        frames, findings = dict(zip(SCHEMAS, given + optional, strict=True)), Findings()
        tables = typed_tables(frames, findings, settings=settings_if_any(settings, origin))
        self._adopt(read_settings(settings, origin, findings), origin, tables, findings, text)

    @classmethod
    def _from_parts(cls, *parts: Any) -> Self:
        assessment = cls.__new__(cls)
        assessment._adopt(*parts)
        return assessment

    def _adopt(
        self,
        settings: Settings,
        origin: str,
        tables: Mapping[str, Table],
        findings: Findings,
        text: str | None,
    ) -> None:
        warn_of_garbled_names([settings.name, *settings.species], origin, findings)
        if all(table.is_whole for table in tables.values()):
            check_stray_years(settings, tables, findings)
            check_plus_groups(settings, tables, findings)
        try:
            self._design = build_design(settings, origin, tables, findings)
        except InputError as error:
            findings.problems = error.problems
            raise findings.error() from None
        self._text = text
        self.warnings = findings.warnings
        for name, table in tables.items():
            setattr(self, name, table.frame())
        self._checked_fingerprint = fingerprint(self)

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of the settings. `replace` changes them, and an edit to the copy warns so."""
        return watched(as_dictionary(self._design.settings))

    @settings.setter
    def settings(self, _settings: Mapping[str, Any]) -> None:
        raise AttributeError(f"An assessment's settings cannot be assigned to. {HOW_TO_CHANGE}")

    @property
    def species(self) -> list[str]:
        return [stock.name for stock in self._design.stocks]

    def replace(
        self, settings: Mapping[str, Any] | None = None, **tables: pd.DataFrame | None
    ) -> "Assessment":
        """A new assessment with these tables, and `settings` laid over the present ones.

        Nested settings merge key by key, a list is replaced whole, and None removes a setting.
        """
        for name in tables.keys() - SCHEMAS.keys():
            raise refusal(name, f"is not a table. {suggestion(name, SCHEMAS)}")
        frames: dict[str, Any] = {name: getattr(self, name) for name in SCHEMAS} | tables
        changes = respelt(settings or {}, Settings)
        changed = Assessment(merged(as_dictionary(self._design.settings), changes), **frames)
        changed._text = None if settings else self._text
        return changed

    def with_parameter(self, name: str, **rule: Any) -> "Assessment":
        """A new assessment with one more rule, as under [[parameters]] in model.toml.

        For example `with_parameter("log_vulnerability", prey="scup", value=5.6, fixed=True)`.
        """
        rules = [*self.settings.get("parameters", []), {"name": name, **rule}]
        return self.replace({"parameters": rules})

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write an input folder, which must be new or empty, or a new .xlsx workbook."""
        checked = current(self)
        if is_workbook(Path(folder)):
            tables = {name: frame for name in SCHEMAS if len(frame := getattr(checked, name))}
            return write_input_workbook(Path(folder), _settings_text(checked), tables)
        check_destination(Path(folder), replaceable=False)
        with writing_folder(Path(folder)) as draft:
            write_files(checked, draft)
        return Path(folder)

    def __repr__(self) -> str:
        design = self._design
        return (
            f"<Assessment '{design.settings.name}': {', '.join(self.species)}; "
            f"{design.years[0]}-{design.years[-1]}; {len(design.links)} links>"
        )


def typed_tables(
    frames: Mapping[str, pd.DataFrame | None],
    findings: Findings,
    prefix: str = "",
    settings: Settings | None = None,
) -> dict[str, Table]:
    tables = {}
    for name, schema in SCHEMAS.items():
        origin, columns = f"{prefix}{name} table", columns_read(name, settings)
        if (frame := frames.get(name)) is None:
            tables[name] = empty_table(schema, origin)
        else:
            tables[name] = replace(
                table_from_frame(frame, columns, origin, findings), schema=schema
            )
    return tables


def assemble(
    settings: Settings,
    origin: str,
    tables: Mapping[str, Table],
    findings: Findings,
    text: str | None = None,
) -> Assessment:
    """Build an Assessment from a reader's tables, so that errors name the original file and row."""
    return Assessment._from_parts(settings, origin, tables, findings, text)


def fingerprint(assessment: Assessment) -> str:
    """A digest of the settings and of every cell of the tables in use."""
    settings = assessment._design.settings
    tables = {name: getattr(assessment, name) for name in SCHEMAS if is_in_use(name, settings)}
    return input_digest(settings, tables)


def checked_fingerprint(assessment: Assessment) -> str:
    """The same without the work, for an assessment that `current` or a reader has returned."""
    return assessment._checked_fingerprint


def current(assessment: Assessment) -> Assessment:
    """A private copy of the assessment as its tables stand now, checked again if they changed."""
    if not isinstance(assessment, Assessment):
        kind = type(assessment).__name__
        raise TypeError(f"expected an Assessment, as msscaa.load returns, not a {kind}")
    if fingerprint(assessment) != assessment._checked_fingerprint:
        return assessment.replace()
    copy = Assessment.__new__(Assessment)
    vars(copy).update(vars(assessment), warnings=list(assessment.warnings))
    vars(copy).update({name: getattr(assessment, name).copy() for name in SCHEMAS})
    return copy


def design_of(assessment: Assessment) -> Design:
    """The checked form of an assessment that `current` or a reader has returned."""
    return assessment._design


def _settings_text(assessment: Assessment) -> str:
    """The text of model.toml, with its comments if the settings came from a file."""
    settings, text = design_of(assessment).settings, assessment._text
    if text and "format_version" not in parse_toml(text, SETTINGS_FILE):
        return f"format_version = {settings.format_version}\n{text}"
    return text or as_toml(settings)


def write_files(assessment: Assessment, folder: Path) -> None:
    """Write model.toml and the tables in use."""
    (folder / SETTINGS_FILE).write_text(_settings_text(assessment), encoding="utf-8")
    for name in SCHEMAS:
        if len(frame := getattr(assessment, name)):
            write_csv(frame, folder / f"{name}.csv")
