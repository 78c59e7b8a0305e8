"""Plots of the diagnostics that refit or sample a model."""

import pandas as pd
from matplotlib.figure import Figure

from msscaa.plots.style import (
    GREY,
    INK,
    LABELS,
    colours_for,
    facets,
    from_zero,
    legend,
    line_styles,
    panels,
    plot,
    quantity_grid,
    require,
    table_of,
    with_interval,
)
from msscaa.results.analysis import Analysis
from msscaa.results.trajectories import NORMAL_95

_QUANTITIES = ("biomass", "ssb", "recruitment", "F_full", "M2")
_MOST_TERMS = 7


@plot
def retro(result: Analysis) -> Figure:
    """The full fit (colour) and each converged peel (grey, ending in a point), with Mohn's rho."""
    table = table_of(result, "retro", "trajectories").query("converged or peel == 0")
    rho, colours = (
        result.mohn_rho.set_index(["species", "quantity"])["rho"],
        colours_for(table["species"]),
    )
    figure, cells = quantity_grid(table, _QUANTITIES)
    for axes, species, quantity, own in cells:
        for peel, line in reversed(list(own.groupby("peel"))):
            style = {
                "color": "#777777",
                "linewidth": 0.7,
                "marker": "o",
                "markersize": 2.5,
                "markevery": [-1],
            }
            axes.plot(
                line["year"], line["value"], **(style if peel else {"color": colours[species]})
            )
        axes.set_ylim(0, 1.3 * own["value"].max())
        if pd.notna(value := rho.get((species, quantity))):
            axes.text(
                0.04, 0.99, f"rho {value:+.2f}", transform=axes.transAxes, va="top", fontsize=8
            )
    return figure


@plot
def jitter(result: Analysis) -> Figure:
    """Each restart's objective above the lowest. Crosses have not converged."""
    table = table_of(result, "jitter", "jitter").dropna(subset="objective")
    require(len(table), "finished run")
    figure, (axes,) = panels(1, "Run", "Objective above the lowest")
    above = (table["objective"] - table["objective"].min()).round(4)
    for rows, marker in ((table["converged"], "o"), (~table["converged"], "x")):
        axes.plot(table["run"][rows], above[rows], marker, color=INK)
    axes.set_ylim(-0.05 * (top := max(1.0, 1.05 * above.max())), top)
    return figure


@plot
def profile(result: Analysis) -> Figure:
    """The objective (black) and the terms that change most, each above its own minimum.

    Crosses have not converged.
    """
    table = table_of(result, "profile", "profile").dropna(subset="objective")
    terms = table_of(result, "profile", "profile_terms").pivot_table(
        "value", "held_at", "term", "sum"
    )
    name = result.summary["headline"].removeprefix("Profile over ").removesuffix(".")
    figure, (axes,) = panels(
        1,
        name.replace("ecosystem_biomass", "Ecosystem biomass (the input's unit)"),
        "Change in the objective",
    )
    above, terms = table["objective"] - table["objective"].min(), terms - terms.min()
    axes.plot(table["held_at"], above, "o-", color=INK, label="total")
    axes.plot(
        table["held_at"][~table["converged"]],
        above[~table["converged"]],
        "x",
        color=INK,
        markersize=12,
    )
    for term, style in line_styles(terms.max().nlargest(_MOST_TERMS).index.tolist()):
        axes.plot(terms[term], **style)
    legend(figure)
    return figure


@plot
def selftest(result: Analysis) -> Figure:
    """Mean of estimate / truth - 1 over the simulations. The band is its own 95% interval."""
    table = table_of(result, "selftest", "bias_by_year")
    labels = {name: f"{LABELS[name].partition(' (')[0]} bias (%)" for name in _QUANTITIES}
    figure, cells = quantity_grid(table, _QUANTITIES, labels)
    colours = colours_for(table["species"])
    for axes, species, _, own in cells:
        bias, spread = 100 * own["bias"], 100 * NORMAL_95 * own["bias_se"]
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.fill_between(
            own["year"],
            bias - spread,
            bias + spread,
            color=colours[species],
            alpha=0.25,
            linewidth=0,
        )
        axes.plot(own["year"], bias, color=colours[species])
    return figure


@plot
def hindcast(result: Analysis) -> Figure:
    """Indices as observed (points), and as predicted from the years before (crosses)."""
    table = table_of(result, "hindcast", "predictions")
    figure, cells = facets(
        table, ["species", "survey"], "Year", "Index (the survey's own unit)", "predictions"
    )
    for axes, _, own in cells:
        axes.plot(own["year"], own["observed"], "o", color=INK)
        axes.plot(own["year"], own["predicted"], "x--", color="#777777")
        from_zero(axes)
    return figure


def _side_by_side(table: pd.DataFrame, label: str) -> Figure:
    styles = dict(line_styles(table[label].unique().tolist()))
    has_other_f = (table["quantity"] == "F").any()
    labels = LABELS | ({"F_full": "F, as each defines it"} if has_other_f else {})
    figure, cells = quantity_grid(table.replace({"quantity": {"F": "F_full"}}), _QUANTITIES, labels)
    for axes, _, _, own in cells:
        for name, line in own.groupby(label, sort=False):
            axes.plot(line["year"], line["value"], **styles[name])
        from_zero(axes)
    legend(figure)
    return figure


@plot
def comparison(result: Analysis) -> Figure:
    """The compared fits side by side."""
    return _side_by_side(table_of(result, "compare", "trajectories"), "fit")


@plot
def sensitivity(result: Analysis) -> Figure:
    """The base fit and each scenario that converged."""
    table = table_of(result, "sensitivity", "trajectories").query("converged")
    require(len(table), "converged scenario")
    return _side_by_side(table, "scenario")


@plot
def posterior(result: Analysis) -> Figure:
    """Medians and 95% intervals: the posterior's in black, and the delta method's in colour."""
    table = table_of(result, "sample", "trajectories")
    figure, cells = quantity_grid(table, _QUANTITIES)
    colours = colours_for(table["species"])
    for axes, species, _, own in cells:
        for column, dash in (("q025", ":"), ("median", "-"), ("q975", ":")):
            axes.plot(own["year"], own[column], dash, color=INK, linewidth=0.8, zorder=3)
        with_interval(axes, own["year"], own["estimate"], own["se"], colours[species])
    return figure
