"""Which plots and tables a report has, and in what order."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from msscaa import plots
from msscaa.inputs.assessment import design_of
from msscaa.reporting.spreads import spread_table
from msscaa.results.analysis import Analysis, own_warnings
from msscaa.results.fit import Fit

PARTS = ADVICE, ESTIMATES, CHECKS, OTHERS, MODEL = (
    "Advice",
    "Estimates",
    "Checks",
    "Other models",
    "The model",
)
_ON_TABLES = "Each table of this report can be saved as a CSV file, with every digit."
_DATA, _PROCESSES = "Data and fits", "Process and observation error"
_ON_FITTED_STATES = (
    "This is a state-space model. Its fitted states follow the data, so predictions lie closer to "
    "the observations than a forecast would. Judge the fit by the one-step-ahead residuals, which "
    "compare each observation with its prediction from the earlier ones."
)
_ON_SPREADS = "Sds are on the log scale, so a small one is close to a CV."
_ON_DEVIATIONS = (
    " The deviations are estimated from all the data and are shrunk towards zero, so they vary "
    "less than their sd and do not test the fit."
)
_OF_A_FIT: dict[str, tuple[Callable[..., Figure], ...]] = {
    "Stocks": (
        plots.biomass,
        plots.ssb,
        plots.recruitment,
        plots.fishing_mortality,
        plots.numbers,
        plots.numbers_at_age,
        plots.selectivity,
        plots.selectivity_by_year,
        plots.stock_recruit,
        plots.mortality,
    ),
    "Predation": (
        plots.predation_mortality,
        plots.consumption_by_predator,
        plots.consumption_by_prey,
        plots.size_preference,
        plots.suitability,
        plots.food_web,
    ),
    _DATA: (
        plots.coverage,
        plots.catch_fits,
        plots.index_fits,
        plots.total_residuals,
        plots.age_fits,
        plots.age_fits_by_year,
        plots.age_residuals,
        plots.length_fits,
        plots.length_fits_by_year,
        plots.length_residuals,
        plots.numbers_fits,
        plots.numbers_residuals,
        plots.diet_fits,
        plots.diet_residuals,
        plots.mortality_fits,
    ),
    _PROCESSES: (
        plots.recruitment_deviations,
        plots.survival_deviations,
        plots.f_deviations,
        plots.m1_deviations,
        plots.selectivity_deviations,
        plots.catchability_deviations,
    ),
}
_OF_AN_ANALYSIS: dict[str, tuple[str, str, Callable[[Analysis], Figure] | None]] = {
    "status": (ADVICE, "Stock status", plots.status),
    "catch-options": (ADVICE, "Catch options", None),
    "project": (ADVICE, "Projections", plots.projection),
    "refpoints": (ADVICE, "Reference points", plots.per_recruit),
    "tradeoff": (ADVICE, "Trade-off", plots.tradeoff),
    "equilibrium": (ADVICE, "Equilibrium", None),
    "highest-f": (ADVICE, "Highest F", None),
    "multispecies-msy": (ADVICE, "Multispecies MSY", None),
    "mse": (ADVICE, "Management strategy evaluation", plots.mse),
    "sample": (ESTIMATES, "Posterior", plots.posterior),
    "predation": (ESTIMATES, "Predation", None),
    "diagnose": (CHECKS, "Diagnostics", None),
    "retro": (CHECKS, "Retrospective", plots.retro),
    "jitter": (CHECKS, "Jitter", plots.jitter),
    "hindcast": (CHECKS, "Hindcast", plots.hindcast),
    "selftest": (CHECKS, "Self-test", plots.selftest),
    "profile": (CHECKS, "Profile", plots.profile),
    "influence": (CHECKS, "Influence of the data", None),
    "residuals": (CHECKS, "Residual tests", None),
    "sensitivity": (OTHERS, "Sensitivity", plots.sensitivity),
    "compare": (OTHERS, "Comparison", plots.comparison),
    "companion": (OTHERS, "Companion model", plots.companion),
}
"""For each kind: its part of the report, its heading and its plot."""


class Drawing(NamedTuple):
    draw: "partial[Figure]"
    """Its function's name is its file's name. The caption is the figure's label, or without one
    the function's docstring."""
    species: str | None = None
    """The one species that the whole figure is about."""


@dataclass
class Section:
    part: str
    heading: str
    drawings: list[Drawing]
    lead: str = ""
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    folder: str = ""
    """That of its analysis."""


def _drawings(function: Callable[..., Figure], fit: Fit) -> list[Drawing]:
    """Numbers at age take a figure for each series, since each age has a panel."""
    if function is plots.numbers_fits and "fitted_numbers" in fit.tables:
        series = fit.tables["fitted_numbers"][["species", "series"]].drop_duplicates()
        return [Drawing(partial(function, fit, *names)) for names in series.to_numpy()]
    return [Drawing(partial(function, fit))]


def _sections_of_fit(fit: Fit) -> list[Section]:
    sections = {
        heading: Section(
            CHECKS if heading == _DATA else ESTIMATES,
            heading,
            [drawing for one in own for drawing in _drawings(one, fit)],
        )
        for heading, own in _OF_A_FIT.items()
    }
    if design_of(fit.assessment).is_state_space:
        sections[_DATA].lead = _ON_FITTED_STATES
    if len(spreads := spread_table(fit)):
        sections[_PROCESSES].lead = _ON_SPREADS + _ON_DEVIATIONS * ("deviations" in fit.tables)
        sections[_PROCESSES].tables = {"standard_deviations_and_correlations": spreads}
    for heading, name in ((_DATA, "survey_correlations"), ("Stocks", "covariate_effects")):
        if name in fit.tables:
            sections[heading].tables = {name: fit.tables[name]}
    names = "by_year", "at_age", "parameters", "objective_terms"
    tables = {name: fit.tables[name] for name in names}
    return [*sections.values(), Section(MODEL, "Tables of the fit", [], _ON_TABLES, [], tables)]


def _section_of_analysis(folder: str, result: Analysis) -> Section:
    kind = result.summary["kind"]
    part, heading, function = _OF_AN_ANALYSIS.get(
        kind, (OTHERS, kind.replace("-", " ").capitalize(), None)
    )
    plotted = [partial(function, result)] if function else []
    tables = {
        name: result.tables[name].drop(columns="message", errors="ignore")
        for name in result.summary["main_tables"]
    }
    if kind == "status":
        plotted.insert(0, partial(plots.kobe, result))
    if kind == "project" and len(names := result.projection["scenario"].unique()) > 1:
        plotted += [partial(plots.projection, result, name) for name in names]
    if kind == "mse":
        plotted += [partial(plots.mse_risk, result), partial(plots.mse_tradeoff, result)]
        tables["procedures"] = result.procedures.dropna(axis="columns", how="all")
    drawings = [*map(Drawing, plotted)]
    if kind == "influence":
        species = result.influence["species"].unique()
        drawings = [Drawing(partial(plots.influence, result, name), name) for name in species]
    if kind == "retro":
        rho = result.mohn_rho.pivot_table("rho", "species", "quantity", sort=False)
        tables = {"mohn_rho": rho.rename_axis(columns=None).reset_index()}
    if kind == "catch-options":
        tables = {"catch_options": result.catch_options} | tables
        del tables["first_year"]
    if lines := result.summary.get("basis"):
        items = [line.split(": ", 1) for line in lines]
        tables["basis"] = pd.DataFrame(items, columns=["item", "basis"])
    # The fit's own warnings stand at the top of the page, and here would bury the analysis'.
    warnings = ["This result is NOT CONVERGED."] * (not result.converged) + own_warnings(result)
    lead = result.summary["headline"]
    return Section(part, f"{heading} ({folder})", drawings, lead, warnings, tables, folder)


def sections_of(fit: Fit, analyses: list[tuple[str, Analysis]]) -> list[Section]:
    kinds = [*_OF_AN_ANALYSIS, *(one.summary["kind"] for _, one in analyses)]
    ordered = sorted(analyses, key=lambda pair: kinds.index(pair[1].summary["kind"]))
    own, others = _sections_of_fit(fit), [_section_of_analysis(*pair) for pair in ordered]
    first = [one for one in own if one.part == ESTIMATES]
    rest = [one for one in own if one.part != ESTIMATES]
    return sorted(first + others + rest, key=lambda section: PARTS.index(section.part))
