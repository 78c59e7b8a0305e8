"""Builds a Design from the settings and typed tables, and runs every check between them."""

from collections.abc import Mapping

from msscaa.catch_at_age.covariates.reading import check_effects, read_covariates
from msscaa.catch_at_age.design import Design, Series, Stock
from msscaa.catch_at_age.keys import Key
from msscaa.catch_at_age.model.parameters import register_parameters
from msscaa.catch_at_age.observations.ages.ageing_error import read_ageing_error
from msscaa.catch_at_age.observations.ages.reading import read_ages
from msscaa.catch_at_age.observations.diets.reading import read_diets, warn_of_uninformed_links
from msscaa.catch_at_age.observations.lengths.reading import read_age_length, read_lengths
from msscaa.catch_at_age.observations.mortality.reading import read_mortality_estimates
from msscaa.catch_at_age.observations.numbers.reading import read_numbers
from msscaa.catch_at_age.observations.samples.reading import check_unselected
from msscaa.catch_at_age.observations.series import read_gear, read_series
from msscaa.catch_at_age.observations.shared_errors.reading import check_survey_groups
from msscaa.catch_at_age.observations.timing import read_timing
from msscaa.catch_at_age.observations.totals.reading import (
    check_series_without_totals,
    read_totals,
    warn_of_partly_known_catches,
)
from msscaa.catch_at_age.population.reading import model_years, read_stocks
from msscaa.catch_at_age.processes.catchability.index_units import check_index_units
from msscaa.catch_at_age.processes.fishing.unknown_catches import (
    report_unknown_catches,
    with_assumed_fishing,
)
from msscaa.catch_at_age.processes.natural_mortality.reading import read_bands
from msscaa.catch_at_age.processes.predation.rations import add_rations
from msscaa.catch_at_age.processes.predation.reading import read_links, read_predation_years
from msscaa.catch_at_age.processes.selectivity.reading import (
    check_curve,
    check_given_selectivity,
    separate_sexes,
)
from msscaa.catch_at_age.processes.selectivity.tied_ages import tie_ages
from msscaa.catch_at_age.schema import NEEDS, is_in_use
from msscaa.catch_at_age.settings import Settings
from msscaa.engine.parameters import Registry
from msscaa.errors import Findings, InputError
from msscaa.formats.tables.table import Table, empty_table
from msscaa.inputs.checks.names import adopt_names, adopt_sexes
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
    adopt_sexes(settings, tables, findings)
    tables = {name: _if_in_use(name, table, settings, findings) for name, table in tables.items()}
    try:
        years = model_years(
            settings, origin, [tables[name] for name in ("catch", "index", "numbers")]
        )
    except InputError as error:
        raise InputError(findings.problems + error.problems) from None
    stocks = read_stocks(settings, years, origin, tables["biology"], findings)
    covariates = read_covariates(tables["covariates"], findings)
    for stock in stocks:
        add_rations(stock, covariates, years, origin, tables["biology"], findings)
    series = [one for stock in stocks for one in read_series(stock, years, origin, findings)]
    fleets = [one for one in series if one.kind == "fleet"]
    surveys = [one for one in series if one.kind == "survey"]
    _read_observations(settings, stocks, series, years, origin, tables, findings)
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

    _settle_curves(series, years, origin, tables["gear"], findings)
    registry = Registry(Key, grouped_by="species")
    design = Design(
        *(settings, years, stocks, fleets, surveys, links, predation_years),
        diets=[record for record in diets if not record.predator.is_empirical],
        bands=bands,
        given_diets=[record for record in diets if record.predator.is_empirical],
        covariates=covariates,
        mortality_estimates=read_mortality_estimates(
            tables["mortality_estimates"], stocks, links, findings
        ),
        registry=registry,
        registry_as_given=registry,
    )
    check_effects(design, origin, findings)
    check_survey_groups(design, origin, findings)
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
        check_unselected(design, one, origin, tables, findings)
    design = with_assumed_fishing(design)
    report_unknown_catches(design, origin, tables["catch"].origin, findings)
    warn_of_partly_known_catches(design, tables["catch"], findings)
    findings.raise_problems()
    return design


def _if_in_use(name: str, table: Table, settings: Settings, findings: Findings) -> Table:
    if is_in_use(name, settings):
        return table
    if len(table):
        findings.warn(table.origin, f"is not used. It needs {NEEDS[name]} in the settings.")
    return empty_table(table.schema, table.origin)


def _read_observations(
    settings: Settings,
    stocks: list[Stock],
    series: list[Series],
    years: range,
    origin: str,
    tables: Mapping[str, Table],
    findings: Findings,
) -> None:
    """Fill in the data of each fleet and survey. Later tables are checked against earlier ones."""
    fleets, surveys = ([one for one in series if one.kind == kind] for kind in ("fleet", "survey"))
    read_totals(tables["catch"], fleets, settings, years, findings)
    read_totals(tables["index"], surveys, settings, years, findings)
    read_ages(tables["ages"], series, settings, years, findings)
    read_lengths(tables["lengths"], series, settings, years, findings)
    read_numbers(tables["numbers"], series, settings, years, findings)
    check_series_without_totals(series, tables, findings)
    read_gear(tables["gear"], series, settings, years, findings)
    read_timing(tables["timing"], surveys, settings, years, findings)
    misreading = read_ageing_error(tables["ageing_error"], stocks, series, origin, findings)
    read_age_length(tables["age_length"], series, misreading, origin, findings)
    for stock in (stock for stock in stocks if stock.settings.length_bins):
        if not any(one.samples_of("lengths") for one in series if one.stock is stock):
            findings.warn(
                tables["lengths"].origin, f"has no rows for {stock.name}, which has length_bins."
            )


def _settle_curves(
    series: list[Series], years: range, origin: str, gear: Table, findings: Findings
) -> None:
    """Check each curve against its ages. Raises if one cannot be given parameters."""
    earlier_problems = len(findings.problems)
    separate_sexes(series)
    for one in series:
        check_given_selectivity(one, years, origin, gear, findings)
        for curve in {id(curve.block): curve for curve in one.curves.values()}.values():
            if curve.series == one.name:
                check_curve(curve, f"{origin}, {one.setting}.selectivity", findings)
    if len(findings.problems) > earlier_problems:
        findings.raise_problems()
