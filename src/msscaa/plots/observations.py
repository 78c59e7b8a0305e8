"""Plots of the data, and of how the model fits them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from msscaa.catch_at_age.observations.composition_tables import composition_residuals
from msscaa.diagnostics.residual_tests import total_residual_table
from msscaa.inputs.assessment import design_of
from msscaa.plots.style import (
    GREY,
    INK,
    facets,
    from_zero,
    legend,
    new_figure,
    plot,
    require,
    species_colours,
    whole_ages,
)
from msscaa.results.fit import Fit
from msscaa.results.trajectories import NORMAL_95

_BUBBLE = 14
"""The area, in square points, of a residual of 1."""
_LARGEST_BUBBLE = 6
_INVISIBLE = 0.02


@plot
def coverage(fit: Fit) -> Figure:
    """The years that have data of each kind. Ages count only where they have a sample size."""
    rows = []
    for kind, series in (("catch", "fleet"), ("index", "survey"), ("ages", "series")):
        table = fit.tables[f"fitted_{kind}"].dropna(subset="observed")
        table = table.query("sample_size > 0") if kind == "ages" else table
        for (species, name), own in table.groupby(["species", series], sort=False):
            rows.append((str(species), f"{name} {kind}", own["year"].unique().tolist()))
    for species, own in fit.fitted_diet.groupby("predator", sort=False):
        spans = set(zip(own["first_year"], own["last_year"], strict=True))
        rows.append(
            (
                str(species),
                "diet",
                sorted({year for first, last in spans for year in range(first, last + 1)}),
            )
        )
    require(rows, "data")
    colours = species_colours(fit)
    rows.sort(key=lambda row: list(colours).index(row[0]))
    figure = new_figure(0.19 * len(rows) + 0.9)
    axes = figure.add_subplot()
    for at, (species, _, years) in enumerate(rows):
        axes.broken_barh(
            [(year - 0.42, 0.84) for year in years],
            (at - 0.35, 0.7),
            color=colours[species],
            linewidth=0,
        )
    axes.set_yticks(range(len(rows)), [f"{species}, {name}" for species, name, _ in rows])
    axes.set(ylim=(len(rows) - 0.3, -0.7), xlabel="Year")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return figure


def _total_fits(fit: Fit, kind: str, series: str, label: str) -> Figure:
    table, colours = fit.tables[f"fitted_{kind}"], species_colours(fit)
    table = table[table.groupby(["species", series])["observed"].transform("count") > 0]
    figure, cells = facets(table, ["species", series], "Year", label, kind)
    units = {
        (one.stock.name, one.name): one.settings.units for one in design_of(fit.assessment).fleets
    }
    for axes, species, own in cells:
        spread = np.exp(NORMAL_95 * np.sqrt(np.log1p(own["cv"] ** 2)))
        axes.vlines(
            own["year"],
            own["observed"] / spread,
            own["observed"] * spread,
            color=GREY,
            linewidth=0.8,
        )
        axes.plot(own["year"], own["observed"], "o", color=INK, markersize=2.5)
        axes.plot(own["year"], own["predicted"], color=colours[species])
        from_zero(axes, 1.6 * own[["observed", "predicted"]].max().max())
        if kind == "catch":
            axes.set_ylabel(
                "thousand t" if units[species, own[series].iloc[0]] == "weight" else "millions"
            )
    return figure


@plot
def catch_fits(fit: Fit) -> Figure:
    """Observed catch (points, with 95% intervals from their CVs) and predicted catch (line)."""
    return _total_fits(fit, "catch", "fleet", "Catch")


@plot
def index_fits(fit: Fit) -> Figure:
    """Observed indices (points, with 95% intervals from their CVs) and predicted ones (line)."""
    return _total_fits(fit, "index", "survey", "Index (the survey's own unit)")


def _say_if_exact(axes: Axes, residuals: pd.Series) -> None:
    if not (residuals.abs() >= _INVISIBLE).any():
        axes.text(
            0.5, 0.6, f"All are within {_INVISIBLE} of zero", transform=axes.transAxes, ha="center"
        )


@plot
def total_residuals(fit: Fit) -> Figure:
    """Standardized log residuals of catches and indices. About 95% should lie between the lines."""
    table, colours = total_residual_table(fit), species_colours(fit)
    figure, cells = facets(
        table,
        ["species", "series", "data"],
        "Year",
        "Residual (standard deviations)",
        "catch or index",
    )
    for axes, species, own in cells:
        axes.bar(own["year"], own["residual"], color=colours[species])
        for level in (-NORMAL_95, NORMAL_95):
            axes.axhline(level, color=GREY, linewidth=0.8)
        _say_if_exact(axes, own["residual"])
    return figure


@plot
def age_fits(fit: Fit) -> Figure:
    """Observed (points) and predicted (line) ages, over all years, weighted by sample size."""
    table, colours = fit.fitted_ages.query("sample_size > 0"), species_colours(fit)
    figure, cells = facets(
        table, ["species", "series"], "Age (years)", "Proportion of fish", "ages"
    )
    for axes, species, own in cells:
        counts = (
            own[["observed", "predicted"]].mul(own["sample_size"], axis=0).groupby(own["age"]).sum()
        )
        axes.plot(counts["predicted"] / counts["predicted"].sum(), color=colours[species])
        axes.plot(counts["observed"] / counts["observed"].sum(), "o", color=INK, markersize=3.5)
        from_zero(axes)
    return figure


def _bubbles(
    axes: Axes, across: pd.Series, ages: pd.Series, residuals: pd.Series, colour: str
) -> None:
    areas = _BUBBLE * residuals.abs().clip(upper=_LARGEST_BUBBLE).fillna(0)
    axes.scatter(
        across,
        ages,
        areas,
        np.where(residuals > 0, colour, "none").tolist(),
        edgecolors=colour,
        linewidths=0.6,
    )
    whole_ages(axes, ages)
    _say_if_exact(axes, residuals)


def _bubble_legend(figure: Figure) -> None:
    for size, label in (
        (-3, "-3"),
        (-1, "-1"),
        (1, "1"),
        (3, "3"),
        (_LARGEST_BUBBLE, f"{_LARGEST_BUBBLE} or more"),
    ):
        figure.axes[0].scatter(
            [],
            [],
            _BUBBLE * abs(size),
            INK if size > 0 else "none",
            edgecolors=INK,
            linewidths=0.6,
            label=label,
        )
    legend(figure, "Pearson residual")


@plot
def age_residuals(fit: Fit) -> Figure:
    """Pearson residuals of the age compositions. Filled bubbles are more fish than predicted."""
    table, colours = composition_residuals(fit.fitted_ages), species_colours(fit)
    figure, cells = facets(table, ["species", "series"], "Year", "Age (years)", "ages")
    for axes, species, own in cells:
        _bubbles(axes, own["year"], own["age"], own["pearson"], colours[species])
    _bubble_legend(figure)
    return figure


def _diets(fit: Fit) -> pd.DataFrame:
    """Diet residuals of the modelled predator-prey pairs, at each record's mid age and year."""
    table = composition_residuals(fit.fitted_diet).merge(fit.vulnerability[["predator", "prey"]])
    return table.assign(
        pair=table["predator"] + " eating " + table["prey"],
        age=(table["first_age"] + table["last_age"]) / 2,
        year=(table["first_year"] + table["last_year"]) / 2,
    )


@plot
def diet_fits(fit: Fit) -> Figure:
    """Observed diet shares (points), their mean (dashed) and the predicted mean (line)."""
    figure, cells = facets(
        _diets(fit),
        ["pair"],
        "Predator's age (years)",
        "Share of the predator's diet, by weight",
        "diets",
    )
    colours = species_colours(fit)
    for axes, _, own in cells:
        means = own.groupby("age")[["observed", "predicted"]].mean()
        axes.plot(own["age"], own["observed"], "o", color=GREY, markersize=2.5)
        axes.plot(means["observed"], "--", color=INK, linewidth=0.9)
        axes.plot(means["predicted"], color=colours[own["prey"].iloc[0]], marker="s", markersize=3)
        from_zero(axes)
    return figure


@plot
def diet_residuals(fit: Fit) -> Figure:
    """Pearson residuals of the diets. Filled bubbles are more of the prey than predicted."""
    figure, cells = facets(_diets(fit), ["pair"], "Year", "Predator's age (years)", "diets")
    colours = species_colours(fit)
    for axes, _, own in cells:
        _bubbles(axes, own["year"], own["age"], own["pearson"], colours[own["prey"].iloc[0]])
        axes.set_xlim(own["first_year"].min() - 0.5, own["last_year"].max() + 0.5)
    _bubble_legend(figure)
    return figure
