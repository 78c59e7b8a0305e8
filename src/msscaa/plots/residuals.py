"""Plots of residuals.

Fitted states follow the data, so residuals given those states are too small to test the fit. For a
state-space model, these plots show only one-step-ahead residuals.
"""

from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msscaa.catch_at_age.design import CLASS_NAMES, Measure
from msscaa.catch_at_age.observations.composition_tables import composition_residuals
from msscaa.catch_at_age.observations.totals.residuals import residual_table
from msscaa.errors import InputError
from msscaa.inputs.assessment import design_of
from msscaa.plots.observations import diet_pairs
from msscaa.plots.style import (
    GREY,
    INK,
    LABELS,
    by_sex,
    facets,
    legend,
    plot,
    require,
    species_colours,
    whole_ages,
)
from msscaa.results.analysis import Analysis
from msscaa.results.finding import find_analysis
from msscaa.results.fit import Fit
from msscaa.results.trajectories import NORMAL_95, joined

_BUBBLE = 14
"""The area, in square points, of a residual of 1."""
_LARGEST_BUBBLE = 6
_INVISIBLE = 0.02
_AHEAD = "One-step-ahead"
_ANALYSES: WeakKeyDictionary[Fit, Analysis] = WeakKeyDictionary()
"""Each fit's result of `residuals`, which is slow to compute and serves several plots."""


def _saved_or_new(fit: Fit) -> Analysis:
    from msscaa.diagnostics.residual_tests import residuals  # JAX takes a second to import

    with suppress(InputError):
        return find_analysis(fit, "residuals")
    try:
        return residuals(fit)
    except ValueError:
        # The filter can break down far from an optimum, and such a fit still needs its report.
        require(fit.converged, "one-step-ahead residuals, since it has not converged")
        raise


def _one_step_ahead(fit: Fit, name: str) -> pd.DataFrame:
    """A table of the fit's saved `residuals`, or else of new ones, less its rows that have none."""
    if fit not in _ANALYSES:
        _ANALYSES[fit] = _saved_or_new(fit)
    require(name in (tables := _ANALYSES[fit].tables), name)
    return tables[name].rename(columns={"osa": "residual"}).dropna(subset="residual")


def _compositions(fit: Fit, name: str) -> tuple[pd.DataFrame, str]:
    """A table of compositions with the `residual` that tests this fit, and that one's kind."""
    require(f"fitted_{name}" in fit.tables, name)
    table = composition_residuals(fit.tables[f"fitted_{name}"])
    if len(table) and design_of(fit.assessment).is_state_space:
        return _one_step_ahead(fit, name), _AHEAD
    return table.rename(columns={"pearson": "residual"}), "Pearson"


def _say_if_exact(axes: Axes, values: pd.Series) -> None:
    if not (values.abs() >= _INVISIBLE).any():
        axes.text(
            0.5, 0.6, f"All are within {_INVISIBLE} of zero", transform=axes.transAxes, ha="center"
        )


def _bubbles(
    axes: Axes, across: pd.Series, ages: pd.Series, values: pd.Series, colour: str
) -> None:
    areas = _BUBBLE * values.abs().clip(upper=_LARGEST_BUBBLE).fillna(0)
    axes.scatter(
        across,
        ages,
        areas,
        np.where(values > 0, colour, "none").tolist(),
        edgecolors=colour,
        linewidths=0.6,
    )
    whole_ages(axes, ages)
    _say_if_exact(axes, values)


def _bubble_legend(figure: Figure, heading: str) -> None:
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
    legend(figure, heading)


@plot
def total_residuals(fit: Fit) -> Figure:
    """Standardized log residuals of catches and indices: one-step-ahead in a state-space model."""
    design, colours, kind = design_of(fit.assessment), species_colours(fit), "Standardized log"
    table = joined(residual_table(design, one) for one in (fit.fitted_catch, fit.fitted_index))
    if len(table) and design.is_state_space:
        table, kind = _one_step_ahead(fit, "totals"), _AHEAD
    figure, cells = facets(
        table,
        ["species", "series", "data"],
        "Year",
        f"{_AHEAD} residual" if kind == _AHEAD else "Residual (standard deviations)",
        "catch or index",
    )
    for axes, species, own in cells:
        axes.bar(own["year"], own["residual"], color=colours[species])
        for level in (-NORMAL_95, NORMAL_95):
            axes.axhline(level, color=GREY, linewidth=0.8)
        _say_if_exact(axes, own["residual"])
    figure.set_label(
        f"{kind} residuals of catches and indices. About 95% should lie between the lines."
    )
    return figure


def _by_class(fit: Fit, table: pd.DataFrame, kind: str, what: str) -> Figure:
    measure: Measure = "lengths" if "length" in table else "ages"
    table, by = by_sex(table, "species", "series")
    is_wide = kind == _AHEAD or measure == "lengths"
    figure, cells = facets(table, by, "Year", LABELS[measure], what, is_wide=is_wide)
    colours = species_colours(fit)
    for axes, species, own in cells:
        _bubbles(axes, own["year"], own[CLASS_NAMES[measure]], own["residual"], colours[species])
    _bubble_legend(figure, f"{kind} residual")
    return figure


def _sample_residuals(fit: Fit, measure: Measure) -> Figure:
    table, kind = _compositions(fit, measure)
    figure, name = _by_class(fit, table, kind, measure), CLASS_NAMES[measure]
    figure.set_label(
        f"{kind} residuals of the {name} compositions. Filled bubbles are more fish than predicted."
        + f" The last {name} has none, since the others fix its share." * (kind == _AHEAD)
    )
    return figure


@plot
def age_residuals(fit: Fit) -> Figure:
    """Residuals of the age compositions: Pearson, or one-step-ahead in a state-space model."""
    return _sample_residuals(fit, "ages")


@plot
def length_residuals(fit: Fit) -> Figure:
    """Residuals of the length compositions: Pearson, or one-step-ahead in a state-space model."""
    return _sample_residuals(fit, "lengths")


@plot
def numbers_residuals(fit: Fit) -> Figure:
    """One-step-ahead residuals of the numbers at age. Filled bubbles are more fish than predicted.

    If the model is right, they are independent and standard normal.
    """
    what = "numbers at age as data"
    require("fitted_numbers" in fit.tables, what)
    return _by_class(fit, _one_step_ahead(fit, "numbers"), _AHEAD, what)


@plot
def diet_residuals(fit: Fit) -> Figure:
    """Residuals of the diets: Pearson, or one-step-ahead in a state-space model."""
    table, kind = _compositions(fit, "diet")
    figure, cells = facets(
        diet_pairs(fit, table), ["pair"], "Year", "Predator's age (years)", "diets"
    )
    colours = species_colours(fit)
    for axes, _, own in cells:
        _bubbles(axes, own["year"], own["age"], own["residual"], colours[own["prey"].iloc[0]])
        axes.set_xlim(own["first_year"].min() - 0.5, own["last_year"].max() + 0.5)
    _bubble_legend(figure, f"{kind} residual")
    figure.set_label(
        f"{kind} residuals of the diets. Filled bubbles are more of the prey than predicted."
    )
    return figure
