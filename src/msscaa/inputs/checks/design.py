"""Builds a Design from the settings and typed tables, and runs every check between them."""

from collections.abc import Mapping

from msscaa.catch_at_age.design import Design
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.model.parameters import register_parameters
from msscaa.catch_at_age.observations.ages.reading import check_unselected_ages, read_ages
from msscaa.catch_at_age.observations.diets.reading import read_diets, warn_of_uninformed_links
from msscaa.catch_at_age.observations.numbers.reading import read_numbers
from msscaa.catch_at_age.observations.series import read_gear, read_series
from msscaa.catch_at_age.observations.totals.reading import check_series_without_totals, read_totals
from msscaa.catch_at_age.population.reading import model_years, read_stocks
from msscaa.catch_at_age.processes.catchability.index_units import check_index_units
from msscaa.catch_at_age.processes.fishing.unknown_catches import (
    report_unknown_catches,
    with_assumed_fishing,
)
from msscaa.catch_at_age.processes.natural_mortality.reading import read_bands
from msscaa.catch_at_age.processes.predation.reading import read_links, read_predation_years
from msscaa.catch_at_age.processes.selectivity.tied_ages import tie_ages
from msscaa.catch_at_age.settings import Settings
from msscaa.engine.parameters import Registry
from msscaa.errors import Findings, InputError
from msscaa.formats.tables.table import Table
from msscaa.inputs.checks.names import adopt_names
from msscaa.inputs.checks.plausibility import check_amounts
from msscaa.inputs.checks.rules import apply_rules, apply_ties, check_lone_constraints
from msscaa.inputs.checks.species import check_processes, check_random_effects, check_series

MOST_PARAMETERS = 20_000


def build_design(
    settings: Settings, origin: str, tables: Mapping[str, Table], findings: Findings
) -> Design:
    """The checked Design. Raises InputError with as many problems as can be found in one pass."""
    if not all(table.is_whole for table in tables.values()):
        findings.raise_problems()
    adopt_names(settings, origin, tables, findings)
    try:
        years = model_years(
            settings, origin, [tables[name] for name in ("catch", "index", "numbers")]
        )
    except InputError as error:
        raise InputError(findings.problems + error.problems) from None
    stocks = read_stocks(settings, years, origin, tables["biology"], findings)
    series = [one for stock in stocks for one in read_series(stock, years, origin, findings)]
    fleets = [one for one in series if one.kind == "fleet"]
    surveys = [one for one in series if one.kind == "survey"]
    read_totals(tables["catch"], fleets, settings, years, findings)
    read_totals(tables["index"], surveys, settings, years, findings)
    read_ages(tables["ages"], series, settings, years, findings)
    read_numbers(tables["numbers"], series, settings, years, findings)
    check_series_without_totals(series, tables, findings)
    read_gear(tables["gear"], series, settings, years, findings)
    is_state_space = any(stock.is_state_space for stock in stocks)
    for stock in stocks:
        check_processes(stock, settings, is_state_space, origin, findings)
    for one in series:
        check_series(one, is_state_space, origin, findings)
    links = read_links(settings, stocks, origin, tables["biology"], findings)
    predation_years = read_predation_years(settings, stocks, links, origin, findings)
    diets = read_diets(tables["diet"], settings, stocks, links, predation_years, findings)
    bands = read_bands(settings, stocks, links, origin, findings)
    if not series:
        findings.refuse(f"{origin}, species", "no species has a fleet or a survey: nothing to fit.")
    if not all(len(one.curves) == len(one.years) for one in series):
        findings.raise_problems()

    registry = Registry(Key, grouped_by="species")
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
    apply_ties(rules, registry, findings, predation_is_off=not settings.predation.enabled)
    if not findings.problems:
        check_index_units(design, origin, findings)
    check_amounts(design, origin, tables, findings)
    check_random_effects(design.registry, origin, findings)
    warn_of_uninformed_links(design, tables["diet"], findings)
    for one in series:
        check_unselected_ages(design, one, origin, tables["ages"], findings)
    design = with_assumed_fishing(design)
    report_unknown_catches(design, origin, tables["catch"].origin, findings)
    findings.raise_problems()
    return design
