"""Plots of a closed loop's procedures."""

from itertools import combinations, cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msscaa.plots.style import (
    from_zero,
    legend,
    line_styles,
    panels,
    plot,
    quantity_grid,
    require,
    table_of,
    title,
)
from msscaa.results.analysis import Analysis
from msscaa.results.trajectories import NORMAL_95

_MARKERS = "osD^vP*X"
_MOST_PAIRS = 15


def _styles(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return dict(line_styles(table["procedure"].unique().tolist()))


@plot
def mse(result: Analysis) -> Figure:
    """The true stocks under each procedure: medians, with bands that hold 90% of the runs."""
    table = table_of(result, "mse", "trajectories")
    figure, cells = quantity_grid(table, ("ssb", "landings", "F_full", "M"))
    for axes, _, _, rows in cells:
        for name, style in _styles(table).items():
            own = rows[rows["procedure"] == name]
            axes.fill_between(
                own["year"], own["q05"], own["q95"], color=style["color"], alpha=0.12, linewidth=0
            )
            axes.plot(own["year"], own["median"], marker="o" if len(own) == 1 else "", **style)
        from_zero(axes, 3 * rows["median"].max())
    legend(figure)
    return figure


def _draw_procedures(
    axes: Axes, table: pd.DataFrame, across: tuple[str, str], up: tuple[str, str]
) -> None:
    """A point for each procedure. Each axis is one (species, metric)."""
    values = table.set_index(["procedure", "species", "metric"])[["value", "se"]].fillna(0)
    for (name, style), marker in zip(_styles(table).items(), cycle(_MARKERS), strict=False):
        if all((name, *one) in values.index for one in (across, up)):
            (x, x_error), (y, y_error) = (
                values.loc[[(name, *one)]].to_numpy()[0] for one in (across, up)
            )
            axes.errorbar(
                x, y, NORMAL_95 * y_error, NORMAL_95 * x_error, color=style["color"], linewidth=0.8
            )
            axes.plot(x, y, marker, color=style["color"], label=name)
    axes.margins(0.15)


@plot
def mse_risk(result: Analysis) -> Figure:
    """Each procedure's catch against its risk. Bars are 95% intervals of the Monte Carlo error."""
    table = table_of(result, "mse", "performance")
    species = table.loc[table["metric"] == "risk", "species"].unique()
    require(len(species), "SSB")
    figure, all_axes = panels(
        len(species), "Share of years below the limit", "Mean catch (thousand t)"
    )
    for axes, name in zip(all_axes, species, strict=True):
        _draw_procedures(axes, table, (name, "risk"), (name, "mean_catch"))
        axes.set_title(title(name))
        figure.species[axes] = [name]
        right = max(axes.get_xlim()[1], 0.1)
        axes.set_xlim(-0.04 * right, min(right, 1.04))
    legend(figure)
    return figure


@plot
def mse_tradeoff(result: Analysis) -> Figure:
    """Trade-offs between species: the mean catches of each predator and its prey, by procedure.

    Without predation every pair is shown. Bars are 95% intervals of the Monte Carlo error.
    """
    table = table_of(result, "mse", "performance")
    species = table["species"].unique().tolist()
    links = [(prey, predator) for predator, prey in result.summary["links"] if prey != predator]
    pairs = [one for one in links if set(one) <= set(species)] or [*combinations(species, 2)]
    require(pairs := pairs[:_MOST_PAIRS], "two species")
    figure, all_axes = panels(len(pairs), "", "Mean catch (thousand t)")
    for axes, (first, second) in zip(all_axes, pairs, strict=True):
        _draw_procedures(axes, table, (first, "mean_catch"), (second, "mean_catch"))
        axes.set(xlabel=title(first), ylabel=title(second, width=22))
        figure.species[axes] = [first, second]
    legend(figure)
    return figure
