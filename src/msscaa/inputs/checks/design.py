"""Settings and typed tables to a Design, with every check between them."""

from collections.abc import Mapping

import numpy as np

from msscaa.engine.parameters import Registry, describe
from msscaa.errors import Findings, InputError, spans
from msscaa.formats.tables.table import Table
from msscaa.inputs.biology import model_years, read_stocks
from msscaa.inputs.checks.names import adopt_names
from msscaa.inputs.checks.plausibility import check_amounts
from msscaa.inputs.checks.rules import apply_rules, check_lone_constraints
from msscaa.inputs.compositions import read_ages
from msscaa.inputs.design import Design, Series
from msscaa.inputs.food_web import read_bands, read_diets, read_links, read_predation_years
from msscaa.inputs.index_units import check_index_units
from msscaa.inputs.observations import check_series_without_totals, read_gear, read_totals
from msscaa.inputs.parameters import CURVE_PARAMETERS, register_parameters
from msscaa.inputs.processes import check_processes, check_random_effects
from msscaa.inputs.series import read_series
from msscaa.inputs.settings import Settings
from msscaa.inputs.tied_ages import tie_ages
from msscaa.inputs.unknown_catches import report_unknown_catches, with_assumed_fishing

MOST_PARAMETERS = 20_000


def build_design(
    settings: Settings, origin: str, tables: Mapping[str, Table], findings: Findings
) -> Design:
    """Raises InputError with every problem that can be found in spite of the others."""
    if not all(table.is_whole for table in tables.values()):
        findings.raise_problems()
    adopt_names(settings, origin, tables, findings)
    try:
        years = model_years(settings, origin, [tables["catch"], tables["index"]])
    except InputError as error:
        raise InputError(findings.problems + error.problems) from None
    stocks = read_stocks(settings, years, origin, tables["biology"], findings)
    series = [one for stock in stocks for one in read_series(stock, years, origin, findings)]
    fleets = [one for one in series if one.kind == "fleet"]
    surveys = [one for one in series if one.kind == "survey"]
    read_totals(tables["catch"], fleets, settings, years, findings)
    read_totals(tables["index"], surveys, settings, years, findings)
    read_ages(tables["ages"], series, settings, years, findings)
    check_series_without_totals(series, tables, findings)
    read_gear(tables["gear"], series, settings, years, findings)
    for stock in stocks:
        check_processes(stock, settings, origin, findings)
    links = read_links(settings, stocks, origin, tables["biology"], findings)
    predation_years = read_predation_years(settings, stocks, links, origin, findings)
    diets = read_diets(tables["diet"], settings, stocks, links, predation_years, findings)
    bands = read_bands(settings, stocks, links, origin, findings)
    if not series:
        findings.refuse(f"{origin}, species", "no species has a fleet or a survey: nothing to fit.")
    if not all(len(one.curves) == len(one.years) for one in series):
        findings.raise_problems()

    registry = Registry()
    design = Design(
        *(settings, years, stocks, fleets, surveys, links, predation_years, diets, bands),
        registry=registry,
        registry_as_given=registry,
    )
    register_parameters(design)
    if len(design.registry) > MOST_PARAMETERS:
        findings.refuse(
            origin, f"gives {len(design.registry):,} parameters; the limit is {MOST_PARAMETERS:,}."
        )
    table = tables["parameters"]
    rules = [(row, f"{table.origin}, row {row.label}") for row in table.rows()]
    rules += [
        (rule, f"{origin}, parameters[{number}]")
        for number, rule in enumerate(settings.parameters, start=1)
    ]
    apply_rules(rules, design.registry, findings, predation_is_off=not settings.predation.enabled)
    check_lone_constraints(registry, origin, findings)
    tie_ages(design, origin, findings)
    if not findings.problems:
        check_index_units(design, origin, findings)
    check_amounts(design, origin, tables, findings)
    check_random_effects(design.registry, origin, findings)
    _warn_of_uninformed_links(design, tables["diet"], findings)
    for one in series:
        _check_unselected_ages(design, one, origin, tables["ages"], findings)
    design = with_assumed_fishing(design)
    report_unknown_catches(design, origin, tables["catch"].origin, findings)
    findings.raise_problems()
    return design


def _warn_of_uninformed_links(design: Design, diet: Table, findings: Findings) -> None:
    sampled = {record.predator.name for record in design.diets if record.sample_size > 0}
    uninformed = [
        parameter.key
        for parameter in design.registry
        if parameter.key.name == "log_vulnerability"
        and parameter.key.predator not in sampled
        and not (parameter.fixed or np.isfinite(parameter.prior_sd))
    ]
    if uninformed:
        findings.warn(diet.origin, f"no diet record or prior bears on: {describe(uninformed)}.")


def _check_unselected_ages(
    design: Design, series: Series, origin: str, ages: Table, findings: Findings
) -> None:
    """Fish seen at an age whose selectivity is held at 0 can never be predicted."""
    conflicts: dict[int, list[int]] = {}
    for curve in dict.fromkeys(series.curves.values()):
        if curve.block.form in CURVE_PARAMETERS:
            continue
        parameters = [design.registry[position] for position in curve.parameters]
        unselected = {p.key.age for p in parameters if p.fixed and p.value == 0}
        selected = {min(age, series.sampled_ages[-1]) for age in {*series.ages} - unselected}
        if not selected:
            findings.refuse(f"{origin}, {series.setting}.selectivity", "is 0 at every age.")
        weighted = series.proportions * series.sample_size[:, None]
        for at_year, at_age in np.argwhere(weighted * series.settings.ages_multiplier > 0):
            year, age = design.years[at_year], series.sampled_ages[at_age]
            if age not in selected and series.curves[year] is curve:
                conflicts.setdefault(age, []).append(year)
    for age, years in conflicts.items():
        place = f"{ages.origin}, column value"
        conflict = (
            f"{series.title} has fish of age {age} in {spans(years)}, but its selectivity "
            "there is held at 0."
        )
        if design.settings.offsets.ages > 0:
            findings.warn(place, f"{conflict} They only add a constant to the objective.")
        else:
            findings.refuse(place, f"{conflict} Free that selectivity, or remove those fish.")
