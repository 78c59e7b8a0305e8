"""Which plots and tables a report has, and in what order."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from msscaa import plots
from msscaa.results.analysis import Analysis
from msscaa.results.fit import Fit

_OF_A_FIT = {
    "Data and fits": (
        plots.coverage,
        plots.catch_fits,
        plots.index_fits,
        plots.total_residuals,
        plots.age_fits,
        plots.age_residuals,
        plots.diet_fits,
        plots.diet_residuals,
    ),
    "Stocks": (
        plots.biomass,
        plots.ssb,
        plots.recruitment,
        plots.fishing_mortality,
        plots.numbers,
        plots.numbers_at_age,
        plots.selectivity,
        plots.stock_recruit,
        plots.mortality,
    ),
    "Predation": (
        plots.predation_mortality,
        plots.consumption_by_predator,
        plots.consumption_by_prey,
        plots.size_preference,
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
    "compare": ("Comparison", plots.comparison),
    "sample": ("Posterior", plots.posterior),
    "refpoints": ("Reference points", plots.per_recruit),
    "status": ("Stock status", plots.status),
    "catch-options": ("Catch options", None),
    "project": ("Projections", plots.projection),
    "tradeoff": ("Trade-off", plots.tradeoff),
    "highest-f": ("Highest F", None),
    "multispecies-msy": ("Multispecies MSY", None),
}


@dataclass
class Section:
    heading: str
    drawings: "list[partial[Figure]]"
    """Plots to call. A plot function's name is its file's name, and its docstring the caption."""
    lead: str = ""
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def sections_of(fit: Fit, analyses: list[tuple[str, Analysis]]) -> list[Section]:
    sections = [
        Section(heading, [partial(one, fit) for one in own]) for heading, own in _OF_A_FIT.items()
    ]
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
        if kind == "retro":
            rho = result.mohn_rho.pivot_table("rho", "species", "quantity", sort=False)
            tables = {"mohn_rho": rho.rename_axis(columns=None).reset_index()}
        if kind == "catch-options":
            tables = {"catch_options": result.catch_options} | tables
            del tables["first_year"]
        if lines := result.summary.get("basis"):
            items = [line.split(": ", 1) for line in lines]
            tables["basis"] = pd.DataFrame(items, columns=["item", "basis"])
        warnings = ["This result is NOT CONVERGED."] * (not result.converged) + result.warnings
        sections.append(
            Section(f"{heading} ({folder})", drawings, result.summary["headline"], warnings, tables)
        )
    return sections
