"""Plots of the selectivity of fleets and surveys."""

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from msscaa.inputs.assessment import design_of
from msscaa.plots.style import DASHES, by_sex, colour_bar, facets, heat_map, plot, species_colours
from msscaa.results.fit import Fit

_LABEL = "Selectivity (share of peak)"


def _with_yearly(fit: Fit) -> pd.DataFrame:
    """The selectivity table. `is_yearly` marks series whose selectivity changes every year."""
    yearly = {
        (one.stock.name, one.name)
        for one in design_of(fit.assessment).series
        if one.has_yearly_selectivity
    }
    table = fit.selectivity
    names = zip(table["species"], table["series"], strict=True)
    table = table.assign(is_yearly=pd.Series([one in yearly for one in names], table.index, bool))
    # With F by age, a year without fishing has no selectivity.
    peaks = table.groupby(["species", "series", "first_year"])["selectivity"].transform("max")
    return table[~table["is_yearly"] | (peaks > 0)]


@plot
def selectivity(fit: Fit) -> Figure:
    """Selectivity of each fleet and survey, with its peak at 1."""
    figure, cells = facets(
        *by_sex(_with_yearly(fit), "species", "series"), "Age (years)", _LABEL, "fleet or survey"
    )
    colours = species_colours(fit)
    for axes, species, own in cells:
        if own["is_yearly"].any():
            _draw_years(figure, axes, own)
        else:
            _draw_blocks(axes, own, colours[species])
        axes.set_ylim(0, 1.08)
    return figure


def _draw_blocks(axes: Axes, own: pd.DataFrame, colour: str) -> None:
    blocks = list(own.groupby(["first_year", "last_year"]))
    for at, ((first, last), block) in enumerate(blocks):
        style = "os^vD"[at % 5] + DASHES[at % 4]
        axes.plot(
            block["age"],
            block["selectivity"],
            style,
            color=colour,
            label=f"{first}-{last}",
            markersize=3,
        )
    if len(blocks) > 1:
        axes.legend(fontsize=7, ncols=-(-len(blocks) // 5))


def _draw_years(figure: Figure, axes: Axes, own: pd.DataFrame) -> None:
    scale = Normalize(own["first_year"].min(), own["first_year"].max())
    shades = matplotlib.colormaps["viridis_r"]
    for _, curve in own.groupby("first_year"):
        shade = shades(scale(curve["first_year"].iloc[0]))
        axes.plot(curve["age"], curve["selectivity"], color=shade, linewidth=0.7)
    ticks = MaxNLocator(4, integer=True, steps=[1, 2, 5, 10])
    colour_bar(figure, axes, ScalarMappable(scale, shades), ticks=ticks, format="%d")


@plot
def selectivity_by_year(fit: Fit) -> Figure:
    """Selectivity by age and year where it changes every year, with each year's peak at 1."""
    figure, cells = facets(
        *by_sex(_with_yearly(fit).query("is_yearly"), "species", "series"),
        "Year",
        "Age (years)",
        "selectivity that changes every year",
    )
    for axes, _, own in cells:
        grid = own.pivot_table("selectivity", "age", "first_year")
        heat_map(figure, axes, grid, "YlGnBu", (0, 1), "Share of peak")
    return figure
