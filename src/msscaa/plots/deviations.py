"""Plots of the random processes' deviations: each state less its expected value, as logs."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msscaa.errors import spans
from msscaa.inputs.assessment import design_of
from msscaa.plots.style import (
    GREY,
    INK,
    by_sex,
    heat_map,
    panels,
    plot,
    require,
    species_colours,
    title,
)
from msscaa.results.fit import Fit
from msscaa.results.trajectories import NORMAL_95

_SMALLEST_RANGE = 0.02
"""Keeps a process whose sd has gone to zero from being magnified into a pattern."""
_LABEL = "Log deviation"


def _deviations(fit: Fit, process: str, name: str, meaning: str) -> Figure:
    """A panel for each stock or series. `name` and `meaning` start the caption."""
    what = f"random process '{process}'"
    require("deviations" in fit.tables, what)
    table = fit.tables["deviations"]
    require(len(table := table[table["process"] == process]), what)
    table, by = by_sex(table, "species", "series")
    groups = [own for _, own in table.groupby(by, sort=False, dropna=False)]
    is_by_age = any(own["age"].nunique() > 1 for own in groups)
    figure, all_axes = panels(len(groups), "Year", "", is_wide=is_by_age)
    colours, keys = species_colours(fit), {}
    for axes, own in zip(all_axes, groups, strict=True):
        axes.set_title(title(*own[by].iloc[0].dropna()))
        figure.species[axes] = [own["species"].iloc[0]]
        reach = max(own["deviation"].abs().max(), _SMALLEST_RANGE)
        if own["age"].nunique() > 1:
            grid = own.pivot_table("deviation", "age", "year")
            grid = grid.rename(index=_age_names(fit, own))
            heat_map(figure, axes, grid, "RdBu_r", (-reach, reach), _LABEL)
            rows, columns = np.nonzero(grid.to_numpy(float) > 0)
            axes.scatter(grid.columns[columns], rows, 1.5, INK, linewidths=0)
            axes.set_ylabel("Age (years)")
            keys["ages"] = "Red cells, which have a dot, are above zero. Blue ones are below."
        else:
            _draw_by_year(axes, own, colours[own["species"].iloc[0]], reach)
            keys["years"] = "Bars are 95% intervals."
    figure.suptitle(f"{name} deviations", fontsize=10)
    figure.set_label(" ".join([f"{name}: {meaning}", *keys.values()]))
    return figure


def _draw_by_year(axes: Axes, own: pd.DataFrame, colour: str, reach: float) -> None:
    """Very wide intervals run off the panel."""
    values, spread = own["deviation"], NORMAL_95 * own["deviation_se"]
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.vlines(own["year"], values - spread, values + spread, color=colour, alpha=0.4, linewidth=1)
    axes.plot(own["year"], values, "o", color=colour, markersize=3)
    top = 1.05 * min(max(reach, (values.abs() + spread).max()), 4 * reach)
    axes.set(ylim=(-top, top), ylabel=_LABEL)


def _age_names(fit: Fit, own: pd.DataFrame) -> dict[float, str]:
    """The ages that each row stands for. Ages whose F is tied have one row."""
    species, series, process = own[["species", "series", "process"]].iloc[0]
    states: dict[int, int | None] = {int(age): int(age) for age in own["age"]}
    for fleet in design_of(fit.assessment).fleets:
        if (fleet.stock.name, fleet.name, "f") == (species, series, process):
            states = fleet.f_states
    return {
        row: spans(age for age, state in states.items() if state == row)
        for row in own["age"].unique()
    }


@plot
def recruitment_deviations(fit: Fit) -> Figure:
    """Log recruits less their mean or their curve, or under a random walk less last year's."""
    return _deviations(
        fit,
        "recruitment",
        "Recruitment",
        "log recruits less their mean or their stock-recruit curve, or under a "
        "random walk less those of the year before.",
    )


@plot
def survival_deviations(fit: Fit) -> Figure:
    """Log numbers at age less the log of the survivors from the year before."""
    return _deviations(
        fit,
        "survival",
        "Survival",
        "log numbers less the log of the survivors from the year before.",
    )


@plot
def f_deviations(fit: Fit) -> Figure:
    """The steps of the random walk in log F."""
    return _deviations(fit, "f", "F", "the change in log F from the year before.")


@plot
def m1_deviations(fit: Fit) -> Figure:
    """Deviations of log M1 by age, or the steps of a random walk in its level."""
    return _deviations(
        fit,
        "m1",
        "M1",
        "its log less the usual one, or under a random walk less that of the year before.",
    )


@plot
def selectivity_deviations(fit: Fit) -> Figure:
    """Deviations of log selectivity from its curve."""
    return _deviations(fit, "selectivity", "Selectivity", "its log less that of its curve.")


@plot
def catchability_deviations(fit: Fit) -> Figure:
    """The steps of the random walk in log catchability."""
    return _deviations(
        fit, "catchability", "Catchability", "the change in its log from the year before."
    )
