"""Which plots and tables a report has, and in what order."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from msscaa import plots
from msscaa.advice.basis.cautions import FROM_THE_FIT
from msscaa.inputs.assessment import design_of
from msscaa.reporting.spreads import spread_table
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit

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
    _DATA: (
        plots.coverage,
        plots.catch_fits,
        plots.index_fits,
        plots.total_residuals,
        plots.age_fits,
        plots.age_residuals,
        plots.length_fits,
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
}
_OF_AN_ANALYSIS: dict[str, tuple[str, Callable[[Analysis], Figure] | None]] = {
    "diagnose": ("Diagnostics", None),
    "residuals": ("Residual tests", None),
    "retro": ("Retrospective", plots.retro),
    "jitter": ("Jitter", plots.jitter),
    "profile": ("Profile", plots.profile),
    "selftest": ("Self-test", plots.selftest),
    "hindcast": ("Hindcast", plots.hindcast),
    "sensitivity": ("Sensitivity", plots.sensitivity),
    "companion": ("Companion model", plots.companion),
    "compare": ("Comparison", plots.comparison),
    "sample": ("Posterior", plots.posterior),
    "refpoints": ("Reference points", plots.per_recruit),
    "status": ("Stock status", plots.status),
    "catch-options": ("Catch options", None),
    "project": ("Projections", plots.projection),
    "tradeoff": ("Trade-off", plots.tradeoff),
    "highest-f": ("Highest F", None),
    "multispecies-msy": ("Multispecies MSY", None),
    "mse": ("Management strategy evaluation", plots.mse),
}


@dataclass
class Section:
    heading: str
    drawings: "list[partial[Figure]]"
    """Plots to call. A function's name is its file's name. The caption is the figure's label, or
    without one the function's docstring."""
    lead: str = ""
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def _drawings(function: Callable[..., Figure], fit: Fit) -> "list[partial[Figure]]":
    """Numbers at age take a figure for each series, since each age has a panel."""
    if function is plots.numbers_fits and "fitted_numbers" in fit.tables:
        series = fit.tables["fitted_numbers"][["species", "series"]].drop_duplicates()
        return [partial(function, fit, *names) for names in series.to_numpy()]
    return [partial(function, fit)]


def _sections_of_fit(fit: Fit) -> list[Section]:
    sections = {
        heading: Section(heading, [drawing for one in own for drawing in _drawings(one, fit)])
        for heading, own in _OF_A_FIT.items()
    }
    if design_of(fit.assessment).is_state_space:
        sections[_DATA].lead = _ON_FITTED_STATES
    if len(spreads := spread_table(fit)):
        sections[_PROCESSES].lead = _ON_SPREADS + _ON_DEVIATIONS * ("deviations" in fit.tables)
        sections[_PROCESSES].tables = {"standard_deviations_and_correlations": spreads}
    if "survey_correlations" in fit.tables:
        sections[_DATA].tables = {"survey_correlations": fit.tables["survey_correlations"]}
    if "covariate_effects" in fit.tables:
        sections["Stocks"].tables = {"covariate_effects": fit.tables["covariate_effects"]}
    return list(sections.values())


def sections_of(fit: Fit, analyses: list[tuple[str, Analysis]]) -> list[Section]:
    sections = _sections_of_fit(fit)
    kinds = [*_OF_AN_ANALYSIS, *(one.summary["kind"] for _, one in analyses)]
    for folder, result in sorted(analyses, key=lambda pair: kinds.index(pair[1].summary["kind"])):
        kind = result.summary["kind"]
        heading, function = _OF_AN_ANALYSIS.get(kind, (kind.replace("-", " ").capitalize(), None))
        drawings = [partial(function, result)] if function else []
        if kind == "status":
            drawings.append(partial(plots.kobe, result))
        if kind == "project" and len(names := result.projection["scenario"].unique()) > 1:
            drawings += [partial(plots.projection, result, name) for name in names]
        tables = {
            name: result.tables[name].drop(columns="message", errors="ignore")
            for name in result.summary["main_tables"]
        }
        if kind == "mse":
            drawings += [partial(plots.mse_risk, result), partial(plots.mse_tradeoff, result)]
            tables["procedures"] = result.procedures.dropna(axis="columns", how="all")
        if kind == "retro":
            rho = result.mohn_rho.pivot_table("rho", "species", "quantity", sort=False)
            tables = {"mohn_rho": rho.rename_axis(columns=None).reset_index()}
        if kind == "catch-options":
            tables = {"catch_options": result.catch_options} | tables
            del tables["first_year"]
        if lines := result.summary.get("basis"):
            items = [line.split(": ", 1) for line in lines]
            tables["basis"] = pd.DataFrame(items, columns=["item", "basis"])
        warnings = ["This result is NOT CONVERGED."] * (not result.converged)
        # The fit's own stand at the top of the page, and here would bury those of the analysis.
        warnings += [one for one in result.warnings if not one.startswith(FROM_THE_FIT)]
        sections.append(
            Section(f"{heading} ({folder})", drawings, result.summary["headline"], warnings, tables)
        )
    return sections
